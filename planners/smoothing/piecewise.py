"""Curves of pieces from pose to pose. A piece that is blocked, or bends too tightly, is split at a new waypoint."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.path import Path, straight_through

SHARP = math.radians(110)  # a multirotor stops at a corner that turns further
MAX_SPLITS = 8  # of one piece
MAX_DETOUR = 1.04  # of a piece, over the part of the guide that it stands for
BLEND = 0.25  # turn radii, over which the guide's curvature is averaged for a waypoint


class Knot(NamedTuple):
    x: float
    y: float
    heading: float
    curvature: float = 0.0


@dataclass(frozen=True)
class Piecewise:
    """`pieces` offers the curves from one knot to the next, the best first."""

    pieces: Callable[[Knot, Knot], Iterator[Path]]

    def smooth(self, polyline: Array, airspace: Airspace, turn_radius: float, tangent: Array | None = None) -> Path:
        """Through every corner, along the line that halves its angle."""
        steps = np.diff(polyline, axis=0)
        courses, lengths = np.arctan2(steps[:, 1], steps[:, 0]), np.linalg.norm(steps, axis=1)
        turns = np.concatenate([[0.0], np.diff(np.unwrap(courses)), [0.0]])
        turns[np.abs(turns) > SHARP] = 0.0
        curvatures = turns / np.maximum(np.append(lengths, 1.0), np.append(1.0, lengths))
        paths = []
        for k, (course, (start, end)) in enumerate(zip(courses, pairwise(polyline))):
            heading = math.atan2(tangent[1], tangent[0]) if tangent is not None and k == 0 else course - turns[k] / 2
            first = Knot(start[0], start[1], heading, curvatures[k])
            last = Knot(end[0], end[1], course + turns[k + 1] / 2, curvatures[k + 1])

            def between(share: float, start: Array = start, end: Array = end, course: float = course) -> Knot:
                x, y = start + share * (end - start)
                return Knot(x, y, course)

            paths += self._split((0.0, first), (1.0, last), between, lambda path, _: airspace.holds(path.points))
        return functools.reduce(Path.then, paths) if paths else straight_through(polyline)

    def follow(self, guide: Path, turn_radius: float, is_clear: Callable[[shapely.LineString], bool]) -> Path:
        """A wing's curve between the poses at the ends of `guide`, which turns wider than it must."""
        headings, arc_lengths = np.unwrap(np.arctan2(guide.tangents[:, 1], guide.tangents[:, 0])), guide.arc_lengths

        def between(share: float) -> Knot:
            at, blend = share * guide.length, BLEND * turn_radius
            x, y, heading = (np.interp(at, arc_lengths, values) for values in (*guide.points.T, headings))
            before, after = np.interp([at - blend, at + blend], arc_lengths, headings)
            return Knot(x, y, heading, (after - before) / (2 * blend))

        def accepts(path: Path, share: float) -> bool:
            gentle = np.abs(path.curvatures).max() <= 1 / turn_radius
            return (
                gentle
                and path.length <= MAX_DETOUR * share * guide.length
                and is_clear(shapely.LineString(path.points))
            )

        return functools.reduce(Path.then, self._split((0.0, between(0.0)), (1.0, between(1.0)), between, accepts))

    def _split(
        self,
        first: tuple[float, Knot],
        last: tuple[float, Knot],
        between: Callable[[float], Knot],
        accepts: Callable[[Path, float], bool],
    ) -> list[Path]:
        """Each knot comes with its share of the way, and `between` gives the knot at any share."""
        span = last[0] - first[0]
        for path in self.pieces(first[1], last[1]):
            if accepts(path, span):
                return [path]
        if span < 2.0**-MAX_SPLITS:
            raise NoPathError(f"no piece fits near ({first[1].x:.0f}, {first[1].y:.0f})")
        middle = first[0] + span / 2, between(first[0] + span / 2)
        return self._split(first, middle, between, accepts) + self._split(middle, last, between, accepts)


def chord_of(first: Knot, last: Knot) -> tuple[float, float, float, float]:
    """Its length and its direction, and the headings of the two knots from that."""
    direction = math.atan2(last.y - first.y, last.x - first.x)
    start, end = (math.remainder(knot.heading - direction, math.tau) for knot in (first, last))
    return math.dist(first[:2], last[:2]), direction, start, end
