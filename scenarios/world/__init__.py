"""The world of a mission: its bounds, ground, obstacles and places, and the geometry of where one may fly."""
