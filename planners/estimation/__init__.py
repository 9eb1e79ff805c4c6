"""Kalman filters for what no sensor reads truly. They use `Measurement` records and the nominal airframe alone."""
