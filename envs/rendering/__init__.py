"""Pictures of a mission in flight. They are drawn in a PyBullet world of their own, so physics never waits for them."""
