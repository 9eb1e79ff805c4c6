"""The places of a scenario, and their chargers."""

import math
from typing import Annotated, Self

import shapely
from pydantic import Field, model_validator

from skyhaul.scenarios.format.values import Altitude, Latitude, Longitude, Name, Point, Ring
from skyhaul.scenarios.sections import NonNegative, Positive, Section, refuse
from skyhaul.scenarios.world.world import check_polygon


class Charger(Section):
    """Swaps the pack for a full one in `swap_seconds`, or puts `power` watts into it."""

    swap_seconds: NonNegative | None = None
    power: Positive | None = None
    slots: Annotated[int, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.swap_seconds is None) == (self.power is None):
            raise ValueError("give either swap_seconds or power")
        return self


class Place(Section):
    """A circle (`at`, or `lat` and `lon`, with `radius`) or a polygon. A multirotor hovers there at `altitude`."""

    at: Point | None = None
    lat: Latitude | None = None
    lon: Longitude | None = None
    radius: Positive | None = None
    altitude: Altitude | None = None
    polygon: Ring | None = None
    holes: tuple[Ring, ...] = ()
    charger: Charger | None = None
    supplies: tuple[Name, ...] = ()
    runway: tuple[Point, Point] | None = None

    @property
    def shape(self) -> shapely.Polygon:
        if self.polygon:
            return shapely.Polygon(self.polygon, self.holes)
        return shapely.Point(self.at).buffer(self.radius, quad_segs=32)

    @property
    def strip(self) -> tuple[Point, Point] | None:
        """The longest part of the runway that is inside the place, in the runway's direction."""
        if self.runway is None:
            return None
        parts = shapely.get_parts(shapely.LineString(self.runway).intersection(self.shape))
        ends = max(parts, key=lambda part: part.length).coords
        first, last = sorted([ends[0], ends[-1]], key=lambda end: math.dist(end, self.runway[0]))  # type: ignore[index]
        return first, last

    @property
    def centre(self) -> tuple[float, float]:
        """The centroid, or where that lies outside the place, the point farthest from its edge."""
        if self.at:
            return self.at
        shape = self.shape
        if shape.contains(shape.centroid):
            return shape.centroid.coords[0]
        return shapely.maximum_inscribed_circle(shape).coords[0]

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {key for key in ("at", "lat", "lon", "radius", "polygon") if getattr(self, key) is not None}
        if given not in ({"polygon"}, {"at", "radius"}, {"lat", "lon", "radius"}) or (self.holes and not self.polygon):
            raise ValueError("give either at and radius, or lat, lon and radius, or polygon")
        if self.polygon:
            check_polygon(self.shape)
        if self.runway and self.lat is None and self.shape.intersection(shapely.LineString(self.runway)).length == 0:
            raise refuse("runway", "has no length inside the place; give its two ends as [[x, y], [x, y]]")
        return self
