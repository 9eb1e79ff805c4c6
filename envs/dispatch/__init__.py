"""Dispatch-v0: the agent chooses the next activity, and the planner flies it."""
