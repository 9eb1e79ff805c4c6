"""File exchange with other programs: ground stations' missions in, and routes and PDDL out."""
