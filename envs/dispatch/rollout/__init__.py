"""Kernels that play the rest of a mission for the whole fleet, by hand-written rules.

Units are seconds, watt-hours and kilograms.
"""
