"""Estimates of what no instrument reads, from `Measurement`s alone."""
