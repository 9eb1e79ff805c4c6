"""Flexible timing between tasks: a plan's temporal network, its tasks' release times, and conflicting constraints."""
