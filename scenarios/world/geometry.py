"""Plane geometry of obstacles and free space. Lengths are in metres, and `Bounds` are x_min, y_min, x_max, y_max."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import Obstacle

Bounds = tuple[float, float, float, float]
XY = tuple[float, float]

_MITRE_LIMIT = 1.1  # a mitred corner covers the round one with two vertices, and is at most this much wider


def blocks(obstacle: Obstacle, altitude: float, clearance: float) -> bool:
    """Return whether the obstacle is too tall to fly over at this altitude with this clearance."""
    return obstacle.height is None or obstacle.height + clearance > altitude


def free_space(bounds: Bounds, obstacles: Iterable[Obstacle], clearance: float) -> shapely.Geometry:
    """Return the part of the plane that is at least `clearance` from the bounds and from every obstacle."""
    shapes = [obstacle.shape for obstacle in obstacles]
    inflated = shapely.buffer(shapes, clearance, join_style="mitre", mitre_limit=_MITRE_LIMIT) if shapes else []
    inside = shapely.box(*bounds).buffer(-clearance, join_style="mitre")
    free = inside.difference(shapely.disjoint_subset_union_all(inflated))
    shapely.prepare(free)
    return free


class ObstacleIndex:
    """A spatial index (an STR tree) of obstacles, for fast queries about one part of a large map."""

    def __init__(self, bounds: Bounds, obstacles: Sequence[Obstacle]) -> None:
        self.bounds = bounds
        self._obstacles = obstacles
        self._index = shapely.STRtree([each.shape for each in obstacles])

    def near(self, area: shapely.Geometry, distance: float) -> list[Obstacle]:
        """Return the obstacles within `distance` of the area, in their original order."""
        return [self._obstacles[k] for k in sorted(self._index.query(area, predicate="dwithin", distance=distance))]

    def are_clear(
        self, lines: NDArray[Any], distance: float, is_in_the_way: Callable[[int, Obstacle], bool] | None = None
    ) -> NDArray[Any]:
        """Return whether each polyline, of shape (lines, points, 2), keeps `distance` from obstacles and bounds.

        If `is_in_the_way` is given, it says from a line's index whether an obstacle that is near to it counts.
        """
        inside = (lines >= np.add(self.bounds[:2], distance)) & (lines <= np.subtract(self.bounds[2:], distance))
        clear = np.asarray(inside.all(axis=(1, 2)))
        near, obstacles = self._index.query(shapely.linestrings(lines), predicate="dwithin", distance=distance)
        if is_in_the_way:
            near = near[[is_in_the_way(line, self._obstacles[each]) for line, each in zip(near, obstacles)]]
        clear[near] = False
        return clear


def obstacles_from(shape: shapely.Geometry, height: float | None = None) -> list[Obstacle]:
    """Return an obstacle for each polygon of a valid shape. With no `height`, they are no-fly zones."""
    obstacles = []
    for part in (each for each in shapely.get_parts(shapely.get_parts(shape)) if each.area > 0):
        rings = (shapely.get_coordinates(ring)[:-1].tolist() for ring in shapely.get_rings(part))
        shell, *holes = (tuple(map(tuple, ring)) for ring in rings)
        obstacles.append(Obstacle.model_construct(polygon=shell, holes=tuple(holes), height=height))
    return obstacles


def free_point_in(place: Place, free: shapely.Geometry) -> XY | None:
    """Return a point of the place that lies in the `free` space, or None if there is none.

    It is the place's centre if that is free, and otherwise the centre of the largest free circle inside the place.
    """
    if shapely.contains_xy(free, *place.centre):
        return place.centre
    room = [part for part in shapely.get_parts(place.shape.intersection(free)) if part.area > 0]
    return shapely.maximum_inscribed_circle(shapely.MultiPolygon(room)).coords[0] if room else None


def free_space_near(place: Place, obstacle_index: ObstacleIndex, clearance: float) -> shapely.Geometry:
    """Return the free space around one place. It is valid only inside the place, as far obstacles are ignored."""
    return free_space(obstacle_index.bounds, obstacle_index.near(place.shape, 2 * clearance), clearance)
