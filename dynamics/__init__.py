"""What the world does: airframes, battery, wind, inner-loop autopilots and the physics."""

from skyhaul.dynamics.airframes import builtin_airframes, load_airframe

__all__ = ["builtin_airframes", "load_airframe"]
