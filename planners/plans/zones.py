"""Checks of a route's forecast against the obstacles that stand only for a time, and the zones that it must leave."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from skyhaul.planners.energy.forecast import StopForecast
from skyhaul.planners.legs.leg import Leg, Orbit
from skyhaul.planners.legs.trajectory import TIME_STEP
from skyhaul.planners.plans.stops import Stop
from skyhaul.scenarios.world.world import Obstacle, World

CLEARANCE_SHARE = 0.9  # of the clearance, within which a leg counts as inside an obstacle that it was not planned round


class Crossing(NamedTuple):
    """The first and the last moment at which a leg is in an obstacle, s from its start, and whether its hold is."""

    enters: float
    leaves: float
    holds: bool


class Breach(NamedTuple):
    """A route's stay in an obstacle while that stands. It begins on the leg of the `stop` with that index."""

    obstacle: Obstacle
    stop: int
    enters: float  # s from the start of the mission
    leaves: float


class Closures:
    """The timed obstacles of a plan.

    Its legs were planned on the map `world`, and may cross the `open` obstacles, which are not on it, while they do not
    stand. A vehicle that begins in a no-fly zone of the map must be out of it in time.
    """

    def __init__(self, world: World, open_obstacles: Sequence[Obstacle] = ()) -> None:
        self.world = world
        self.open = tuple(open_obstacles)
        self._sudden = tuple(
            each for each in world.obstacles if each.during or each.has_notice or each.leave_by > each.begins
        )
        self._crossings: dict[Leg, dict[int, Crossing | None]] = {}

    def __bool__(self) -> bool:
        return bool(self.open or self._sudden)

    def first_breach(
        self,
        stops: Sequence[Stop],
        forecasts: Sequence[StopForecast],
        flown: float,
        margin: float,
        is_hard_pressed: bool = True,
    ) -> Breach | None:
        """Return the first stay in an obstacle that comes within `margin` (s) of its period, or None.

        `flown` is how much of the first leg has been flown, s. A vehicle that has notice of a zone over it is to be out
        before that stands, unless it `is_hard_pressed`; then it may take the time that the zone allows.
        """
        breaches = []
        for obstacle in (*self.open, *self._sudden):
            is_open = any(obstacle is each for each in self.open)
            for stay, from_start in self._stays(obstacle, is_open, stops, forecasts, flown):
                closes = obstacle.begins - (margin if is_open and not from_start else 0.0)
                if not is_open and (is_hard_pressed or not obstacle.has_notice):
                    closes = obstacle.leave_by
                if (is_open or from_start) and stay.leaves > closes and stay.enters < obstacle.ends + margin:
                    breaches.append(stay)
        return min(breaches, key=lambda each: each.enters, default=None)

    def _stays(
        self, obstacle: Obstacle, is_open: bool, stops: Sequence[Stop], forecasts: Sequence[StopForecast], flown: float
    ) -> Iterator[tuple[Breach, bool]]:
        """Yield each unbroken stay of the route in the obstacle, and whether the vehicle is there from the start.

        The time on the ground before its first flight and after its last does not count.
        """
        flights = [index for index, stop in enumerate(stops) if stop.leg.seconds or not stop.from_ground]
        stay, from_start = None, False
        for index in range(flights[0], flights[-1] + 1) if flights else ():
            forecast, done = forecasts[index], 0.0 if index else flown
            crossing = self._crossing(stops[index].leg, obstacle, is_open)
            if crossing and crossing.leaves < done and not crossing.holds:
                crossing = None
            if stay and not (crossing and crossing.enters == 0):
                yield stay, from_start
                stay = None
            if crossing:
                if not stay:
                    stay = Breach(obstacle, index, forecast.departs + max(crossing.enters - done, 0.0), math.nan)
                    from_start = index == flights[0] and crossing.enters <= done
                stays_on = crossing.holds and not (index == flights[-1] and stops[index].leg.lands)
                stay = stay._replace(leaves=forecast.leaves if stays_on else forecast.departs + crossing.leaves - done)
        if stay:
            yield stay, from_start

    def _crossing(self, leg: Leg, obstacle: Obstacle, is_open: bool) -> Crossing | None:
        known = self._crossings.setdefault(leg, {})
        if id(obstacle) not in known:
            distance = CLEARANCE_SHARE * leg.aircraft.clearance if is_open else 0.0
            rows = self._rows_inside(leg, obstacle, distance)
            holds = len(leg.trajectory.positions) - 1 in rows
            if isinstance(leg.hold, Orbit):
                holds = holds or bool(self._rows_inside(leg.hold.lap, obstacle, distance))
            times = [row * TIME_STEP for row in rows] + [leg.seconds] * holds
            known[id(obstacle)] = Crossing(times[0], times[-1], holds) if times else None
        return known[id(obstacle)]

    def _rows_inside(self, leg: Leg, obstacle: Obstacle, distance: float) -> list[int]:
        positions = leg.trajectory.positions
        near = shapely.intersects_xy(obstacle.shape.buffer(distance), positions[:, :2])
        return np.flatnonzero(near & (positions[:, 2] < self.world.roof(obstacle) + distance)).tolist()
