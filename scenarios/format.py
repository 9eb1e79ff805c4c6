"""The scenario format, version 1.

Units are SI, except watt-hours where the key says so. x is east, y north and z up.
"""

import math
from collections.abc import Callable, Collection
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import shapely
from pydantic import AfterValidator, Field, PrivateAttr, model_validator

from skyhaul.scenarios.sections import Fraction, NonNegative, Positive, Section, Version, refuse


def _printable(name: str) -> str:
    if any(character < " " for character in name):
        raise ValueError("holds a line break or a control character; remove it")
    return name


def _not_a_formula(name: str) -> str:
    if name[0] in "=+-@":
        raise ValueError(f"starts with {name[0]!r}, which spreadsheets would run as a formula in the log; rename it")
    return name


Name = Annotated[str, Field(min_length=1, max_length=200), AfterValidator(_printable)]
Coordinate = Annotated[float, Field(ge=-1e7, le=1e7)]
Point = tuple[Coordinate, Coordinate]
Ring = Annotated[tuple[Point, ...], Field(min_length=3)]
WindSpeed = Annotated[float, Field(ge=-100, le=100)]
Altitude = Annotated[float, Field(gt=0, le=5000)]
NO_BOUNDS = (0.0, 0.0, 0.0, 0.0)  # until they are taken from the places and the obstacles
Kind = Literal["multirotor", "wing"]
Objective = Literal["makespan", "energy", "vehicles"]  # the last is fewest vehicles, then least distance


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


def _latitude(degrees: float) -> float:
    if abs(degrees) > 90:
        raise ValueError(f"{degrees:g} is beyond the poles; are latitude and longitude swapped?")
    return degrees


Latitude = Annotated[float, AfterValidator(_latitude)]
Longitude = Annotated[float, Field(ge=-360, le=360)]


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


class Vehicle(Section):
    """`charge` and `reserve` are states of charge, `capacity` is payload, and `cruise_speed` is airspeed.

    What is left out comes from the model. Without an `end` the vehicle finishes where its work does.
    """

    name: Annotated[Name, AfterValidator(_not_a_formula)]
    model: Annotated[str, Field(min_length=1)] = "m100"
    kind: Kind | None = None
    start: Name
    end: Name | None = None
    charge: Fraction = 1.0
    reserve: Annotated[float, Field(ge=0, lt=1)] = 0.15
    capacity: NonNegative | None = None
    cruise_altitude: (
        Altitude | Annotated[tuple[Altitude, Altitude], AfterValidator(lambda pair: tuple(sorted(pair)))] | None
    ) = None
    cruise_speed: Annotated[float, Field(ge=0.1)] | None = None
    battery_wh: Positive | None = None
    clearance: NonNegative | None = None


class _Task(Section):
    name: Name
    window: tuple[NonNegative | None, NonNegative | None] | None = None
    service_seconds: NonNegative = 0.0
    priority: Annotated[int, Field(ge=-(10**9), le=10**9)] | None = None
    vehicles: Annotated[tuple[Name, ...], Field(min_length=1)] | None = None

    def allows(self, vehicle: str) -> bool:
        return self.vehicles is None or vehicle in self.vehicles

    @property
    def opens(self) -> float:
        """The earliest moment at which the task may be finished."""
        return (self.window and self.window[0]) or 0.0

    @property
    def closes(self) -> float:
        return float("inf") if self.window is None or self.window[1] is None else self.window[1]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.closes < self.opens:
            raise refuse("window", "closes before it opens; write [earliest, latest]")
        return self


class Delivery(_Task):
    """Pick a parcel up at one place and hand it over at another."""

    type: Literal["delivery"]
    source: Name = Field(alias="from")
    place: Name = Field(alias="to")
    mass: NonNegative = 0.0


class Visit(_Task):
    """Stay in a place for `service_seconds`."""

    type: Literal["visit"]
    place: Name

    @property
    def mass(self) -> float:
        return 0.0


class Drop(_Task):
    """Load a resource at any place that supplies it, and drop it from the air."""

    type: Literal["drop"]
    resource: Name
    place: Name = Field(alias="to")
    mass: NonNegative = 0.0


Task = Annotated[Delivery | Visit | Drop, Field(discriminator="type")]

# For each type of task, the activity that takes its cargo aboard and the one that finishes it.
ACTIVITIES = {"delivery": ("pickup", "deliver"), "visit": ("", "visit"), "drop": ("load", "drop")}
COLLECTING, FINISHING = (frozenset(pair[end] for pair in ACTIVITIES.values()) for end in (0, 1))


Seconds = Annotated[float, Field(ge=-1e9, le=1e9)]


def _in_order(field: str, interval: tuple[float | None, float | None]) -> None:
    if interval[0] is not None and interval[1] is not None and interval[0] > interval[1]:
        raise refuse(field, "ends before it begins; write [least, most]")


class Timing(Section):
    """If both tasks are done, `then` finishes between the two ends of `gap` after `first`."""

    first: Name
    then: Name
    gap: tuple[Seconds | None, Seconds | None] = (0.0, None)

    @property
    def interval(self) -> tuple[float, float]:
        least, most = self.gap
        return -math.inf if least is None else least, math.inf if most is None else most

    @model_validator(mode="after")
    def _check(self) -> Self:
        _in_order("gap", self.gap)
        if self.first == self.then:
            raise refuse("then", "is the same task as first; name another")
        return self


