"""Read a weather forecast, and turn it into a scenario's wind profile and temperatures."""
