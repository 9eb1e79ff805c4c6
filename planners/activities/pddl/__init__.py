"""The activity problem in PDDL 2.1, and an off-the-shelf temporal planner that solves it."""
