"""Flexible timing: the temporal network under a plan, its dispatch, and the bounds that cannot be met."""