class Tactic(Section):
    """A task's name, or parts in a `sequence`, in `parallel`, or to `choose` one of. `within` bounds its duration."""

    task: Name | None = None
    sequence: tuple["Tactic", ...] = ()
    parallel: tuple["Tactic", ...] = ()
    choose: tuple["Tactic", ...] = ()
    within: tuple[NonNegative | None, NonNegative | None] | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _check(cls, given: Any, validate: Callable[[Any], Self]) -> Self:
        node = validate({"task": given} if isinstance(given, str | int) else given)
        if sum(map(bool, (node.task, node.sequence, node.parallel, node.choose))) != 1:
            raise ValueError("give exactly one of task, sequence, parallel and choose")
        _in_order("within", node.within or (None, None))
        return node


class BatteryHealth(Section):
    """Every pack of the vehicle holds only this share of its rated capacity."""

    type: Literal["battery_health"]
    vehicle: Name
    capacity: Annotated[float, Field(ge=0.01, le=2)]


class WindChange(Section):
    """The steady wind becomes `velocity`, unannounced."""

    type: Literal["wind"]
    at: NonNegative = 0.0
    velocity: tuple[WindSpeed, WindSpeed]


class NewObstacle(Obstacle):
    """Stands from `at` on. It is announced then, or with `sensed_within` seen from that distance to its edge."""

    type: Literal["obstacle"]
    at: NonNegative = 0.0
    sensed_within: Positive | None = None


class ChargerOutage(Section):
    """The charger stops working, and says so."""

    type: Literal["charger_outage"]
    at: NonNegative = 0.0
    place: Name


class NewTask(Section):
    """A task that is announced at `at`."""

    type: Literal["task"]
    at: NonNegative = 0.0
    task: Task


class VehicleFailure(Section):
    """The vehicle can do no more work, and must land at once. Its cargo is replaced at the source."""

    type: Literal["vehicle_failure"]
    at: NonNegative = 0.0
    vehicle: Name


class Traffic(Section):
    """An intruder that flies a level line from `at` on, and gives way to no one. It is seen from `sensed_within`."""

    type: Literal["traffic"]
    at: NonNegative = 0.0
    start: Point = Field(alias="from")
    end: Point = Field(alias="to")
    altitude: Altitude
    speed: Annotated[float, Field(ge=0.1, le=300)]
    sensed_within: Positive = 300.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start == self.end:
            raise refuse("to", "is the same point as from; give it a way to fly")
        return self


Surprise = Annotated[
    BatteryHealth | WindChange | NewObstacle | ChargerOutage | NewTask | VehicleFailure | Traffic,
    Field(discriminator="type"),
]


class Scenario(Section):
    """A mission: the world, its places, the vehicles, their tasks, and what will turn out otherwise."""

    version: Version
    name: Name = "mission"
    objective: Objective = "makespan"
    world: World = World()
    places: Annotated[dict[Name, Place], Field(min_length=1)]
    vehicles: Annotated[tuple[Vehicle, ...], Field(min_length=1)]
    tasks: tuple[Task, ...] = ()
    timing: tuple[Timing, ...] = ()
    choices: tuple[
        Annotated[tuple[Annotated[tuple[Name, ...], Field(min_length=1)], ...], Field(min_length=1)], ...
    ] = ()
    tactic: Tactic | None = None
    deadline: Positive | None = None
    surprises: tuple[Surprise, ...] = ()

    _source: str = PrivateAttr(default="scenario")
    _notices: tuple[str, ...] = PrivateAttr(default=())

    @property
    def source(self) -> str:
        """Where the scenario came from, for error messages."""
        return self._source

    @property
    def new_tasks(self) -> list[NewTask]:
        """In the order in which they arrive."""
        return sorted((each for each in self.surprises if isinstance(each, NewTask)), key=lambda each: each.at)

    @property
    def all_tasks(self) -> tuple[Task, ...]:
        return (*self.tasks, *(each.task for each in self.new_tasks))

    @property
    def waits(self) -> tuple[Timing, ...]:
        """The timing that may call for waiting. What only orders the tasks of a lone vehicle never does."""
        return tuple(each for each in self.timing if len(self.vehicles) > 1 or each.interval != (0.0, math.inf))

    @property
    def notices(self) -> tuple[str, ...]:
        """What was repaired, skipped or guessed in reading it."""
        return self._notices

    def passed_over(self, begun: Collection[str]) -> set[str]:
        """The tasks of the groups that were not chosen, in every choice of which some task is `begun`."""
        settled = [groups for groups in self.choices if any(name in begun for group in groups for name in group)]
        return {name for groups in settled for group in groups if not any(n in begun for n in group) for name in group}

    def briefing(self) -> "Scenario":
        """What a pilot is told: the scenario less its surprises."""
        return self.model_copy(update={"surprises": (), "places": dict(self.places)})

    def sources(self, task: Task) -> list[str]:
        """The places at which the task's cargo can be taken aboard."""
        if isinstance(task, Drop):
            return [name for name, place in self.places.items() if task.resource in place.supplies]
        return [task.source] if isinstance(task, Delivery) else []

    def to_document(self) -> dict[str, Any]:
        """The scenario as JSON values, which `load_scenario` reads back."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)
