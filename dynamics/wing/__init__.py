"""Fixed wings: the rigid body with its autopilot, and the kinematic stand-in."""
