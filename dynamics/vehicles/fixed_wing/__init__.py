"""The fixed wing: its airframe file, forces, autopilot, catapult and trim."""
