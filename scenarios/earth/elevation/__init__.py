"""Read elevation files, and turn them into a scenario's grid of heights."""
