"""The multirotor: its airframe file, forces, power and autopilot."""
