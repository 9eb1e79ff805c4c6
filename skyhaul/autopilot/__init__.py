"""The MAVLink link: to a real autopilot, and as a simulated one."""
