"""The free space of one vehicle at one altitude, as far as it is known."""

import contextlib
import copy
import math
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths import IncrementalPathFinder, PathFinder
from skyhaul.planners.paths.walls import sides_of
from skyhaul.scenarios.world.geometry import XY, ObstacleIndex, blocks, free_space
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import Obstacle, World

CORRIDOR_MARGIN = 0.025  # of the clearance; polylines keep this much more, so that a corridor fits round them
SPOT_SHARE = 1 + 2 * CORRIDOR_MARGIN  # of the clearance, kept by spots to land or hover at, so they lie in `inner`
MAX_EXITS = 24  # points on the edge of a no-fly zone that are tried as ways out of it
MAX_GROUND_SAMPLES = 200  # along a straight line, at which it is checked against the terrain
CHORD_TOLERANCE = 0.01  # of the clearance; the chords between a curve's samples may keep this much less


class Airspace:
    """The free space of one vehicle at one altitude. Skyhaul makes airspaces, and hands them to smoothers.

    Attributes:
        world: the bounds, the ground and the obstacles, as far as they are known.
        altitude: the height above the ground, m.
        clearance: the distance to keep from the obstacles and the bounds, m.
        tall: the obstacles that cannot be flown over at this altitude.
        free: the shapely geometry of all points that keep the clearance from the tall obstacles and the bounds.
    """

    def __init__(
        self, world: World, altitude: float, clearance: float, path_finder: Callable[[shapely.Geometry], PathFinder]
    ) -> None:
        self.world, self.bounds, self.obstacles = world, world.bounds, world.obstacles
        self.altitude = altitude
        self.clearance = clearance
        self.tall = [obstacle for obstacle in world.obstacles if blocks(obstacle, altitude, clearance)]
        self._make_finder = path_finder
        self._polylines: dict[tuple[XY, XY], Array] = {}
        self.curves: dict[Hashable, Any] = {}  # a cache of smoothed paths for leg planners, valid in any wind

    @cached_property
    def free(self) -> shapely.Geometry:
        return free_space(self.bounds, self.tall, self.clearance)

    @cached_property
    def inner(self) -> shapely.Geometry:
        """The part of `free` in which polylines are found, which keeps `CORRIDOR_MARGIN` more clearance."""
        return free_space(self.bounds, self.tall, self.clearance * (1 + CORRIDOR_MARGIN))

    @cached_property
    def finder(self) -> PathFinder:
        """The path finder for `inner`, which is made on first use."""
        return self._make_finder(self.inner)

    @cached_property
    def at_ground(self) -> "Airspace":
        """The airspace at altitude 0, where every obstacle is in the way."""
        return Airspace(self.world, 0.0, self.clearance, self._make_finder)

    @cached_property
    def obstacle_index(self) -> ObstacleIndex:
        """A spatial index of the tall obstacles."""
        return ObstacleIndex(self.bounds, self.tall)

    @cached_property
    def edges(self) -> tuple[Array, shapely.STRtree]:
        """The boundary segments of `free`, shaped (segments, 2 ends, 2), and a spatial index of them."""
        sides = sides_of(self.free).reshape(-1, 2, 2)
        return sides, shapely.STRtree(shapely.linestrings(sides))

    def changed(self, world: World) -> "Airspace":
        """Return this airspace in a world with other obstacles. An incremental path finder moves to the new one."""
        airspace = Airspace(world, self.altitude, self.clearance, self._make_finder)
        if isinstance(finder := vars(self).get("finder"), IncrementalPathFinder):
            finder.update(airspace.inner)
            airspace.finder = vars(self).pop("finder")
        return airspace

    def zones_over(self, point: XY) -> list[Obstacle]:
        """Return the no-fly zones that the point lies in."""
        return [each for each in self.obstacle_index.near(shapely.Point(point), 0.0) if each.height is None]

    def without(self, obstacles: Sequence[Obstacle]) -> "Airspace":
        """Return this airspace without some of its obstacles, such as the zones that a vehicle has to leave."""
        return Airspace(self.world.without(obstacles), self.altitude, self.clearance, self._make_finder)

    def within(self, area: shapely.Geometry) -> "Airspace":
        """Return this airspace with its `free` space cut down to an area, to keep a smoother near to a polyline."""
        airspace = copy.copy(self)
        airspace.free = self.free.intersection(area)
        vars(airspace).pop("edges", None)
        return airspace

    def free_space_near(
        self, area: shapely.Geometry, z: float = -math.inf, share: float = SPOT_SHARE
    ) -> shapely.Geometry:
        """Return the free space within one clearance of an area, keeping `share` of the clearance.

        It is that at the level `z`, m, or by default that on the ground.
        """
        near = self.at_ground.obstacle_index.near(area, 2 * self.clearance)
        blocking = [obstacle for obstacle in near if self.world.roof(obstacle) + self.clearance > z]
        return free_space(self.bounds, blocking, self.clearance * share).intersection(area.buffer(self.clearance))

    def describe_obstruction(self, place: Place) -> str:
        """Return the end of an error message that names the obstacle on the place's centre, or "" if there is none."""
        for obstacle in self.at_ground.obstacle_index.near(shapely.Point(place.centre), 0.0):
            if obstacle.during:
                return f": it lies inside {obstacle.describe()}"
            if not obstacle.height:
                return ": it lies inside a no-fly zone; move or widen the place"
            fix = "move or widen the place, or give it `roof: true`"
            return f": it lies inside a building {obstacle.height:g} m high; {fix}"
        return ""

    def polyline(self, start: XY, goal: XY) -> Array:
        """Return the vertices, shaped (n, 2), of a path between two points of `inner`, or raise `NoPathError`."""
        if (goal, start) in self._polylines:
            return self._polylines[goal, start][::-1]
        if (start, goal) not in self._polylines:
            self._polylines[start, goal] = shapely.get_coordinates(self.finder.shortest_path(start, goal))
        return self._polylines[start, goal]

    def holds(self, points: Array) -> bool:
        """Check a polyline against the tall obstacles and the bounds.

        Args:
            points: its vertices, as rows of x and y, m.

        Returns:
            Whether all of it keeps the clearance, to within 1%.
        """
        segments = np.stack([points[:-1], points[1:]], axis=1) if len(points) > 1 else points[None, [0, 0]]
        return bool(self.holds_each(segments).all())

    def holds_each(self, lines: Array) -> Array:
        """Return the result of `holds` for each polyline of an array shaped (polylines, points, 2)."""
        return self.obstacle_index.are_clear(lines, self.clearance * (1 - CHORD_TOLERANCE))

    def clears(self, lines: Array, share: float = 1 - CHORD_TOLERANCE) -> Array:
        """Check polylines in three dimensions, at any height, against all obstacles, the terrain and the bounds.

        Args:
            lines: their vertices, shaped (polylines, points, 3), m.
            share: the share of the clearance that they must keep. Over a roof, half of it will do.

        Returns:
            Whether each of them is clear.
        """
        index, distance = self.at_ground.obstacle_index, share * self.clearance
        lowest = lines[..., 2].min(axis=1) - self.clearance / 2
        clear = index.are_clear(lines[..., :2], distance, lambda line, each: lowest[line] < self.world.roof(each))
        if self.world.terrain:
            longest = np.linalg.norm(np.diff(lines[..., :2], axis=1), axis=2).max(initial=0.0)
            count = min(math.ceil(2 * longest / min(self.world.terrain.spacing)) + 2, MAX_GROUND_SAMPLES)
            shares = np.linspace(0, 1, count)[:, None, None, None]
            clear &= self.world.height(lines[:, :-1] + shares * np.diff(lines, axis=1)).min(axis=(0, 2)) >= distance
        return clear


