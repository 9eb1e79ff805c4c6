"""Adapters that let the steering laws and the mixed-integer tracker fly a wing."""

import math
from typing import cast

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.dynamics.vehicles.fixed_wing.winged import Winged
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.tracking.milp.horizon import Limits
from skyhaul.planners.tracking.milp.tracker import CLEARANCE_SHARE, PLANNING_STEPS, MilpTracker
from skyhaul.planners.tracking.steering import SteeringLaw, SteeringState, pure_pursuit
from skyhaul.planners.vehicles.fixed_wing.mpc import WingMpc, setpoint_for

LAG = 0.5  # s in which a bank takes effect
LOITER_BANK_SHARE = 0.85  # of the bank limit, in the circle that ends a horizon


class WingSteering:
    """A tracker that steers like a car, by turning the curvature from a steering law into a bank angle."""

    def __init__(self, aircraft: Aircraft, period: float, law: SteeringLaw = pure_pursuit) -> None:
        self._params, self._law = aircraft.params[0], law

    def track(self, state: Measurement, leg: Leg, clock: float) -> Array:
        (x, y, _), (east, north, _) = state["position"].tolist(), state["velocity"].tolist()
        speed, course = math.hypot(east, north), math.atan2(north, east)
        curvature = self._law(SteeringState((x, y, course), speed, clock, LAG), leg)[0] if speed > 1 else 0.0
        return setpoint_for(self._params, state, leg, clock, speed**2 * curvature)


class WingMilp(MilpTracker):
    """The mixed-integer tracker for a wing. Each horizon ends on a circle that is clear of the obstacles."""

    _step = 2.0
    _level_steps = PLANNING_STEPS
    _gains = (0.15, 0.8, 0.4)
    _default_type = WingMpc

    def _limits(self, wind_speed: float, max_leg_speed: float) -> Limits:
        airframe = cast(Winged, self._aircraft.airframe)
        envelope, cruise = airframe.envelope, self._aircraft.cruise_speed
        bank = LOITER_BANK_SHARE * airframe.limits.tilt_degrees
        lateral = GRAVITY * math.tan(math.radians((envelope.bank_degrees + bank) / 2))
        clearance = CLEARANCE_SHARE * self._aircraft.clearance
        radius, corridor = airframe.turn_radius(cruise, wind_speed, bank), airframe.turn_radius(cruise, wind_speed)
        return Limits(envelope.least_airspeed, cruise, self._aircraft.top_speed, lateral, clearance, radius, corridor)

    def _setpoint(self, state: Measurement, leg: Leg, clock: float, acceleration: Array, airspeed: float) -> Array:
        east, north, _ = state["velocity"]
        lateral = (east * acceleration[1] - north * acceleration[0]) / math.hypot(east, north)
        airspeed = max(airspeed, min(self._aircraft.min_speed, self._aircraft.cruise_speed))
        return setpoint_for(self._aircraft.params[0], state, leg, clock, lateral, airspeed)
