"""Adapters that let the steering laws and the mixed-integer tracker fly a multirotor."""

import math

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.dynamics.vectors import GRAVITY, clip
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.tracking.milp.horizon import Limits
from skyhaul.planners.tracking.milp.tracker import CLEARANCE_SHARE, MilpTracker
from skyhaul.planners.tracking.steering import SteeringLaw, SteeringState, pure_pursuit
from skyhaul.planners.vehicles.multirotor.mpc import MultirotorMpc

MIN_STEERING_SPEED = 0.2  # of the cruise speed; under that it has no course to steer, and tracks its point instead
POSITION_GAIN, VELOCITY_GAIN = 1.5, 2.2  # 1/s^2 and 1/s
ACCELERATION_FACTOR = 1.8  # times the acceleration of plans, that steering may use
LAG = 0.15  # s in which a tilt takes effect


def limit_norm(vector: Array, limit: float) -> Array:
    """Return the vector, scaled down if it is longer than `limit`."""
    return vector * min(limit / max(math.hypot(*vector), 1e-9), 1.0)


class MultirotorSteering:
    """A tracker that steers like a car, by turning the curvature from a steering law into a lateral acceleration.

    Proportional-derivative feedback on the reference gives the rest of the acceleration, and all of it at low speed.
    """

    def __init__(self, aircraft: Aircraft, period: float, law: SteeringLaw = pure_pursuit) -> None:
        self._aircraft, self._law = aircraft, law

    def track(self, state: Measurement, leg: Leg, clock: float) -> Array:
        (x, y, _), (east, north, _) = state["position"].tolist(), state["velocity"].tolist()
        position, velocity, acceleration = leg.trajectory.now(clock)
        speed, leg_speed = math.hypot(east, north), math.hypot(*velocity[:2])
        error = position - state["position"]
        command = acceleration + POSITION_GAIN * error + VELOCITY_GAIN * (velocity - state["velocity"])
        if min(speed, leg_speed) > MIN_STEERING_SPEED * self._aircraft.cruise_speed:
            abreast = max(clock - error[:2] @ velocity[:2] / leg_speed**2, 0.0)
            curvature, forward = self._law(SteeringState((x, y, math.atan2(north, east)), speed, abreast, LAG), leg)
            ahead = np.array([east, north]) / speed
            forward = command[:2] @ ahead if forward is None else forward
            command[:2] = forward * ahead + speed**2 * curvature * np.array([-ahead[1], ahead[0]])
        limit = min(ACCELERATION_FACTOR * self._aircraft.airframe.envelope.acceleration, GRAVITY / 2)
        command[:2] = limit_norm(command[:2], limit)
        command[2] = clip(command[2], -limit, limit)
        return command


class MultirotorMilp(MilpTracker):
    """The mixed-integer tracker for a multirotor. Each horizon ends in a hover."""

    _step = 1.0
    _level_steps = 3
    _gains = (POSITION_GAIN, VELOCITY_GAIN, LAG)
    _default_type = MultirotorMpc

    def _limits(self, wind_speed: float, max_leg_speed: float) -> Limits:
        airframe = self._aircraft.airframe
        clearance = CLEARANCE_SHARE * self._aircraft.clearance
        cruise = min(self._aircraft.cruise_speed + wind_speed / 2, airframe.envelope.airspeed)
        corridor = 2 * max_leg_speed + 2 * clearance
        return Limits(0.0, cruise, airframe.limits.speed, airframe.envelope.acceleration, clearance, 0.0, corridor)

    def _setpoint(self, state: Measurement, leg: Leg, clock: float, acceleration: Array, airspeed: float) -> Array:
        height_error = leg.trajectory.now(clock)[0, 2] - state["position"][2]
        return np.append(acceleration, POSITION_GAIN * height_error - VELOCITY_GAIN * state["velocity"][2])
