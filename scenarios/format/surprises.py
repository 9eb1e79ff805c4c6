"""Surprises: what happens in the simulation but is left out of the briefing. Each `at` is s from the start."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from skyhaul.scenarios.format.values import Altitude, Name, Point, WindSpeed
from skyhaul.scenarios.sections import Fraction, NonNegative, Positive, Section, field_error
from skyhaul.scenarios.tasks import AnyTask
from skyhaul.scenarios.world.world import Obstacle

TIME_TO_LEAVE = 120.0  # s that a vehicle has to leave a no-fly zone which is announced over it

Factor = Annotated[float, Field(ge=0.1, le=10)]
Capacity = Annotated[float, Field(ge=0.01, le=2)]  # as a share of the rated capacity


class BatteryHealth(Section):
    """Every battery pack of the vehicle holds `capacity` times its rated capacity."""

    type: Literal["battery_health"]
    vehicle: Name
    capacity: Capacity


class BatteryCharge(Section):
    """The vehicle's true state of charge at the start is `charge`, whatever its briefed `charge` says."""

    type: Literal["battery_charge"]
    vehicle: Name
    charge: Fraction


class AirframeChange(Section):
    """The true aircraft differs from its model by these factors.

    They multiply its `mass` without the payload, its aerodynamic `drag`, the electrical `power` that it draws for the
    same flight, and the `resistance` of its battery packs.
    """

    type: Literal["airframe"]
    vehicle: Name
    mass: Factor = 1.0
    drag: Factor = 1.0
    power: Factor = 1.0
    resistance: Factor = 1.0


class WindChange(Section):
    """At `at` seconds the steady wind becomes `velocity`, or the briefed wind plus `add`. No event announces it.

    Both are east and north, m/s.
    """

    type: Literal["wind"]
    at: NonNegative = 0.0
    velocity: tuple[WindSpeed, WindSpeed] | None = None
    add: tuple[WindSpeed, WindSpeed] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.velocity is None and self.add is None:
            raise field_error("velocity", "is missing; give it, or give `add` for a change to the briefed wind")
        if self.velocity is not None and self.add is not None:
            raise field_error("add", "cannot stand beside `velocity`; remove one of them")
        return self

    def new_wind(self, briefed: tuple[float, float]) -> tuple[float, float]:
        """Return the steady wind from then on, given the briefed one."""
        east, north = self.add or (0.0, 0.0)
        return self.velocity or (briefed[0] + east, briefed[1] + north)


class NewObstacle(Obstacle):
    """An obstacle that appears at `at` seconds.

    An event announces it then or, if `sensed_within` is given, once a vehicle is within that many metres of its edge.
    If its period `during` begins later than `at`, it is announced before it stands.
    """

    type: Literal["obstacle"]
    at: NonNegative = 0.0
    sensed_within: Positive | None = None

    @property
    def begins(self) -> float:
        return max(self.at, super().begins)

    @property
    def leave_by(self) -> float:
        is_known_in_time = self.height is not None or (self.at == 0 and self.begins > 0)
        return self.begins if is_known_in_time else max(self.begins, self.at + TIME_TO_LEAVE)

    @property
    def has_notice(self) -> bool:
        return self.begins > self.at


class ChargerOutage(Section):
    """At `at` seconds the charger at `place` stops working, and an event announces it."""

    type: Literal["charger_outage"]
    at: NonNegative = 0.0
    place: Name


class NewTask(Section):
    """At `at` seconds an event announces one more task."""

    type: Literal["task"]
    at: NonNegative = 0.0
    task: AnyTask


class VehicleFailure(Section):
    """From `at` seconds the vehicle can do no more work, and must land. Its cargo is replaced at the source."""

    type: Literal["vehicle_failure"]
    at: NonNegative = 0.0
    vehicle: Name


class Traffic(Section):
    """An intruding aircraft, which sets off at `at` seconds and gives way to no one.

    It flies straight between the points `from` and `to`, at `altitude` m and `speed` m/s. Vehicles sense it while it is
    within `sensed_within` m, and must keep its `separation` from it, m, which by default is the world's.
    """

    type: Literal["traffic"]
    at: NonNegative = 0.0
    start: Point = Field(alias="from")
    end: Point = Field(alias="to")
    altitude: Altitude
    speed: Annotated[float, Field(ge=0.1, le=300)]
    sensed_within: Positive = 300.0
    separation: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start == self.end:
            raise field_error("to", "is the same point as from; give it a way to fly")
        return self


Surprise = Annotated[
    BatteryHealth
    | BatteryCharge
    | AirframeChange
    | WindChange
    | NewObstacle
    | ChargerOutage
    | NewTask
    | VehicleFailure
    | Traffic,
    Field(discriminator="type"),
]
