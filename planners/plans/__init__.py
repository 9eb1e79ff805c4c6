"""The plans that the planner makes, and the situations that it makes them from."""
