"""The free space of one vehicle at one altitude, as far as it is known."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths import IncrementalPathFinder, PathFinder
from skyhaul.planners.paths.walls import sides_of
from skyhaul.scenarios.world.geometry import XY, Skyline, blocks, free_space
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import World

SLACK = 0.025  # of the clearance; polylines keep this much more, so that a corridor fits round them
TOLERANCE = 0.01  # of the clearance, for the chords between a curve's samples


class Airspace:
    """The room that one vehicle has at one altitude. Skyhaul makes airspaces, and hands them to smoothers.

    Attributes:
        world: the bounds, the ground and the obstacles, as far as they are known.
        altitude: the height above the ground, m.
        clearance: the distance to keep from the obstacles and the bounds, m.
        tall: the obstacles that cannot be flown over at this altitude.
    """

    def __init__(
        self, world: World, altitude: float, clearance: float, path_finder: Callable[[shapely.Geometry], PathFinder]
    ) -> None:
        self.world, self.bounds, self.obstacles = world, world.bounds, world.obstacles
        self.altitude, self.clearance = altitude, clearance
        self.tall = [obstacle for obstacle in world.obstacles if blocks(obstacle, altitude, clearance)]
        self._make_finder = path_finder
        self._paths: dict[tuple[XY, XY], Array] = {}
        self.curves: dict[Hashable, Any] = {}  # what its users have smoothed, which no wind changes

    @cached_property
    def free(self) -> shapely.Geometry:
        return free_space(self.bounds, self.tall, self.clearance)

    @cached_property
    def inner(self) -> shapely.Geometry:
        return free_space(self.bounds, self.tall, self.clearance * (1 + SLACK))

    @cached_property
    def finder(self) -> PathFinder:
        return self._make_finder(self.inner)

    @cached_property
    def at_ground(self) -> "Airspace":
        """The same, with every obstacle in the way."""
        return Airspace(self.world, 0.0, self.clearance, self._make_finder)

    @cached_property
    def skyline(self) -> Skyline:
        """Of the tall obstacles."""
        return Skyline(self.bounds, self.tall)

    @cached_property
    def edges(self) -> tuple[Array, shapely.STRtree]:
        """The sides of `free`, shaped (n, 2, 2), and an index of them."""
        sides = sides_of(self.free).reshape(-1, 2, 2)
        return sides, shapely.STRtree(shapely.linestrings(sides))

    def changed(self, world: World) -> "Airspace":
        """With other obstacles. A path finder that can repair itself is handed on."""
        airspace = Airspace(world, self.altitude, self.clearance, self._make_finder)
        if isinstance(finder := vars(self).get("finder"), IncrementalPathFinder):
            finder.update(airspace.inner)
            airspace.finder = vars(self).pop("finder")
        return airspace

    def ground_near(
        self, area: shapely.Geometry, height: float = 0.0, share: float = 1 + 2 * SLACK
    ) -> shapely.Geometry:
        """The room in an area to come down to that height, keeping that share of the clearance."""
        near = [
            each
            for each in self.at_ground.skyline.near(area, 2 * self.clearance)
            if blocks(each, height, self.clearance)
        ]
        return free_space(self.bounds, near, self.clearance * share).intersection(area.buffer(self.clearance))

    def culprit(self, place: Place) -> str:
        """What stands on a place, in words that can follow a refusal."""
        for obstacle in self.at_ground.skyline.near(shapely.Point(place.centre), 0.0):
            what = f"a building {obstacle.height:g} m high" if obstacle.height else "a no-fly zone"
            return f": it lies inside {what}; move or widen the place"
        return ""

    def polyline(self, start: XY, goal: XY) -> Array:
        """The corners of the path between two points of `inner`. Raises `NoPathError`."""
        if (goal, start) in self._paths:
            return self._paths[goal, start][::-1]
        if (start, goal) not in self._paths:
            self._paths[start, goal] = shapely.get_coordinates(self.finder.shortest_path(start, goal))
        return self._paths[start, goal]

    def holds(self, points: Array) -> bool:
        """Whether the line through the points keeps the clearance, or very nearly."""
        return bool(
            self.hold_each(
                np.stack([points[:-1], points[1:]], axis=1) if len(points) > 1 else points[None, [0, 0]]
            ).all()
        )

    def hold_each(self, lines: Array) -> Array:
        """As `holds`, for lines shaped (n, points, 2)."""
        return self.skyline.are_clear(lines, self.clearance * (1 - TOLERANCE))


def nearest_inside(room: shapely.Geometry, point: XY) -> XY:
    """The point itself if it is in the room, else the nearest that is."""
    if room.is_empty or shapely.intersects_xy(room, *point):
        return point
    edge = np.array(shapely.shortest_line(room, shapely.Point(point)).coords[0])
    x, y = edge + (edge - point) * 1e-6 / max(float(np.linalg.norm(edge - point)), 1e-12)
    return float(x), float(y)
