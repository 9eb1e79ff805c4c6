"""Hover-v0 and Navigate-v0, the flight-control environments.

Their rules are Numba kernels, which both the PyBullet env and the batch call.
"""
