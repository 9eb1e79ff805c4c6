"""Legs: paths with a timetable and a price, made for each kind of aircraft."""
