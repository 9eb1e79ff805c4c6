"""What turns out otherwise than briefed."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from skyhaul.scenarios.format.values import Altitude, Name, Point, WindSpeed
from skyhaul.scenarios.sections import NonNegative, Positive, Section, refuse
from skyhaul.scenarios.tasks import AnyTask
from skyhaul.scenarios.world.world import Obstacle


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
    task: AnyTask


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
