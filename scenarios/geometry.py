"""Where a vehicle may be."""

from collections.abc import Iterable

import shapely

from skyhaul.scenarios.format import Obstacle, Place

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
    return inside.difference(shapely.union_all(inflated))


def spot_in(place: Place, free: shapely.Geometry) -> XY | None:
    """The centre of the place if that is free, else its roomiest free point, else None."""
    if shapely.contains_xy(free, *place.centre):
        return place.centre
    room = [part for part in shapely.get_parts(place.shape.intersection(free)) if part.area > 0]
    return shapely.maximum_inscribed_circle(shapely.MultiPolygon(room)).coords[0] if room else None
