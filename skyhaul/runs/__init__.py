"""Flying a scenario with the planner, and the run folder that records it."""
