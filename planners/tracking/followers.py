"""Trackers that steer like a car: a steering law gives a curvature, and this turns it into an aircraft's setpoint."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.dynamics.vectors import GRAVITY, clip
from skyhaul.planners.legs.model import Leg
from skyhaul.planners.tracking.wing_mpc import setpoint_for

STEERAGE = 0.2  # of the cruise speed; a multirotor under that has no course to steer, and holds its point instead
POSITION_GAIN, VELOCITY_GAIN = 1.5, 2.2  # 1/s^2 and 1/s
MAX_ACCELERATION = 1.8  # times that of the plans
LAG, WING_LAG = 0.15, 0.5  # s in which a tilt, and a bank, take effect


class Bearing(NamedTuple):
    """Its motion over the ground. At `clock` the reference is abreast of it; turning takes `lag` to begin."""

    pose: tuple[float, float, float]
    speed: float
    clock: float
    lag: float


Law = Callable[[Bearing, Leg], tuple[float, float | None]]  # a curvature, and an acceleration unless the timetable's


class Follower:
    def __init__(self, aircraft: Aircraft, law: Law) -> None:
        self._aircraft, self._law = aircraft, law

    def track(self, state: Measurement, leg: Leg, clock: float) -> Array:
        (x, y, _), (east, north, _) = state["position"].tolist(), state["velocity"].tolist()
        pose, speed = (x, y, math.atan2(north, east)), math.hypot(east, north)
        if self._aircraft.kind == "wing":
            curvature = self._law(Bearing(pose, speed, clock, WING_LAG), leg)[0] if speed > 1 else 0.0
            return setpoint_for(self._aircraft.params[0], state, leg, clock, speed**2 * curvature)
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
