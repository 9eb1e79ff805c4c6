"""Where a vehicle may be."""

from collections.abc import Iterable, Sequence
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
    """Whether the obstacle is too tall to fly over at this altitude."""
    return obstacle.height is None or obstacle.height + clearance > altitude


def free_space(bounds: Bounds, obstacles: Iterable[Obstacle], clearance: float) -> shapely.Geometry:
    """The part of the plane that is at least `clearance` from the bounds and from every obstacle."""
    shapes = [obstacle.shape for obstacle in obstacles]
    inflated = shapely.buffer(shapes, clearance, join_style="mitre", mitre_limit=_MITRE_LIMIT) if shapes else []
    inside = shapely.box(*bounds).buffer(-clearance, join_style="mitre")
    free = inside.difference(shapely.disjoint_subset_union_all(inflated))
    shapely.prepare(free)
    return free


class Skyline:
    """Obstacles in an index, for questions about one part of a city."""

    def __init__(self, bounds: Bounds, obstacles: Sequence[Obstacle]) -> None:
        self.bounds, self._obstacles, self._index = (
            bounds,
            obstacles,
            shapely.STRtree([each.shape for each in obstacles]),
        )

    def near(self, area: shapely.Geometry, distance: float) -> list[Obstacle]:
        return [self._obstacles[k] for k in sorted(self._index.query(area, predicate="dwithin", distance=distance))]

    def are_clear(self, lines: NDArray[Any], distance: float) -> NDArray[Any]:
        """For each line of an array shaped (n, points, 2), whether it keeps that far from the obstacles and bounds."""
        inside = (lines >= np.add(self.bounds[:2], distance)) & (lines <= np.subtract(self.bounds[2:], distance))
        clear = np.asarray(inside.all(axis=(1, 2)))
        clear[self._index.query(shapely.linestrings(lines), predicate="dwithin", distance=distance)[0]] = False
        return clear


def obstacles_from(shape: shapely.Geometry, height: float | None = None) -> list[Obstacle]:
    """One for each polygon of a valid shape."""
    obstacles = []
    for part in (each for each in shapely.get_parts(shapely.get_parts(shape)) if each.area > 0):
        shell, *holes = (
            tuple(map(tuple, shapely.get_coordinates(ring)[:-1].tolist())) for ring in shapely.get_rings(part)
        )
        obstacles.append(Obstacle.model_construct(polygon=shell, holes=tuple(holes), height=height))
    return obstacles


def spot_in(place: Place, free: shapely.Geometry) -> XY | None:
    """The centre of the place if that is free, else its roomiest free point, else None."""
    if shapely.contains_xy(free, *place.centre):
        return place.centre
    room = [part for part in shapely.get_parts(place.shape.intersection(free)) if part.area > 0]
    return shapely.maximum_inscribed_circle(shapely.MultiPolygon(room)).coords[0] if room else None


def ground_of(place: Place, skyline: Skyline, clearance: float) -> shapely.Geometry:
    """Free space that is true inside the place."""
    return free_space(skyline.bounds, skyline.near(place.shape, 2 * clearance), clearance)
