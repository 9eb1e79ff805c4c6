"""The scenario format, version 1.

Units are SI, except watt-hours where the key says so. x is east, y north and z up.
"""
