"""Legs: paths with a timetable and a cost. Each vehicle kind makes its own, in `vehicles`."""
