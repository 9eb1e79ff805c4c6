"""Plan execution: the world model, the pilots, the monitor that calls for a new plan, and the fallbacks."""
