"""The free space of one vehicle, as far as it is known."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths import PathFinder
from skyhaul.planners.paths.walls import sides_of
from skyhaul.scenarios.format import Obstacle
from skyhaul.scenarios.geometry import XY, Bounds, blocks, free_space

SLACK = 0.025  # of the clearance; polylines keep this much more, so that a corridor fits round them
TOLERANCE = 0.01  # of the clearance, for the chords between a curve's samples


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
        self.bounds, self.obstacles, self.altitude, self.clearance = bounds, obstacles, altitude, clearance
        self.tall = [obstacle for obstacle in obstacles if blocks(obstacle, altitude, clearance)]
        self.free = free_space(bounds, self.tall, clearance)
        self.inner = free_space(bounds, self.tall, clearance * (1 + SLACK))
        shapely.prepare([self.free, self.inner])
        self._make_finder = path_finder
        self._paths: dict[tuple[XY, XY], Array] = {}
        self.curves: dict[Hashable, Any] = {}  # what its users have smoothed, which no wind changes

    @cached_property
    def finder(self) -> PathFinder:
        return self._make_finder(self.inner)

    def changed(self, obstacles: Sequence[Obstacle]) -> "Airspace":
        """With other obstacles. A path finder that can repair itself is handed on."""
        airspace = Airspace(self.bounds, obstacles, self.altitude, self.clearance, self._make_finder)
        if update := getattr(vars(self).get("finder"), "update", None):
            update(airspace.inner)
            airspace.finder = vars(self).pop("finder")
        return airspace

    def tall_near(self, area: shapely.Geometry) -> list[Obstacle]:
        return [self.tall[index] for index in sorted(self._tall_index.query(area, predicate="intersects"))]

    @cached_property
    def _tall_index(self) -> shapely.STRtree:
        return shapely.STRtree([obstacle.shape for obstacle in self.tall])

    @cached_property
    def at_ground(self) -> "Airspace":
        """The same, with every obstacle in the way."""
        return Airspace(self.bounds, self.obstacles, 0.0, self.clearance, self._make_finder)

    @cached_property
    def ground(self) -> shapely.Geometry:
        room = free_space(self.bounds, self.obstacles, self.clearance * (1 + 2 * SLACK))
        shapely.prepare(room)
        return room

    @cached_property
    def edges(self) -> tuple[Array, shapely.STRtree]:
        """The sides of `free`, shaped (n, 2, 2), and an index of them."""
        sides = sides_of(self.free).reshape(-1, 2, 2)
        return sides, shapely.STRtree(shapely.linestrings(sides))

    def polyline(self, start: XY, goal: XY) -> Array:
        """The corners of the path between two points of `inner`. Raises `NoPathError`."""
        if (goal, start) in self._paths:
            return self._paths[goal, start][::-1]
        if (start, goal) not in self._paths:
            self._paths[start, goal] = shapely.get_coordinates(self.finder.shortest_path(start, goal))
        return self._paths[start, goal]

    def holds(self, points: Array, strictly: bool = False) -> bool:
        """Whether the line through the points stays in `free`, or unless `strictly` very nearly."""
        line = shapely.LineString(points) if len(points) > 1 else shapely.Point(points[0])
        return bool((self.free if strictly else self._lenient).covers(line))

    def hold_each(self, lines: Array) -> Array:
        """As `holds`, for lines shaped (n, points, 2)."""
        return shapely.covers(self._lenient, shapely.linestrings(lines))

    @cached_property
    def _lenient(self) -> shapely.Geometry:
        room = free_space(self.bounds, self.tall, self.clearance * (1 - TOLERANCE))
        shapely.prepare(room)
        return room


def nearest_inside(room: shapely.Geometry, point: XY) -> XY:
    """The point itself if it is in the room, else the nearest that is."""
    if room.is_empty or shapely.intersects_xy(room, *point):
        return point
    edge = np.array(shapely.shortest_line(room, shapely.Point(point)).coords[0])
    x, y = edge + (edge - point) * 1e-6 / max(float(np.linalg.norm(edge - point)), 1e-12)
    return float(x), float(y)
