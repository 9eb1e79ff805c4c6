"""The free space of one vehicle, as far as it is known."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths import PathFinder
from skyhaul.scenarios.format import Obstacle
from skyhaul.scenarios.geometry import XY, Bounds, blocks, free_space

SLACK = 0.025  # of the clearance; polylines keep this much more, so that a corridor fits round them


class Airspace:
    """`free` is the room at cruise altitude, `inner` the room for polylines, and `ground` the room to land."""

    def __init__(
        self,
        bounds: Bounds,
        obstacles: Sequence[Obstacle],
        altitude: float,
        clearance: float,
        path_finder: Callable[[shapely.Geometry], PathFinder],
    ) -> None:
        self.bounds, self.obstacles, self.clearance = bounds, obstacles, clearance
        self.tall = [obstacle for obstacle in obstacles if blocks(obstacle, altitude, clearance)]
        self.free = free_space(bounds, self.tall, clearance)
        self.inner = free_space(bounds, self.tall, clearance * (1 + SLACK))
        shapely.prepare([self.free, self.inner])
        self._finder = path_finder(self.inner)
        self._paths: dict[tuple[XY, XY], Array] = {}
        self.curves: dict[Hashable, Any] = {}  # what its users have smoothed, which no wind changes

    @cached_property
    def ground(self) -> shapely.Geometry:
        return free_space(self.bounds, self.obstacles, self.clearance * (1 + 2 * SLACK))

    @cached_property
    def edges(self) -> tuple[Array, shapely.STRtree]:
        """The sides of `free`, shaped (n, 2, 2), and an index of them."""
        rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(self.free))]
        sides = np.concatenate([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings])
        return sides, shapely.STRtree(shapely.linestrings(sides))

    def polyline(self, start: XY, goal: XY) -> Array:
        """The corners of the path between two points of `inner`. Raises `NoPathError`."""
        if (goal, start) in self._paths:
            return self._paths[goal, start][::-1]
        if (start, goal) not in self._paths:
            self._paths[start, goal] = shapely.get_coordinates(self._finder.shortest_path(start, goal))
        return self._paths[start, goal]


def nearest_inside(room: shapely.Geometry, point: XY) -> XY:
    """The point itself if it is in the room, else the nearest that is."""
    if room.is_empty or shapely.intersects_xy(room, *point):
        return point
    edge = np.array(shapely.shortest_line(room, shapely.Point(point)).coords[0])
    x, y = edge + (edge - point) * 1e-6 / max(float(np.linalg.norm(edge - point)), 1e-12)
    return float(x), float(y)
