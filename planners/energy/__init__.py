"""The planner's model of a battery, and its forecast along a route."""
