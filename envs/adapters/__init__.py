"""The planner at the controls of each environment."""
