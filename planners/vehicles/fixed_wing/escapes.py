"""The ways out of a no-fly zone that has been announced over a flying wing."""

import math
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths.dubins import poses_along
from skyhaul.planners.smoothing.spline import TurnLimits
from skyhaul.planners.vehicles.fixed_wing.passages import Passage

TURNS = np.radians(np.arange(0, 360, 10))  # to either side, before the straight way out
BENDS = np.radians([0, 45, -45, 90, -90, 135, -135])  # as it leaves, where there is no room to fly straight on
STEP = 5.0  # m between the points at which a way out is checked


def ways_out(
    start: Passage, zones: shapely.Geometry, limits: TurnLimits, clearance: float, is_clear: Callable[[Array], bool]
) -> Iterator[Passage]:
    """Yield the passages that go on from `start` to `clearance` m outside the zones, those that leave soonest first.

    Each is a turn, a line to the edge, and perhaps a bend. None enters the zones again, and `is_clear` has passed the
    points of each, as rows of x and y, that lie beyond `start`.
    """
    shapely.prepare(zones)
    radius = limits.chain_radius
    across = math.dist(zones.bounds[:2], zones.bounds[2:]) + 2 * radius
    options = []
    for angle, side in product(TURNS, (1.0, -1.0)):
        turn = Passage(start.entry, (*start.arcs, (side / radius, angle * radius)))
        distances = np.arange(0, turn.length + across, STEP)
        points = poses_along(turn.entry, (*turn.arcs, (0.0, across)), distances)[:, :2]
        options.append((float(distances[np.argmin(shapely.intersects_xy(zones, points))]), turn))
    for inside, turn in sorted(options, key=lambda option: (option[0], option[1].length)):
        to_edge = (*turn.arcs, (0.0, max(inside - turn.length, 0.0)))
        for bend in BENDS:
            arcs = (*to_edge, (math.copysign(1 / radius, bend), abs(bend) * radius))
            if (way := _until_clear(Passage(turn.entry, arcs), zones, clearance, radius)) is None:
                continue
            distances = np.arange(start.length, way.length + STEP, STEP).clip(max=way.length)
            if is_clear(poses_along(way.entry, way.arcs, distances)[:, :2]):
                yield way


def _until_clear(passage: Passage, zones: shapely.Geometry, clearance: float, radius: float) -> Passage | None:
    """Return the passage with a line that ends `clearance` m from the zones, or None if it turns back into them."""
    reach = clearance + 2 * radius
    distances = np.arange(0, passage.length + reach, STEP)
    gaps = shapely.distance(
        zones, shapely.points(poses_along(passage.entry, (*passage.arcs, (0.0, reach)), distances)[:, :2])
    )
    ends = np.flatnonzero((distances >= passage.length) & (gaps > clearance))
    if not len(ends):
        return None
    gaps = gaps[: ends[0] + 1].clip(max=clearance)
    if (np.maximum.accumulate(gaps) > gaps + 1e-6).any():
        return None
    return Passage(passage.entry, (*passage.arcs, (0.0, float(distances[ends[0]]) - passage.length)))
