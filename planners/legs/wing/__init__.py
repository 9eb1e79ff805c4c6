"""Legs of a fixed wing: a chain of arcs and lines through the whole route, smoothed and certified."""
