"""The wing's side of the trackers that all vehicle kinds share."""

import math
from typing import cast

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.dynamics.vehicles.fixed_wing.winged import Winged
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.tracking.milp.horizon import Limits
from skyhaul.planners.tracking.milp.tracker import KEPT, STEPS, MixedIntegerHorizon
from skyhaul.planners.tracking.steering import Bearing, Law, pure_pursuit
from skyhaul.planners.vehicles.fixed_wing.mpc import WingMpc, setpoint_for

LAG = 0.5  # s in which a bank takes effect
STEEP = 0.85  # of the bank limit, in the circle that ends a horizon


class WingFollower:
    """Steers like a car: a steering law gives a curvature, and this turns it into a bank angle."""

    def __init__(self, aircraft: Aircraft, period: float, law: Law = pure_pursuit) -> None:
        self._params, self._law = aircraft.params[0], law

    def track(self, state: Measurement, leg: Leg, clock: float) -> Array:
        (x, y, _), (east, north, _) = state["position"].tolist(), state["velocity"].tolist()
        speed = math.hypot(east, north)
        curvature = self._law(Bearing((x, y, math.atan2(north, east)), speed, clock, LAG), leg)[0] if speed > 1 else 0.0
        return setpoint_for(self._params, state, leg, clock, speed**2 * curvature)


class WingMilp(MixedIntegerHorizon):
    """Each horizon ends in a free circle."""

    _step = 2.0
    _level_steps = STEPS
    _gains = (0.15, 0.8, 0.4)
    _default_type = WingMpc

    def _limits(self, wind_speed: float, fastest: float) -> Limits:
        airframe, cruise = cast(Winged, self._aircraft.airframe), self._aircraft.cruise_speed
        envelope, bank = airframe.envelope, STEEP * airframe.limits.tilt_degrees
        turning = GRAVITY * math.tan(math.radians((envelope.bank_degrees + bank) / 2))
        radii = airframe.turn_radius(cruise, wind_speed, bank), airframe.turn_radius(cruise, wind_speed)
        return Limits(
            envelope.least_airspeed, cruise, envelope.airspeed, turning, KEPT * self._aircraft.clearance, *radii
        )

    def _setpoint(self, state: Measurement, leg: Leg, clock: float, acceleration: Array, airspeed: float) -> Array:
        east, north, _ = state["velocity"]
        sideways = (east * acceleration[1] - north * acceleration[0]) / math.hypot(east, north)
        airspeed = max(airspeed, self._aircraft.capabilities.min_airspeed)
        return setpoint_for(self._aircraft.params[0], state, leg, clock, sideways, airspeed)
