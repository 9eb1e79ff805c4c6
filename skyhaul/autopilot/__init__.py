"""MAVLink in both roles: a ground station that uploads plans to an autopilot, and a simulated autopilot."""
