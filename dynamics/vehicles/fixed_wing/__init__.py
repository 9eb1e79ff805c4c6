"""The fixed wing: its airframe file, forces, power, autopilot, start poses and trim."""
