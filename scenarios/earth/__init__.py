"""From latitudes, longitudes and map files to local metres."""
