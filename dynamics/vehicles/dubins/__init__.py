"""The Dubins aircraft: a kinematic stand-in for a fixed wing, which the fixed wing's planners fly."""
