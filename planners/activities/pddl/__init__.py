"""Export of the activity problem as PDDL 2.1, and an activity planner that gives it to a temporal planner."""
