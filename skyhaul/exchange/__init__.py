"""Missions in from other programs, and routes out to them."""
