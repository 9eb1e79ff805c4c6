"""What the world does: airframes, battery, wind, inner-loop autopilots and the physics."""

from skyhaul.dynamics.airframes import builtin_airframes, load_airframe
from skyhaul.dynamics.kinematics import Bicycle, DifferentialDrive, Unicycle

__all__ = ["Bicycle", "DifferentialDrive", "Unicycle", "builtin_airframes", "load_airframe"]
