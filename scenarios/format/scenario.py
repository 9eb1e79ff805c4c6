"""The top level of the scenario format."""

import math
from collections.abc import Collection, Iterable
from typing import Annotated, Any, get_args

from pydantic import Field, PrivateAttr

from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.format.surprises import NewTask, Surprise
from skyhaul.scenarios.format.timing import Tactic, Timing
from skyhaul.scenarios.format.uncertainty import Uncertainty
from skyhaul.scenarios.format.values import Name, Objective
from skyhaul.scenarios.format.vehicles import SensorGrade, Vehicle
from skyhaul.scenarios.sections import Positive, Section, Version
from skyhaul.scenarios.tasks import AnyTask
from skyhaul.scenarios.tasks.task import Task
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import World

TaskGroup = Annotated[tuple[Name, ...], Field(min_length=1)]
TaskChoice = Annotated[tuple[TaskGroup, ...], Field(min_length=1)]


class Scenario(Section):
    """A mission: the world, its places, the vehicles, their tasks, and the surprises that they will meet.

    Attributes:
        version: the version of the format, which is 1.
        name: the mission's name. For a file that gives none, it is the file's.
        objective: what a plan minimises: "makespan", "energy", or "vehicles" (their number, then the distance).
        world: the bounds, the obstacles and the wind.
        places: the areas where vehicles start, work, charge and end, by name.
        vehicles: the fleet.
        tasks: the work that is known at the start.
        timing: bounds on the time from the finish of one task to the finish of another.
        choices: each is a list of groups of tasks, of which exactly one group is done.
        tactic: a nested form of timing and choices. Loading compiles it to those, and to windows.
        deadline: the time by which every vehicle must be at its end, s.
        surprises: what happens in the simulation that the planner is not told in advance.
        uncertainty: the ranges that `skyhaul assess` draws from. A single flight ignores them.
    """

    version: Version
    name: Name = "mission"
    objective: Objective = "makespan"
    world: World = World()
    places: Annotated[dict[Name, Place], Field(min_length=1)]
    vehicles: Annotated[tuple[Vehicle, ...], Field(min_length=1)]
    tasks: tuple[AnyTask, ...] = ()
    timing: tuple[Timing, ...] = ()
    choices: tuple[TaskChoice, ...] = ()
    tactic: Tactic | None = None
    deadline: Positive | None = None
    surprises: tuple[Surprise, ...] = ()
    uncertainty: Uncertainty | None = None

    _source: str = PrivateAttr(default="scenario")
    _notices: tuple[str, ...] = PrivateAttr(default=())

    @property
    def source(self) -> str:
        """Where the scenario came from, for error messages."""
        return self._source

    @property
    def new_tasks(self) -> list[NewTask]:
        """The surprises that announce a task, in order of time."""
        return sorted((each for each in self.surprises if isinstance(each, NewTask)), key=lambda each: each.at)

    @property
    def all_tasks(self) -> tuple[Task, ...]:
        """The tasks that are known at the start, followed by those that arrive as surprises."""
        return (*self.tasks, *(each.task for each in self.new_tasks))

    @property
    def waiting_constraints(self) -> tuple[Timing, ...]:
        """The timing constraints that may make a vehicle wait: all but those that only order a lone vehicle's tasks."""
        return tuple(each for each in self.timing if len(self.vehicles) > 1 or each.interval != (0.0, math.inf))

    @property
    def timed_tasks(self) -> set[str]:
        """The names of the tasks that the waiting constraints bound."""
        return {name for each in self.waiting_constraints for name in (each.first, each.then)}

    @property
    def notices(self) -> tuple[str, ...]:
        """Messages about what was repaired, skipped or guessed while loading the scenario."""
        return self._notices

    def with_notices(self, notices: Iterable[str]) -> "Scenario":
        """Return the scenario with those of these `notices` that it does not have yet."""
        scenario = self.model_copy()
        scenario._notices = tuple(dict.fromkeys((*self._notices, *notices)))
        return scenario

    def unchosen_tasks(self, begun: Collection[str]) -> set[str]:
        """Return the tasks that are ruled out because a task in another group of their choice is in `begun`."""
        decided = [groups for groups in self.choices if any(name in begun for group in groups for name in group)]
        return {name for groups in decided for group in groups if not any(n in begun for n in group) for name in group}

    def briefing(self) -> "Scenario":
        """Return what a planner or a policy is told in advance: the scenario without surprises or uncertainty."""
        return self.model_copy(update={"surprises": (), "uncertainty": None, "places": dict(self.places)})

    def with_sensors(self, sensors: SensorGrade | None) -> "Scenario":
        """Return the scenario with these sensors on every vehicle, or for None the scenario as it is."""
        if sensors is None:
            return self
        if sensors not in get_args(SensorGrade):
            raise InputError("", "sensors", f"{sensors!r} is not known; use 'perfect' or 'realistic'")
        vehicles = tuple(each.model_copy(update={"sensors": sensors}) for each in self.vehicles)
        return self.model_copy(update={"vehicles": vehicles})

    def sources(self, task: Task) -> list[str]:
        """Return the names of the places at which the task's cargo can be taken aboard."""
        return [place for step in task.steps(self.places)[:-1] for place in step.places]

    def destination(self, task: Task) -> str:
        """Return the name of the place at which the task is finished."""
        return task.steps(self.places)[-1].places[0]

    def to_document(self) -> dict[str, Any]:
        """Return the scenario as JSON values, which `load_scenario` reads back."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)

    def to_json(self) -> str:
        """Return `to_document` as JSON text. For a large terrain this is several times quicker than `json.dumps`."""
        return self.model_dump_json(by_alias=True, exclude_none=True)

    # Released programs may know these members by their first names.
    waits = waiting_constraints
    passed_over = unchosen_tasks
