"""Smoothing by pieces that run from pose to pose, such as spirals or Bernstein curves.

A piece that is blocked, or that bends too tightly, is bisected at a new knot on the polyline or the guide.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.path import Path, headings_of, sample_polyline, segment_lengths

MAX_SMOOTH_TURN = math.radians(110)  # a multirotor stops at a corner that turns further
MIN_SPAN = 2.0**-8  # of an edge or a guide; a piece that spans less is not bisected again
MAX_DETOUR = 1.04  # the length of a piece, over that of the part of the guide which it replaces
CURVATURE_WINDOW = 0.25  # turn radii to either side of a knot, over which the guide's curvature is averaged


class Knot(NamedTuple):
    """The position (m), heading (rad) and curvature (1/m) that two neighbouring pieces share."""

    x: float
    y: float
    heading: float
    curvature: float = 0.0


@dataclass(frozen=True)
class Piecewise:
    """A smoother for one family of curves. `pieces` yields the candidates from one knot to the next, the best first."""

    pieces: Callable[[Knot, Knot], Iterator[Path]]

    def smooth(self, polyline: Array, airspace: Airspace, turn_radius: float, tangent: Array | None = None) -> Path:
        """Return a curve through every corner of the polyline, heading there midway between the two edges."""
        steps = np.diff(polyline, axis=0)
        courses, lengths = np.arctan2(steps[:, 1], steps[:, 0]), segment_lengths(polyline)
        turns = np.concatenate([[0.0], np.diff(np.unwrap(courses)), [0.0]])
        turns[np.abs(turns) > MAX_SMOOTH_TURN] = 0.0
        curvatures = turns / np.maximum(np.append(lengths, 1.0), np.append(1.0, lengths))
        paths = []
        for k, (course, (start, end)) in enumerate(zip(courses, pairwise(polyline))):
            heading = math.atan2(tangent[1], tangent[0]) if tangent is not None and k == 0 else course - turns[k] / 2
            first = Knot(start[0], start[1], heading, curvatures[k])
            last = Knot(end[0], end[1], course + turns[k + 1] / 2, curvatures[k + 1])
            paths += self._fit(partial(_knot_on_edge, first, last, course), lambda path, _: airspace.holds(path.points))
        return reduce(Path.then, paths) if paths else sample_polyline(polyline)

    def follow(self, guide: Path, turn_radius: float, is_clear: Callable[[shapely.LineString], bool]) -> Path:
        """Return a fixed wing's curve between the end poses of `guide`, whose turns are wider than `turn_radius`."""
        headings = headings_of(guide.tangents)
        window = CURVATURE_WINDOW * turn_radius

        @cache
        def knot_at(share: float) -> Knot:
            at = share * guide.length
            x, y, heading = (np.interp(at, guide.arc_lengths, values) for values in (*guide.points.T, headings))
            before, after = np.interp([at - window, at + window], guide.arc_lengths, headings)
            return Knot(x, y, heading, (after - before) / (2 * window))

        def accepts(path: Path, span: float) -> bool:
            is_flyable = np.abs(path.curvatures).max() <= 1 / turn_radius
            is_direct = path.length <= MAX_DETOUR * span * guide.length
            return is_flyable and is_direct and is_clear(shapely.LineString(path.points))

        return reduce(Path.then, self._fit(knot_at, accepts))

    def _fit(
        self, knot_at: Callable[[float], Knot], accepts: Callable[[Path, float], bool], low: float = 0, high: float = 1
    ) -> list[Path]:
        """Return pieces from `knot_at(low)` to `knot_at(high)`, bisecting until `accepts(piece, span)` holds for each.

        `low`, `high` and the span between them are fractions of the edge or the guide.
        """
        first, last = knot_at(low), knot_at(high)
        for path in self.pieces(first, last):
            if accepts(path, high - low):
                return [path]
        if high - low < MIN_SPAN:
            raise NoPathError(f"no piece fits near ({first.x:.0f}, {first.y:.0f})")
        middle = (low + high) / 2
        return self._fit(knot_at, accepts, low, middle) + self._fit(knot_at, accepts, middle, high)


def _knot_on_edge(first: Knot, last: Knot, course: float, share: float) -> Knot:
    """Return the knot at a fraction of a straight edge. Between the two end knots, it heads along the edge."""
    if share in (0, 1):
        return first if share == 0 else last
    return Knot(first.x + share * (last.x - first.x), first.y + share * (last.y - first.y), course)


def chord_frame(first: Knot, last: Knot) -> tuple[float, float, float, float]:
    """Return the length (m) and direction of the chord between two knots, and their headings relative to it (rad)."""
    direction = math.atan2(last.y - first.y, last.x - first.x)
    start, end = (math.remainder(knot.heading - direction, math.tau) for knot in (first, last))
    return math.dist(first[:2], last[:2]), direction, start, end
