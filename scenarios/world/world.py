"""The world: its bounds, its ground, its obstacles and its wind."""

import math
from collections.abc import Collection
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
import shapely
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from skyhaul.scenarios.format.values import NO_BOUNDS, Altitude, Coordinate, Latitude, Longitude, Ring, Seconds
from skyhaul.scenarios.sections import NonNegative, Positive, Section, field_error
from skyhaul.scenarios.world import atmosphere
from skyhaul.scenarios.world.terrain import Terrain
from skyhaul.scenarios.world.wind import Wind

ELEVATION_RANGE = (-1000.0, 10_000.0)  # m above the sea
Elevation = Annotated[float, Field(ge=ELEVATION_RANGE[0], le=ELEVATION_RANGE[1])]
CELSIUS_RANGE = (-90.0, 60.0)
Celsius = Annotated[float, Field(ge=CELSIUS_RANGE[0], le=CELSIUS_RANGE[1])]


def check_polygon(shape: shapely.Polygon) -> None:
    """Raise a validation error about the key `polygon` unless the shape is valid."""
    if not shape.is_valid:
        why = shapely.is_valid_reason(shape).lower().replace("[", " at [")
        raise field_error("polygon", f"is not a simple polygon ({why}); list its corners in order round the edge")


class Obstacle(Section):
    """A building of `height` m on a `polygon` with optional `holes`. With no height, a no-fly zone at any altitude.

    With `during` it stands only from the first time to the second, s. Either may be None.
    """

    polygon: Ring
    holes: tuple[Ring, ...] = ()
    height: Positive | None = None
    during: tuple[NonNegative | None, NonNegative | None] | None = None

    @cached_property
    def shape(self) -> shapely.Polygon:
        return shapely.Polygon(self.polygon, self.holes)

    @property
    def begins(self) -> float:
        """The time from which it stands, s."""
        return (self.during and self.during[0]) or 0.0

    @property
    def ends(self) -> float:
        """The time until which it stands, s, which may be infinite."""
        return math.inf if self.during is None or self.during[1] is None else self.during[1]

    @property
    def leave_by(self) -> float:
        """The time by which a vehicle that is inside as it begins must have left, s."""
        return self.begins

    @property
    def has_notice(self) -> bool:
        """Whether it is known of before it stands."""
        return self.begins > 0

    def stands(self, time: float) -> bool:
        """Return whether it stands at that time, s."""
        return self.begins <= time <= self.ends

    def describe(self) -> str:
        """Return a name for it in messages, by its place and its period."""
        x, y = self.shape.centroid.coords[0]
        period = f"from {self.begins:g} s" + (f" to {self.ends:g} s" if self.ends < math.inf else " on")
        return f"the {'obstacle' if self.height else 'no-fly zone'} at ({round(x)}, {round(y)}), which stands {period}"

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_polygon(self.shape)
        if self.ends <= self.begins:
            raise field_error("during", f"must end after {self.begins:g} s, when it begins; write [from, until]")
        return self


class Origin(Section):
    """The geographic position of the point (0, 0), in degrees. `altitude` is that of z = 0 above the sea, m."""

    lat: Latitude
    lon: Longitude
    altitude: Elevation | None = None


class Buildings(Section):
    """A map file whose polygons become obstacles.

    Attributes:
        file: the file's path, relative to the scenario.
        default_height: the height of a building whose tags give none, m.
        crs: the coordinate reference system, such as "EPSG:28992". It overrides any that the file names.
        height_key: the tag that holds a building's height. It is tried before the usual ones.
        height_unit: the unit of the heights that name none, "m" or "ft".
        parts_file: the path of a second map file, for a source that keeps the parts of buildings apart.
    """

    file: Annotated[str, Field(min_length=1)]
    default_height: Positive = 15.0
    crs: str | None = None
    height_key: str | None = None
    height_unit: Literal["m", "ft"] = "m"
    parts_file: Annotated[str, Field(min_length=1)] | None = None


