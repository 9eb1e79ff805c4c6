"""The geofence of a mission, in local metres. A vehicle must be inside every inclusion and outside every exclusion."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from skyhaul.scenarios.earth.frame import LocalFrame
from skyhaul.scenarios.mission_files.commands import CIRCLES, INCLUSIONS, VERTICES
from skyhaul.scenarios.mission_files.items import ABOVE_HOME, Item
from skyhaul.scenarios.world.geometry import XY

FINE_SIDES = 512  # of the polygon by which a flight is judged against a circle


class FenceError(ValueError):
    """A fence's items make no areas. The message continues a sentence that names the fence."""


@dataclass(frozen=True)
class Zone:
    """One polygon of a fence or, if it has a `radius`, m, a circle round its only point."""

    is_inclusion: bool
    points: tuple[XY, ...]
    radius: float = 0.0

    @cached_property
    def shape(self) -> shapely.Geometry:
        shape = self.polygon(FINE_SIDES)
        shapely.prepare(shape)
        return shape

    def polygon(self, sides: int) -> shapely.Geometry:
        """Return its area. To be safe, a circle's polygon is inscribed in an inclusion and encloses an exclusion."""
        if self.radius:
            radius = self.radius if self.is_inclusion else self.radius / math.cos(math.pi / sides)
            return shapely.Point(self.points[0]).buffer(radius, quad_segs=sides // 4)
        polygon = shapely.Polygon(self.points if len(self.points) > 2 else None)
        return shapely.make_valid(polygon, method="structure", keep_collapsed=False)

    def permits(self, geometry: shapely.Geometry | np.ndarray) -> np.ndarray:
        """Return whether a point or a line keeps to the right side of it, or that for each of several."""
        return shapely.covers(self.shape, geometry) if self.is_inclusion else ~shapely.intersects(self.shape, geometry)

    def items(self, frame: LocalFrame) -> list[Item]:
        command = (CIRCLES if self.radius else VERTICES)[0 if self.is_inclusion else 1]
        params = (self.radius or float(len(self.points)), 0.0, 0.0, 0.0)
        degrees = frame.to_earth(self.points).round(9).tolist()
        return [Item(command, ABOVE_HOME[0], params, lat, lon) for lon, lat in degrees]


def fence_zones(fence: Sequence[Item], frame: LocalFrame) -> list[Zone]:
    """Return the zones of a fence's items. Raise `FenceError` if one has no area, or lacks some of its vertices."""
    zones = []
    for ring in fence_rings(fence):
        first = ring[0]
        if first.command in VERTICES and len(ring) != first.params[0]:
            raise FenceError(f"has a polygon with {len(ring)} of its {first.params[0]:g} vertices; draw it again")
        points = frame.to_local([(item.lon, item.lat) for item in ring])
        radius = max(first.params[0], 0.0) if first.command in CIRCLES else 0.0
        zones.append(Zone(first.command in INCLUSIONS, tuple(map(tuple, points.round(4).tolist())), radius))
        if not (np.isfinite(points).all() and math.isfinite(radius) and zones[-1].shape.area):
            raise FenceError("has a polygon or a circle with no area; draw it again")
    return zones


def permits(zones: Sequence[Zone], point: Sequence[float]) -> bool:
    """Return whether a fence allows a vehicle to be at a point."""
    return all(shapely.intersects_xy(zone.shape, point[0], point[1]) == zone.is_inclusion for zone in zones)


def fence_rings(fence: Sequence[Item]) -> list[list[Item]]:
    """Group fence items into polygons and single circles. A vertex's first parameter is its polygon's vertex count."""
    rings: list[list[Item]] = []
    for item in (each for each in fence if each.command in (*VERTICES, *CIRCLES)):
        last = rings[-1] if rings else []
        if item.command in VERTICES and last and last[0].command == item.command and len(last) < last[0].params[0]:
            last.append(item)
        else:
            rings.append([item])
    return rings
