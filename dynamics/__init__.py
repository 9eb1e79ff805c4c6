"""The simulated world: airframes, batteries, wind, sensors, inner-loop autopilots and rigid-body physics."""

from skyhaul.dynamics.airframes import load_airframe
from skyhaul.dynamics.kinematics import Bicycle, DifferentialDrive, Unicycle
from skyhaul.scenarios.airframe_files import builtin_airframes

__all__ = ["Bicycle", "DifferentialDrive", "Unicycle", "builtin_airframes", "load_airframe"]
