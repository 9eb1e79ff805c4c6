"""Conversion of latitudes, longitudes and map files to a scenario's local metres."""
