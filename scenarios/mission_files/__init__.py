"""Read, write and import the MAVLink mission files of ground control stations."""
