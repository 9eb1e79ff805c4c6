"""Climbing and descending in circles: whole laps, which are put into a track where its slopes are too steep."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.vehicles.fixed_wing.heights import DRAFT_SPREAD, Heights, Level
from skyhaul.planners.vehicles.fixed_wing.tunnel import TOLERANCE, Tunnel

LAP_SHARE = 0.85  # of a lap's length, that is counted on for climbing; the rest may be level beside an orbit
MAX_LAPS = 200  # in one route
MAX_TRIED = 40  # points of a track, at which one more lap is tried
MIN_GAIN_SHARE = 0.02  # of what a lap can gain, under which a lap is of no use
GOOD_GAIN_SHARE = 0.9  # of the most that a lap could gain anywhere, with which no earlier point is tried
SIDES = (1.0, -1.0)


class Lap(NamedTuple):
    """A whole turn that begins and ends at one point of a track."""

    point: int  # the index of that point
    side: float  # 1 to the left, and -1 to the right


class _Climb(NamedTuple):
    """A tunnel up to the first point that the wing cannot get up to. A descent is a climb with every z negated."""

    sign: float
    lowest: Array  # the range of z in which the wing can be at each point, m
    highest: Array
    limits: Array  # the tunnel's own highest z, m
    risen: Array  # what it can have climbed since the start, m
    lap_gain: float  # m


class Spirals:
    """Adds laps of one `radius`, m. `has_room` says whether a circle round a centre is clear of the obstacles."""

    def __init__(self, heights: Heights, radius: float, has_room: Callable[[Array], bool]) -> None:
        self._heights = heights
        self._has_room = has_room
        self.radius = radius
        self.lap_length = math.tau * radius

    def open(self, tunnel: Tunnel, tangents: Array, allowed: Array) -> list[Lap]:
        """Add laps to a tunnel until it has no shortfalls, or no lap helps. Return them, and change the tunnel to suit.

        A lap begins at a point that the mask `allowed` has, and adds its climb to the step that follows that point.
        """
        slopes, length = self._heights.slopes, LAP_SHARE * self.lap_length
        levels: dict[Lap, Level | None] = {}

        def level_of(lap: Lap) -> Level | None:
            if lap not in levels:
                levels[lap] = self._level(tunnel.points[lap.point], tangents[lap.point], lap.side)
            return levels[lap]

        laps: list[Lap] = []
        while len(laps) < MAX_LAPS and (climb := self._first_climb(tunnel)):
            if not (best := _best_lap(climb, allowed, level_of)):
                break
            lap, level = best
            tunnel.narrow(slice(lap.point, lap.point + 2), level.lowest, level.highest)
            tunnel.rises[lap.point] += slopes.rise * length
            tunnel.falls[lap.point] += slopes.fall * length
            laps.append(lap)
        return sorted(laps)

    def centre(self, point: Array, tangent: Array, side: float) -> Array:
        """Return the centre of the lap that leaves a point along a unit tangent."""
        return point + side * self.radius * np.array([-tangent[1], tangent[0]])

    def _level(self, point: Array, tangent: Array, side: float) -> Level | None:
        """Return the range of z that is in the band all the way round a lap, or None if the lap is not clear."""
        x, y = centre = self.centre(point, tangent, side)
        if not self._has_room(centre):
            return None
        level = self._heights.room(point, (x, y), DRAFT_SPREAD)
        return level if level.lowest < level.highest else None

    def _first_climb(self, tunnel: Tunnel) -> _Climb | None:
        """Return the first climb or descent that is too steep. Return None if there is none, or the tunnel is shut."""
        risen, fallen = np.append(0.0, np.cumsum(tunnel.rises)), np.append(0.0, np.cumsum(tunnel.falls))
        highest = np.minimum.accumulate(tunnel.highest - risen) + risen
        lowest = np.maximum.accumulate(tunnel.lowest + fallen) - fallen
        last = int(np.argmax(lowest > highest + TOLERANCE))
        if lowest[last] <= highest[last] + TOLERANCE or tunnel.lowest[last] > tunnel.highest[last]:
            return None
        part, slopes, length = slice(0, last + 1), self._heights.slopes, LAP_SHARE * self.lap_length
        if tunnel.lowest[last] > highest[last] + TOLERANCE:
            return _Climb(1.0, lowest[part], highest[part], tunnel.highest[part], risen[part], slopes.rise * length)
        return _Climb(-1.0, -highest[part], -lowest[part], -tunnel.lowest[part], fallen[part], slopes.fall * length)


def _best_lap(climb: _Climb, allowed: Array, level_of: Callable[[Lap], Level | None]) -> tuple[Lap, Level] | None:
    """Return the lap that raises the end of a climb the most, or a later one that is nearly as good."""
    to_come = climb.risen[-1] - climb.risen
    under_limits = np.minimum.accumulate((climb.limits + to_come)[::-1])[::-1]
    gains = np.minimum(under_limits - climb.highest[-1], climb.lap_gain)  # if the lap itself meets no limit
    best_gain = MIN_GAIN_SHARE * climb.lap_gain
    points = np.flatnonzero((gains[:-1] > best_gain) & allowed[: len(gains) - 1])
    if not len(points):
        return None
    enough = GOOD_GAIN_SHARE * gains[points].max()
    # The points that are tried lie closest together just before the end.
    tried = np.unique(np.linspace(0, math.sqrt(len(points) - 1), MAX_TRIED) ** 2 // 1).astype(int)
    best = None
    for point in points[::-1][tried].tolist():
        for lap in (Lap(point, side) for side in SIDES):
            if gains[point] <= best_gain or not (level := level_of(lap)):
                continue
            floor, ceiling = sorted((climb.sign * level.lowest, climb.sign * level.highest))
            gain = min(gains[point], ceiling + to_come[point + 1] - climb.highest[-1])
            if floor <= climb.highest[point] and climb.lowest[point] <= ceiling and gain > best_gain:
                best, best_gain = (lap, level), gain
        if best_gain >= enough:
            break
    return best