class World(Section):
    """The space in which a mission is flown.

    Attributes:
        bounds: x_min, y_min, x_max and y_max, m. By default they enclose the places and obstacles, with a margin.
        origin: where the point (0, 0) is on the Earth.
        buildings: a map file, whose buildings are added to `obstacles` on loading.
        obstacles: the buildings and no-fly zones.
        wind: the briefed wind.
        separation: the minimum distance between airborne vehicles, m.
        ceiling: the height above the ground that no vehicle may pass, m.
        terrain: the shape of the ground. Without it the ground is level, at z = 0.
        elevation: the height of z = 0 above the sea, m, in a world whose `origin` gives none.
        temperature: that of the air at z = 0 in degrees Celsius, or pairs of a time, s, and the temperature then.
    """

    bounds: tuple[Coordinate, Coordinate, Coordinate, Coordinate] = NO_BOUNDS
    origin: Origin | None = None
    buildings: Buildings | None = None
    obstacles: tuple[Obstacle, ...] = ()
    wind: Wind = Wind()
    separation: NonNegative = 5.0
    ceiling: Altitude | None = None
    terrain: Terrain | None = None
    elevation: Elevation | None = None
    temperature: Celsius | Annotated[tuple[tuple[Seconds, Celsius], ...], Field(min_length=1)] | None = None

    def ground(self, xy: ArrayLike) -> Any:
        """Return z of the ground, m. Code asks for heights here, and never assumes that z is 0.

        Like `height` and `surface`, this takes one point or an array of them, with x and y first on the last axis.
        """
        return self.terrain.z(xy) if self.terrain else np.zeros(np.shape(xy)[:-1])[()]

    def height(self, positions: ArrayLike) -> Any:
        """Return how far points in three dimensions are above the ground, m."""
        return np.asarray(positions)[..., 2] - self.ground(positions)

    def roof(self, obstacle: Obstacle) -> float:
        """Return z of an obstacle's level top, which is its height above the lowest ground at its corners."""
        return obstacle.height + float(self.ground(obstacle.polygon).min()) if obstacle.height else math.inf

    def surface(self, xy: ArrayLike) -> Any:
        """Return z of the highest solid thing: a building's roof where there is one, and otherwise the ground."""
        points = np.asarray(xy)[..., :2]
        surface = np.array(self.ground(points))
        buildings = [each for each in self.obstacles if each.height]
        index = shapely.STRtree(shapely.points(points.reshape(-1, 2)))
        for building, point in index.query(np.array([each.shape for each in buildings], object), "intersects").T:
            surface.flat[point] = max(surface.flat[point], self.roof(buildings[building]))
        return surface[()]

    @property
    def datum(self) -> float:
        """The height of z = 0 above the sea, m."""
        given = self.origin.altitude if self.origin else None
        return (self.elevation or 0.0) if given is None else given

    @property
    def has_datum(self) -> bool:
        """Whether the height of z = 0 above the sea is known. If not, `datum` is 0."""
        return self.elevation is not None or (self.origin is not None and self.origin.altitude is not None)

    def with_datum(self, datum: float) -> Self:
        """Return the world with z = 0 at this height above the sea, m. The origin holds it, if there is one."""
        if self.origin is None:
            return self.model_copy(update={"elevation": datum})
        return self.model_copy(update={"origin": self.origin.model_copy(update={"altitude": datum})})

    @property
    def has_atmosphere(self) -> bool:
        """Whether the air's density is that of `air_density`. If not, each airframe flies in that of its own file."""
        return self.terrain is not None or self.temperature is not None or self.elevation is not None

    @property
    def temperatures(self) -> tuple[Any, Any]:
        """Rising times, s, and the temperature at z = 0 at each, in degrees Celsius. It is linear between them."""
        given = atmosphere.standard_temperature(self.datum) if self.temperature is None else self.temperature
        times, degrees = np.array(given if isinstance(given, tuple) else [(0.0, given)], dtype=float).T.copy()
        return times, degrees

    def air_density(self, z: ArrayLike, time: float = 0.0) -> Any:
        """Return the density of the air at each z, m, and at one time, s, in kg/m^3."""
        return atmosphere.density(np.asarray(z), self.datum, float(np.interp(time, *self.temperatures)))

    @property
    def centre(self) -> tuple[float, float]:
        return (self.bounds[0] + self.bounds[2]) / 2, (self.bounds[1] + self.bounds[3]) / 2

    def with_obstacle(self, obstacle: Obstacle) -> Self:
        return self.model_copy(update={"obstacles": (*self.obstacles, obstacle)})

    def without(self, obstacles: Collection[Obstacle]) -> Self:
        """Return the world without these of its obstacles. If there are none, it is the same object."""
        removed = set(map(id, obstacles))
        kept = tuple(each for each in self.obstacles if id(each) not in removed) if removed else self.obstacles
        return self if len(kept) == len(self.obstacles) else self.model_copy(update={"obstacles": kept})

    @model_validator(mode="after")
    def _check(self) -> Self:
        x_min, y_min, x_max, y_max = self.bounds
        if "bounds" in self.model_fields_set and (x_min >= x_max or y_min >= y_max):
            raise field_error("bounds", "enclose nothing; write [x_min, y_min, x_max, y_max]")
        if self.elevation is not None and self.elevation != self.datum:
            raise field_error("elevation", f"differs from origin.altitude, which is {self.datum:g}; remove one of them")
        if isinstance(self.temperature, tuple) and any(a[0] >= b[0] for a, b in pairwise(self.temperature)):
            raise field_error("temperature", "has times that do not rise; write [[seconds, degrees], ...] in order")
        return self
