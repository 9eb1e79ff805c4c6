"""`skyhaul check`: a mission file is flown as its autopilot would fly it, with no planning, and judged."""
