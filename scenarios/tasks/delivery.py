"""The task type `delivery`."""

from collections.abc import Mapping
from typing import Literal

from pydantic import Field

from skyhaul.scenarios.format.values import Name
from skyhaul.scenarios.sections import NonNegative
from skyhaul.scenarios.tasks.task import Task, WorkStep
from skyhaul.scenarios.world.places import Place


class Delivery(Task):
    """Land at the place `from` to pick up a parcel of `mass` kg, and land at the place `to` to hand it over."""

    type: Literal["delivery"]
    source: Name = Field(alias="from")
    place: Name = Field(alias="to")
    mass: NonNegative = 0.0

    def steps(self, places: Mapping[str, Place]) -> list[WorkStep]:
        pickup = WorkStep("pickup", [self.source], self.service_seconds, mass=self.mass, colour="#f08c00")
        return [pickup, WorkStep("deliver", [self.place], self.service_seconds, colour="#7048e8")]
