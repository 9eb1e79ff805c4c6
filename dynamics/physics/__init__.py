"""The rigid-body back ends."""
