"""Whether a line or a Dubins path keeps clear of the sides of a room."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.vectors import segment_gap
from skyhaul.planners.paths.dubins import Pose, advance, shortest_word, word_length

CHORD_ANGLE = math.radians(10)  # arcs are checked as chords, with their bulge added to the distance


class Walls(NamedTuple):
    """For paths that turn at `radius`, or on the spot if that is 0, and keep `distance` from the sides."""

    sides: Array  # (n, 4): the two ends of each
    radius: float
    distance: float


class Reach(NamedTuple):
    """How a goal is reached: from which source, and through which poses. The cost is infinite if it is not."""

    cost: float
    source: int
    via: list[Pose]


def rings_of(room: shapely.Geometry) -> list[Array]:
    """Closed, with the room to the left."""
    return [
        shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shapely.orient_polygons(room)))
    ]


def sides_of(room: shapely.Geometry) -> Array:
    return np.concatenate([np.empty((0, 4)), *(np.hstack([ring[:-1], ring[1:]]) for ring in rings_of(room))])


@kernel
def chord_is_clear(sides: Array, a: Pose, b: Pose, distance: float) -> bool:
    (ax, ay, _), (bx, by, _) = a, b
    left, right, bottom, top = (
        min(ax, bx) - distance,
        max(ax, bx) + distance,
        min(ay, by) - distance,
        max(ay, by) + distance,
    )
    for side in range(len(sides)):
        x0, y0, x1, y1 = sides[side, 0], sides[side, 1], sides[side, 2], sides[side, 3]
        if max(x0, x1) < left or min(x0, x1) > right or max(y0, y1) < bottom or min(y0, y1) > top:
            continue
        straddled = ((bx - ax) * (y0 - ay) - (by - ay) * (x0 - ax)) * ((bx - ax) * (y1 - ay) - (by - ay) * (x1 - ax))
        straddles = ((x1 - x0) * (ay - y0) - (y1 - y0) * (ax - x0)) * ((x1 - x0) * (by - y0) - (y1 - y0) * (bx - x0))
        ends = min(segment_gap(ax, ay, x0, y0, x1, y1), segment_gap(bx, by, x0, y0, x1, y1))
        if (straddled < 0 and straddles < 0) or min(
            ends, segment_gap(x0, y0, ax, ay, bx, by), segment_gap(x1, y1, ax, ay, bx, by)
        ) < distance:
            return False
    return True


@kernel
def free_length(walls: Walls, start: Pose, goal: Pose, distance: float) -> float:
    """The length of the Dubins path, or infinity if it comes nearer than `distance` to a wall."""
    if walls.radius == 0:
        clear = chord_is_clear(walls.sides, start, goal, distance)
        return math.hypot(goal[0] - start[0], goal[1] - start[1]) if clear else math.inf
    word, pose = shortest_word(start, goal, walls.radius), start
    for curvature, length in word:
        chords = int(abs(curvature) * length / CHORD_ANGLE) + 1
        bulge = abs(curvature) * (length / chords) ** 2 / 8
        for _ in range(chords):
            before, pose = pose, advance(pose, curvature, length / chords)
            if not chord_is_clear(walls.sides, before, pose, distance + bulge):
                return math.inf
    return word_length(word)
