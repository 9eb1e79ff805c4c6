"""Keeping aircraft apart before they fly, in space and time."""
