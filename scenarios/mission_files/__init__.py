"""The mission files of ground stations: reading and writing them, and what an autopilot makes of their items."""