def nearest_inside(area: shapely.Geometry, point: XY) -> XY:
    """Return the point if it lies in the area or the area is empty, and otherwise the nearest point just inside."""
    if area.is_empty or shapely.intersects_xy(area, *point):
        return point
    edge = np.array(shapely.shortest_line(area, shapely.Point(point)).coords[0])
    x, y = edge + (edge - point) * 1e-6 / max(float(np.linalg.norm(edge - point)), 1e-12)
    return float(x), float(y)


def shortest_way_into(area: shapely.Geometry, airspace: Airspace, point: XY) -> Array:
    """Return the vertices of a short path through the airspace, from a point of its `inner` into a part of that.

    It tries the nearest point of the `area` and, if obstacles stand before that, others along the area's edge.

    Raises:
        NoPathError: no path leads there.
    """
    nearest = nearest_inside(area, point)
    goals = [nearest]
    if not airspace.holds(np.array([point, nearest])):
        spacing = max(math.dist(point, nearest) / 4, airspace.clearance)
        edge = shapely.get_coordinates(shapely.segmentize(area.buffer(-1e-3).boundary, spacing))
        goals += map(tuple, edge[np.argsort(np.hypot(*(edge - point).T))[:MAX_EXITS]].tolist())
    ways = []
    for goal in goals:
        with contextlib.suppress(NoPathError):
            ways.append(airspace.polyline(point, goal))
    if not ways or area.is_empty:
        raise NoPathError("no free path leads out of the no-fly zone that it is in")
    return min(ways, key=lambda way: np.hypot(*np.diff(way, axis=0).T).sum())
