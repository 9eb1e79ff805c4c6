"""The simulated autopilot's guidance, which turns manoeuvres into setpoints. It knows nothing of the obstacles."""

from skyhaul.autopilot.guidance.base import Guidance, Setpoint, Setpoints
from skyhaul.autopilot.guidance.multirotor import MultirotorGuidance
from skyhaul.autopilot.guidance.wing import WingGuidance, turn_acceleration

__all__ = ["Guidance", "MultirotorGuidance", "Setpoint", "Setpoints", "WingGuidance", "turn_acceleration"]
