"""The places of a scenario, and their chargers."""

import math
from typing import Annotated, Self

import shapely
from pydantic import Field, model_validator

from skyhaul.scenarios.format.values import Altitude, Latitude, Longitude, Name, Point, Ring
from skyhaul.scenarios.sections import NonNegative, Positive, Section, field_error
from skyhaul.scenarios.world.world import check_polygon


class Charger(Section):
    """A charger, which either swaps the pack for a full one in `swap_seconds`, or charges it at up to `power` watts.

    `slots` is how many vehicles it serves at once. Without it there is no limit.
    """

    swap_seconds: NonNegative | None = None
    power: Positive | None = None
    slots: Annotated[int, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.swap_seconds is None) == (self.power is None):
            raise ValueError("give either swap_seconds or power")
        return self


class Place(Section):
    """An area where vehicles start, work, charge or end: a circle or a polygon.

    Attributes:
        at: the centre of a circle, as x and y, m.
        lat: the latitude of a circle's centre, in degrees. `lat` and `lon` stand in for `at`.
        lon: the longitude of a circle's centre, in degrees.
        radius: the radius of a circle, m.
        altitude: the height at which a multirotor hovers here, in place of its cruise altitude, m.
        polygon: the vertices of a place that is not a circle, m.
        holes: the polygons that are cut out of `polygon`.
        charger: the place's charger, if it has one.
        supplies: the resources that `drop` tasks can load here.
        runway: the two ends of a runway, m. Only the part inside the place counts.
        alternate: whether a vehicle that cannot reach its end may divert to here. So may it to any charger.
        roof: whether it lies on the roof of the building that is there, and not on the ground.
    """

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
    alternate: bool = False
    roof: bool = False

    @property
    def is_alternate(self) -> bool:
        """Whether it is a place to divert to."""
        return self.alternate or self.charger is not None

    @property
    def shape(self) -> shapely.Polygon:
        if self.polygon:
            return shapely.Polygon(self.polygon, self.holes)
        return shapely.Point(self.at).buffer(self.radius, quad_segs=32)

    @property
    def usable_runway(self) -> tuple[Point, Point] | None:
        """The two ends of the longest part of the runway that is inside the place, in the runway's direction."""
        if self.runway is None:
            return None
        parts = shapely.get_parts(shapely.LineString(self.runway).intersection(self.shape))
        ends = max(parts, key=lambda part: part.length).coords
        first, last = sorted([ends[0], ends[-1]], key=lambda end: math.dist(end, self.runway[0]))  # type: ignore[index]
        return first, last

    strip = usable_runway  # its first name, which released programs may use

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
            raise field_error("runway", "has no length inside the place; give its two ends as [[x, y], [x, y]]")
        if self.runway and self.roof:
            raise field_error("runway", "cannot be on a roof; remove it, or `roof`")
        return self
