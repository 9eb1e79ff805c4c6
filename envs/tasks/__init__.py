"""Hover-v0 and Navigate-v0. Their rules are kernels, which the PyBullet env and the batch both call."""
