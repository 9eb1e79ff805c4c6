"""Pictures of a mission in flight. They are drawn in a separate PyBullet world, which never slows the physics."""
