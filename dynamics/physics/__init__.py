"""The rigid-body integrators: PyBullet, which has contacts, and a compiled one for batches, which has none."""
