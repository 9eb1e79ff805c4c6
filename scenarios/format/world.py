"""The world and its places."""

import math
from functools import cached_property
from typing import Annotated, Literal, Self

import shapely
from pydantic import Field, model_validator

from skyhaul.scenarios.format.values import (
    NO_BOUNDS,
    Altitude,
    Coordinate,
    Latitude,
    Longitude,
    Name,
    Point,
    Ring,
    WindSpeed,
)
from skyhaul.scenarios.sections import NonNegative, Positive, Section, refuse


def _check_polygon(shape: shapely.Polygon) -> None:
    if not shape.is_valid:
        why = shapely.is_valid_reason(shape).lower().replace("[", " at [")
        raise refuse("polygon", f"is not a simple polygon ({why}); list its corners in order round the edge")


class Obstacle(Section):
    """A building, or without a height a no-fly zone at every altitude."""

    polygon: Ring
    holes: tuple[Ring, ...] = ()
    height: Positive | None = None

    @cached_property
    def shape(self) -> shapely.Polygon:
        return shapely.Polygon(self.polygon, self.holes)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_polygon(self.shape)
        return self


class Wind(Section):
    """`velocity` is where the air moves to."""

    velocity: tuple[WindSpeed, WindSpeed] = (0.0, 0.0)
    turbulence: Literal["none", "light", "moderate"] = "none"


class Origin(Section):
    """Where (0, 0) is on the Earth. `altitude` is that of the ground above the sea."""

    lat: Latitude
    lon: Longitude
    altitude: Annotated[float, Field(ge=-1000, le=10_000)] | None = None


class Buildings(Section):
    """A map file, named from the scenario's folder. `crs` and `height_key` are for one that does not explain itself."""

    file: Annotated[str, Field(min_length=1)]
    default_height: Positive = 15.0
    crs: str | None = None
    height_key: str | None = None


class World(Section):
    """`bounds` is x_min, y_min, x_max, y_max. `separation` is the least distance between airborne vehicles."""

    bounds: tuple[Coordinate, Coordinate, Coordinate, Coordinate] = NO_BOUNDS
    origin: Origin | None = None
    buildings: Buildings | None = None
    obstacles: tuple[Obstacle, ...] = ()
    wind: Wind = Wind()
    separation: NonNegative = 5.0

    def with_obstacle(self, obstacle: Obstacle) -> Self:
        return self.model_copy(update={"obstacles": (*self.obstacles, obstacle)})

    @model_validator(mode="after")
    def _check(self) -> Self:
        x_min, y_min, x_max, y_max = self.bounds
        if "bounds" in self.model_fields_set and (x_min >= x_max or y_min >= y_max):
            raise refuse("bounds", "enclose nothing; write [x_min, y_min, x_max, y_max]")
        return self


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
            _check_polygon(self.shape)
        if self.runway and self.lat is None and self.shape.intersection(shapely.LineString(self.runway)).length == 0:
            raise refuse("runway", "has no length inside the place; give its two ends as [[x, y], [x, y]]")
        return self
