"""The task type `drop`."""

from collections.abc import Iterator, Mapping
from typing import Literal

from pydantic import Field

from skyhaul.scenarios.format.values import Name
from skyhaul.scenarios.sections import NonNegative
from skyhaul.scenarios.tasks.task import Task, WorkStep
from skyhaul.scenarios.world.places import Place


class Drop(Task):
    """Load `mass` kg of a `resource` at any place that supplies it, and drop it from the air at the place `to`."""

    type: Literal["drop"]
    resource: Name
    place: Name = Field(alias="to")
    mass: NonNegative = 0.0

    def steps(self, places: Mapping[str, Place]) -> list[WorkStep]:
        suppliers = [name for name, place in places.items() if self.resource in place.supplies]
        load = WorkStep("load", suppliers, self.service_seconds, mass=self.mass, colour="#f08c00")
        return [load, WorkStep("drop", [self.place], self.service_seconds, airborne=True, colour="#1864ab")]

    def problems(self, places: Mapping[str, Place]) -> Iterator[tuple[str, str]]:
        if not self.steps(places)[0].places:
            yield "resource", f"no place supplies {self.resource!r}; add it to the supplies of one"
