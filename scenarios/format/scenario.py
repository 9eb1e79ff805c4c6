"""A whole scenario."""

import math
from collections.abc import Collection
from typing import Annotated, Any

from pydantic import Field, PrivateAttr

from skyhaul.scenarios.format.surprises import NewTask, Surprise
from skyhaul.scenarios.format.timing import Tactic, Timing
from skyhaul.scenarios.format.values import Name, Objective
from skyhaul.scenarios.format.vehicles import Vehicle
from skyhaul.scenarios.sections import Positive, Section, Version
from skyhaul.scenarios.tasks import AnyTask
from skyhaul.scenarios.tasks.task import Task
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import World


class Scenario(Section):
    """A mission: the world, its places, the vehicles, their tasks, and what will turn out otherwise."""

    version: Version
    name: Name = "mission"
    objective: Objective = "makespan"
    world: World = World()
    places: Annotated[dict[Name, Place], Field(min_length=1)]
    vehicles: Annotated[tuple[Vehicle, ...], Field(min_length=1)]
    tasks: tuple[AnyTask, ...] = ()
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
        return [place for step in task.steps(self.places)[:-1] for place in step.places]

    def destination(self, task: Task) -> str:
        """The place at which the task is finished."""
        return task.steps(self.places)[-1].places[0]

    def to_document(self) -> dict[str, Any]:
        """The scenario as JSON values, which `load_scenario` reads back."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)
