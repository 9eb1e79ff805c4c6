"""Collision checks of straight lines and Dubins paths against the walls, which are the sides of the free space."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.vectors import distance_to_segment
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths.dubins import Pose, advance, shortest_word, word_length

MAX_CHORD_ANGLE = math.radians(10)  # of the arc that one chord stands for

Point = Sequence[float] | Array  # begins with x and y, m


class Walls(NamedTuple):
    """The boundary of the free space, and the limits on the paths inside it."""

    sides: Array  # (n, 4): x0, y0, x1 and y1 of each boundary segment, m
    radius: float = 0.0  # m; the turn radius, or 0 for a vehicle that turns on the spot
    distance: float = 0.0  # m that a path must keep from the sides


class PosePath(NamedTuple):
    """The path that a search found from one of its source poses to one goal pose."""

    cost: float  # m, including the source's own cost; infinite if no path was found
    source: int  # the index of the source
    via: list[Pose]  # the poses between the source and the goal


def rings_of(free_space: shapely.Geometry) -> list[Array]:
    """Return the points of each closed boundary ring, ordered so that the free space lies to its left."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(free_space)))
    return [shapely.get_coordinates(ring) for ring in rings]


def sides_of(free_space: shapely.Geometry) -> Array:
    """Return the boundary segments, as rows of x0, y0, x1 and y1."""
    return np.concatenate([np.empty((0, 4)), *(np.hstack([ring[:-1], ring[1:]]) for ring in rings_of(free_space))])


def check_connected(free_space: shapely.Geometry, start: Point, goal: Point, tolerance: float = 1e-9) -> None:
    """Raise `NoPathError` unless both points lie within `tolerance` (m) of the same part of the free space."""
    ends = shapely.points([start, goal])
    if not any(shapely.dwithin(part, ends, tolerance).all() for part in shapely.get_parts(free_space)):
        raise NoPathError.between(start, goal)


@kernel
def planar_distance(a: Point, b: Point) -> float:
    return math.hypot(a[0] - b[0], a[1] - b[1])


@kernel
def chord_count(curvature: float, length: float) -> int:
    """Return the number of equal chords by which an arc is approximated."""
    return int(abs(curvature) * length / MAX_CHORD_ANGLE) + 1


@kernel
def chord_is_clear(sides: Array, a: Pose, b: Pose, clearance: float) -> bool:
    """Return whether the segment from `a` to `b` crosses none of the sides, and keeps `clearance` (m) from them."""
    (ax, ay, _), (bx, by, _) = a, b
    left, right = min(ax, bx) - clearance, max(ax, bx) + clearance
    bottom, top = min(ay, by) - clearance, max(ay, by) + clearance
    for side in range(len(sides)):
        x0, y0, x1, y1 = sides[side, 0], sides[side, 1], sides[side, 2], sides[side, 3]
        if max(x0, x1) < left or min(x0, x1) > right or max(y0, y1) < bottom or min(y0, y1) > top:
            continue
        # Each product is negative if the ends of one segment lie on opposite sides of the other's line.
        side_ends = ((bx - ax) * (y0 - ay) - (by - ay) * (x0 - ax)) * ((bx - ax) * (y1 - ay) - (by - ay) * (x1 - ax))
        chord_ends = ((x1 - x0) * (ay - y0) - (y1 - y0) * (ax - x0)) * ((x1 - x0) * (by - y0) - (y1 - y0) * (bx - x0))
        to_side = min(distance_to_segment(ax, ay, x0, y0, x1, y1), distance_to_segment(bx, by, x0, y0, x1, y1))
        to_chord = min(distance_to_segment(x0, y0, ax, ay, bx, by), distance_to_segment(x1, y1, ax, ay, bx, by))
        if (side_ends < 0 and chord_ends < 0) or min(to_side, to_chord) < clearance:
            return False
    return True


@kernel
def free_length(walls: Walls, start: Pose, goal: Pose, clearance: float) -> float:
    """Return the length of the Dubins path between two poses, or infinity if it comes within `clearance` of a wall.

    With a turn radius of 0 the path is a straight line. Arcs are checked as chords, with the sagitta of each chord
    added to the clearance.
    """
    if walls.radius == 0:
        return planar_distance(goal, start) if chord_is_clear(walls.sides, start, goal, clearance) else math.inf
    word = shortest_word(start, goal, walls.radius)
    for curvature, length in word:
        chords = chord_count(curvature, length)
        sagitta = abs(curvature) * (length / chords) ** 2 / 8
        for _ in range(chords):
            end = advance(start, curvature, length / chords)
            if not chord_is_clear(walls.sides, start, end, clearance + sagitta):
                return math.inf
            start = end
    return word_length(word)
