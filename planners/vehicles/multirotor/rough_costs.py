"""Quick estimates of the costs of a multirotor's legs, from tables, for missions with many places or long legs."""

import math

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.planners.energy.pack import internal_power
from skyhaul.planners.legs.air import Air
from skyhaul.planners.legs.heights import HeightBand
from skyhaul.planners.legs.pace import Pace
from skyhaul.planners.legs.planner import InitialState
from skyhaul.planners.paths.path import sample_polyline
from skyhaul.planners.vehicles.multirotor.flying import power_along
from skyhaul.planners.vehicles.multirotor.timer import Conditions, LegTimer, Track
from skyhaul.scenarios.world.geometry import XY
from skyhaul.scenarios.world.world import World

BEARINGS = 16  # for which the cost of a metre is known
TRIAL_SECONDS = 20.0  # of flight, in the shorter of the legs from which the tables are made

End = tuple[float, bool]  # a height above the ground, m, and whether the vehicle is landed there


class RoughCosts:
    """Tables of `Leg.cost` for one wind, m/s, one pace and one cruise height, m.

    The cost of a metre on each bearing, and the fixed cost of speeding up and slowing down, come from a line through
    the costs of two straight level legs, one twice as long. What any other start and end add is the same on every
    bearing.
    """

    def __init__(self, aircraft: Aircraft, wind: XY, pace: Pace, height: float) -> None:
        self._timer = LegTimer(aircraft)
        self._conditions = Conditions(Air(World(), wind), pace, height)
        speed = aircraft.top_speed if pace else aircraft.cruise_speed
        self._length = TRIAL_SECONDS * speed
        ends = np.exp(1j * np.arange(BEARINGS) * math.tau / BEARINGS) * self._length
        level = height, False
        short, long = np.split(np.array([self._trial(end, level, level) for end in (*ends, *(2 * ends))]), 2)
        self._offset = (2 * short - long).mean(axis=0) - short[0]
        self._per_metre = (long - short) / self._length
        self._fixed: dict[tuple[float, ...], Array] = {}
        masses = aircraft.airframe.mass, aircraft.airframe.mass + aircraft.capacity
        velocities = np.array([(speed, 0.0, 0.0), (speed, 0.0, 1.0)])
        flat, climbing = internal_power(aircraft, power_along(aircraft, masses, velocities)).T / 3600
        self._per_metre_up = np.array([0.0, *(climbing - flat), 0.0])
        self._per_metre_of_waiting = np.array([1.0, *flat, 0.0]) / aircraft.cruise_speed

    def level(self, polyline: Array, start: End, end: End) -> Array:
        """Return the cost of a leg along the polyline over level ground."""
        if (key := (round(start[0]), start[1], round(end[0]), end[1])) not in self._fixed:
            self._fixed[key] = self._offset + self._trial(self._length, start, end)
        steps = np.diff(polyline, axis=0)
        bearings = np.rint(np.arctan2(steps[:, 1], steps[:, 0]) * BEARINGS / math.tau).astype(int)
        return self._fixed[key] + np.hypot(*steps.T) @ self._per_metre[bearings]

    def of_slopes(self, rise: float, waiting: float) -> Array:
        """Return what terrain adds, given the rise of the ground from start to end and `HillRouter.waiting`, m."""
        return rise * self._per_metre_up + waiting * self._per_metre_of_waiting

    def _trial(self, goal: complex, start: End, end: End) -> Array:
        initial = InitialState(np.array([0.0, 0.0, start[0]]), np.zeros(3), start[1])
        line = sample_polyline(np.array([(0, 0), (goal.real, goal.imag)]))
        ground = np.zeros(len(line.points))
        return self._timer.leg(
            Track(initial, line, HeightBand(ground, ground, ground + np.inf), *end), self._conditions
        ).cost
