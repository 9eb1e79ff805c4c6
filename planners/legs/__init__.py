"""Legs: paths with a timed trajectory and an energy cost. Each vehicle kind has its leg planner in `vehicles`."""
