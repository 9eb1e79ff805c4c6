"""The task type `visit`."""

from collections.abc import Mapping
from typing import ClassVar, Literal

from skyhaul.scenarios.format.values import Name
from skyhaul.scenarios.tasks.task import Task, WorkStep
from skyhaul.scenarios.world.places import Place


class Visit(Task):
    """Stay in the air over a place for `service_seconds`."""

    type: Literal["visit"]
    place: Name
    mass: ClassVar[float] = 0.0  # users' programs may read `mass` from any built-in task

    def steps(self, places: Mapping[str, Place]) -> list[WorkStep]:
        return [WorkStep("visit", [self.place], self.service_seconds, airborne=True, colour="#d6336c")]
