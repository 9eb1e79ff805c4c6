"""Estimators of what no sensor reads: the wind and a battery's capacity. They use `Measurement` records alone."""
