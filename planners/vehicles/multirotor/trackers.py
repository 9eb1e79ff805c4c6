"""The multirotor's side of the trackers that all vehicle kinds share."""

import math

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.dynamics.vectors import GRAVITY, clip
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.tracking.milp.horizon import Limits
from skyhaul.planners.tracking.milp.tracker import KEPT, MixedIntegerHorizon
from skyhaul.planners.tracking.steering import Bearing, Law, pure_pursuit
from skyhaul.planners.vehicles.multirotor.mpc import MultirotorMpc

STEERAGE = 0.2  # of the cruise speed; a multirotor under that has no course to steer, and holds its point instead
POSITION_GAIN, VELOCITY_GAIN = 1.5, 2.2  # 1/s^2 and 1/s
MAX_ACCELERATION = 1.8  # times that of the plans
LAG = 0.15  # s in which a tilt takes effect


class MultirotorFollower:
    """Steers like a car: a steering law gives a curvature, and this turns it into an acceleration."""

    def __init__(self, aircraft: Aircraft, period: float, law: Law = pure_pursuit) -> None:
        self._aircraft, self._law = aircraft, law

    def track(self, state: Measurement, leg: Leg, clock: float) -> Array:
        (x, y, _), (east, north, _) = state["position"].tolist(), state["velocity"].tolist()
        pose, speed = (x, y, math.atan2(north, east)), math.hypot(east, north)
        position, velocity, acceleration = leg.trajectory.now(clock)
        offset, pace = position - state["position"], math.hypot(*velocity[:2])
        command = acceleration + POSITION_GAIN * offset + VELOCITY_GAIN * (velocity - state["velocity"])
        if min(speed, pace) > STEERAGE * self._aircraft.cruise_speed:
            abreast = max(clock - offset[:2] @ velocity[:2] / pace**2, 0.0)
            curvature, forward = self._law(Bearing(pose, speed, abreast, LAG), leg)
            ahead = np.array([east, north]) / speed
            forward = command[:2] @ ahead if forward is None else forward
            command[:2] = forward * ahead + speed**2 * curvature * np.array([-ahead[1], ahead[0]])
        most = min(MAX_ACCELERATION * self._aircraft.airframe.envelope.acceleration, GRAVITY / 2)
        command[:2] *= min(most / max(math.hypot(*command[:2]), 1e-9), 1.0)
        command[2] = clip(command[2], -most, most)
        return command


class MultirotorMilp(MixedIntegerHorizon):
    """Each horizon ends in a hover."""

    _step = 1.0
    _level_steps = 3
    _gains = (POSITION_GAIN, VELOCITY_GAIN, LAG)
    _default_type = MultirotorMpc

    def _limits(self, wind_speed: float, fastest: float) -> Limits:
        airframe, clearance = self._aircraft.airframe, KEPT * self._aircraft.clearance
        cruise = min(self._aircraft.cruise_speed + wind_speed / 2, airframe.envelope.airspeed)
        corridor = 2 * fastest + 2 * clearance
        return Limits(0.0, cruise, airframe.limits.speed, airframe.envelope.acceleration, clearance, 0.0, corridor)

    def _setpoint(self, state: Measurement, leg: Leg, clock: float, acceleration: Array, airspeed: float) -> Array:
        too_low = leg.trajectory.now(clock)[0, 2] - state["position"][2]
        return np.append(acceleration, POSITION_GAIN * too_low - VELOCITY_GAIN * state["velocity"][2])
