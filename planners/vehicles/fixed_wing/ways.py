"""A wing's way from one point to another before its turns are known: over the hills or round them, and its cost."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.legs.heights import UNBOUNDED
from skyhaul.planners.legs.pace import Pace
from skyhaul.planners.paths.airspace import Airspace, nearest_inside
from skyhaul.planners.paths.hills import Climber, HillRouter
from skyhaul.planners.paths.path import Path, sample_polyline, segment_lengths
from skyhaul.planners.vehicles.fixed_wing import flying
from skyhaul.planners.vehicles.fixed_wing.heights import DRAFT_SPREAD, ORBIT_SHARE, Heights
from skyhaul.planners.vehicles.fixed_wing.speeds import Speeds
from skyhaul.planners.vehicles.fixed_wing.spirals import Lap, Spirals
from skyhaul.planners.vehicles.fixed_wing.tunnel import Tunnel
from skyhaul.scenarios.world.geometry import XY

ESTIMATE_SPACING = 40.0  # m between the points of a path that is only costed
MAX_POINTS = 400  # of such a path over terrain
BAND_SHARE = 0.1  # of the cruise altitude, that the search round hills keeps in hand at its floor and its ceiling
SLOPE_STEP = 0.005  # to which its slopes are rounded down, so that its results outlast a small change of the wind
LAP_AVERSION = 8.0  # a factor on the length of circling, in a search for a way that needs none
GENTLE_SHARES = (0.7, 0.45)  # of its slopes, in the searches that are made when no other way can be flown
MIN_LAP_SHARE = 0.05  # of a way's length, that its laps must take for more than the first search to be made
LONG_WAY = 10_000.0  # m, from which an estimate makes fewer searches than a route
BLOCKED_FACTOR = 1.25  # on the cost of a way that seems too steep, which only a route can tell for sure


class Way(NamedTuple):
    """A polyline, and what the ground along it asks of a wing."""

    polyline: Array
    length: float  # m, with its laps
    goes_round: bool = False  # whether it leaves the shortest path for a hill
    laps: int = 0  # in which the wing climbs or descends
    is_blocked: bool = False  # whether it is too steep even with those

    @property
    def rank(self) -> tuple[bool, float]:
        """A key that puts first the shortest way that can be flown."""
        return self.is_blocked, self.length


class Ways:
    """Finds and costs one wing's ways through one airspace."""

    def __init__(self, airspace: Airspace, heights: Heights, spirals: Spirals, speeds: Speeds) -> None:
        self._airspace = airspace
        self._heights = heights
        self._spirals = spirals
        self._speeds = speeds
        self._ways: dict[tuple[XY, XY, tuple[float, ...]], Way] = {}
        searches = [(1.0, 1.0), *((LAP_AVERSION, share) for share in (1.0, *GENTLE_SHARES))]
        self._routers = [self._router(*each) for each in searches] if airspace.world.terrain else []

    def to_cost(self, start: XY, goal: XY, roughly: bool) -> Way:
        """Return a way to cost a leg by, or raise `NoPathError`. `roughly` seeks none round the hills."""
        if roughly:
            return self._shortest(start, goal, ())
        if math.dist(start, goal) > LONG_WAY:
            return self._shortest(start, goal, (MIN_LAP_SHARE, 1.0))
        return next(self.options(start, goal))

    def options(self, start: XY, goal: XY) -> Iterator[Way]:
        """Yield the shortest way, laps included, and then the others, for a route whose turns do not fit the first.

        Raises:
            NoPathError: obstacles close the way.
        """
        yield (best := self._shortest(start, goal, (0.0, MIN_LAP_SHARE, *[1.0] * len(GENTLE_SHARES))))
        start, goal = map(tuple, best.polyline[[0, -1]].tolist())
        seen = {best.polyline.tobytes()}
        for router in self._routers:
            if (polyline := router.polyline(start, goal)).tobytes() not in seen:
                seen.add(polyline.tobytes())
                yield self._judged(polyline, router.goes_round(polyline))
        if (shortest := self._airspace.polyline(start, goal)).tobytes() not in seen:
            yield self._judged(shortest, False)

    def cost(self, way: Way, timer: flying.LegTimer, pace: Pace, height: float) -> Array:
        """Return the `Leg.cost` of a way that is flown `height` m above the ground, as if turning were free."""
        heights, path = self._heights, self._path(way.polyline)
        if path.length == 0 or (heights.world.terrain is None and height == heights.base):
            z = heights.world.ground(path.points) + heights.base
            return timer.leg(path, z, self._speeds.wanted(path, pace, timer, height)).cost
        tunnel, laps = self._opened(path, height, ORBIT_SHARE)
        if is_blocked := tunnel.shortfalls().any():
            tunnel.highest[:] = UNBOUNDED
        z = tunnel.profile([slice(0, 1), slice(-1, None)])
        cost, first = np.zeros(4), 0
        for point, count in Counter(lap.point for lap in laps).items():
            cost += self._straight_cost(path[first : point + 1], z[first : point + 1], timer, pace, height)
            x, y = self._spirals.centre(path.points[point], path.tangents[point], 1.0)
            circle = flying.circle(path.points[point], (x, y), 1.0, ESTIMATE_SPACING / 2)
            climb = np.linspace(-0.5, 0.5, len(circle.points)) * (z[point + 1] - z[point]) / count
            airspeeds = np.full(len(climb), timer.aircraft.cruise_speed)
            lap = timer.leg(circle, z[point : point + 2].mean() + climb, airspeeds)
            cost += lap.cost * (count + path.arc_lengths[1] / circle.length)  # with the step that follows
            first = point + 1
        cost += self._straight_cost(path[first:], z[first:], timer, pace, height)
        return BLOCKED_FACTOR * cost if is_blocked else cost

    def _straight_cost(self, path: Path, z: Array, timer: flying.LegTimer, pace: Pace, height: float) -> Array:
        airspeeds = self._speeds.wanted(path, pace, timer, height)
        if pace is not Pace.CRUISE and path.length > 0:
            airspeeds = np.minimum(airspeeds, self._speeds.on_slopes(path, z))
        return timer.leg(path, z, airspeeds).cost

    def _shortest(self, start: XY, goal: XY, min_shares: tuple[float, ...]) -> Way:
        """Return the shortest way. Each search is made only if laps take more than its share of the best so far."""
        if (key := (start, goal, min_shares)) not in self._ways:
            start, goal = (nearest_inside(self._airspace.inner, point) for point in (start, goal))
            self._ways[key] = self._search(start, goal, min_shares)
        return self._ways[key]

    def _search(self, start: XY, goal: XY, min_shares: tuple[float, ...]) -> Way:
        shortest = self._airspace.polyline(start, goal)
        if not self._routers:
            return Way(shortest, float(segment_lengths(shortest).sum()))
        best = self._judged(shortest, False)
        for router, min_share in zip(self._routers, min_shares):
            if not best.is_blocked and best.laps * self._spirals.lap_length <= min_share * best.length:
                break
            if router.goes_round(polyline := router.polyline(start, goal)):
                best = min(best, self._judged(polyline, True), key=lambda way: way.rank)
        return best

    def _judged(self, polyline: Array, goes_round: bool) -> Way:
        if (path := self._path(polyline)).length == 0:
            return Way(polyline, 0.0)
        tunnel, laps = self._opened(path, self._heights.base, ORBIT_SHARE / 2)  # the next leg may need the rest
        length = path.length + len(laps) * self._spirals.lap_length
        return Way(polyline, length, goes_round, len(laps), bool(tunnel.shortfalls().any()))

    def _path(self, polyline: Array) -> Path:
        length = float(segment_lengths(polyline).sum()) if self._routers else 0.0
        return sample_polyline(polyline, max(ESTIMATE_SPACING, length / MAX_POINTS))

    def _opened(self, path: Path, height: float, end_share: float) -> tuple[Tunnel, list[Lap]]:
        """Return the tunnel along a path from one orbit to the next, and the laps that have been put into it.

        Each end may be off the cruise altitude by the share `end_share` of that.
        """
        heights = self._heights
        tunnel = heights.tunnel(path, height, DRAFT_SPREAD)
        for end in (0, -1):
            z = tunnel.preferred[end] = np.clip(
                tunnel.ground[end] + heights.base, tunnel.lowest[end], tunnel.highest[end]
            )
            tunnel.narrow(end, z - end_share * heights.base, z + end_share * heights.base)
        if heights.world.terrain is None:
            tunnel.highest[:] = UNBOUNDED
            return tunnel, []
        return tunnel, self._spirals.open(tunnel, path.tangents, np.ones(len(path.points), dtype=bool))

    def _router(self, waiting_cost: float, slope_share: float) -> HillRouter:
        heights = self._heights
        margin = min(BAND_SHARE * heights.base, (heights.ceiling - heights.floor) / 4)
        floor, ceiling = heights.floor + margin, min(heights.ceiling - margin, UNBOUNDED)
        steepest = slope_share * heights.slopes.rise, slope_share * heights.slopes.fall
        rise, fall = (SLOPE_STEP * math.floor(each / SLOPE_STEP) or each for each in steepest)
        cruise = min(max(heights.base, floor), ceiling)
        return HillRouter(
            self._airspace, Climber(floor, cruise, ceiling, rise, fall, self._airspace.clearance, waiting_cost)
        )
