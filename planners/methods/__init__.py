"""The choice of an algorithm for each stage of planning, and the checks that the choices work together."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.planners.activities import ACTIVITY_PLANNERS, ActivityPlanner
from skyhaul.planners.activities.search import Search
from skyhaul.planners.avoidance import AVOIDERS, Avoidance
from skyhaul.planners.common.errors import describe_error
from skyhaul.planners.methods.settings import PlannerSettings
from skyhaul.planners.paths import PATH_FINDERS, PathFinder
from skyhaul.planners.piloting.pilot import Pilot
from skyhaul.planners.smoothing import SMOOTHERS, RegionSmoother, Smoother
from skyhaul.planners.tracking import Tracker
from skyhaul.planners.vehicles import planners_of
from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.extras import import_callable

Factory = Callable[..., Any]
MethodChoice = (
    str | Factory | None
)  # a built-in name, "module:Class", a class or other factory, or None for the default


def _built_in_tracker(name: str, aircraft: Aircraft, period: float) -> Tracker:
    return planners_of(aircraft).trackers[name](aircraft, period)


TRACKERS = {name: partial(_built_in_tracker, name) for name in ("mpc", "pure-pursuit", "stanley", "dwa", "milp")}
# For each stage, its built-in methods by name.
STAGES: dict[str, Mapping[str, Factory]] = {
    "activities": ACTIVITY_PLANNERS,
    "paths": PATH_FINDERS,
    "smoother": SMOOTHERS,
    "tracker": TRACKERS,
    "avoidance": AVOIDERS,
}
# The protocol of each stage, and the method that it asks for.
_PROTOCOLS: dict[str, tuple[type, str]] = {
    "activities": (ActivityPlanner, "solve"),
    "paths": (PathFinder, "shortest_path"),
    "smoother": (Smoother, "smooth"),
    "tracker": (Tracker, "track"),
    "avoidance": (Avoidance, "steer"),
}


class CustomMethod(NamedTuple):
    """A user's own method, which is not in its stage's table."""

    name: str
    factory: Factory


@dataclass(frozen=True)
class Methods:
    """The method of each stage, as a built-in name or a user's own, and the planner's settings."""

    activities: str | CustomMethod = "search"
    paths: str | CustomMethod = "roadmap"
    smoother: str | CustomMethod = "bezier"
    tracker: str | CustomMethod = "mpc"
    avoidance: str | CustomMethod = "vo"
    deconflicts: bool = True  # whether conflicts between vehicles are resolved in planning, before the flight
    settings: PlannerSettings = field(default_factory=PlannerSettings)

    def __post_init__(self) -> None:
        for stage, table in STAGES.items():
            if isinstance(method := getattr(self, stage), str) and method not in table:
                fix = f"choose from {', '.join(table)}, or write module:Class"
                raise InputError("", stage, f"there is no method {method!r}; {fix}")

    @staticmethod
    def of(deconflict: bool = True, settings: PlannerSettings | None = None, **choices: MethodChoice) -> "Methods":
        """Build the methods from a `MethodChoice` for each stage that is named. Raises `InputError` for a bad choice.

        If the smoother needs a particular path finder and none is chosen, that one is used.
        """
        for stage in choices.keys() - STAGES.keys():
            raise InputError("", stage, f"is not a stage of planning; {suggest(stage, STAGES)}")
        chosen = {stage: _resolve_choice(stage, choice) for stage, choice in choices.items() if choice is not None}
        if not isinstance(settings, PlannerSettings | None):
            raise InputError("", "settings", f"is a {type(settings).__name__}; give skyhaul.PlannerSettings(...)")
        required = _required_paths(Methods(**chosen).factory("smoother"))
        defaults: dict[str, Any] = {"paths": required} if required else {}
        return Methods(**defaults | chosen, deconflicts=deconflict, settings=settings or PlannerSettings())

    @property
    def non_default_stages(self) -> str:
        """The path finder and the smoother in words, for messages. Each is left out if it is the default."""
        stages = [stage for stage in ("paths", "smoother") if getattr(self, stage) != getattr(Methods, stage)]
        return " and ".join(f"{stage} {self.name(stage)}" for stage in stages)

    def factory(self, stage: str) -> Factory:
        """Return the class or function that makes the stage's method."""
        method = getattr(self, stage)
        return method.factory if isinstance(method, CustomMethod) else STAGES[stage][method]

    def name(self, stage: str) -> str:
        """Return the name of the stage's method."""
        method = getattr(self, stage)
        return method.name if isinstance(method, CustomMethod) else method

    def make(self, stage: str, *arguments: object) -> Any:
        """Make the stage's method. Raises `InputError` if it is a user's own and its constructor fails."""
        try:
            return self.factory(stage)(*arguments)
        except Exception as error:
            if not isinstance(getattr(self, stage), CustomMethod) or isinstance(error, InputError):
                raise
            problem = f"{self.name(stage)} cannot be made ({describe_error(error)}); mend its __init__"
            raise InputError("", stage, problem) from error

    def activity_planner(self) -> ActivityPlanner:
        """Make the activity planner. The built-in search gets its budget from the settings."""
        is_search = self.factory("activities") is Search
        return Search(self.settings.search_iterations) if is_search else self.make("activities")

    def pilot(self, aircraft: Aircraft, period: float) -> Pilot:
        """Make the aircraft's pilot, with the chosen tracker. It will be called every `period` seconds."""
        return planners_of(aircraft).pilot(aircraft, self.make("tracker", aircraft, period), period)

    def path_finder(self, turn_radius: float) -> Factory:
        """Return the path finder's factory, with `turn_radius`, m, bound to it if it takes one."""
        factory = self.factory("paths")
        takes_radius = "turn_radius" in inspect.signature(factory).parameters
        return partial(factory, turn_radius=turn_radius) if takes_radius else factory

    def check(self, fleet: Iterable[Aircraft]) -> None:
        """Raise an `InputError` that lists the alternatives if the methods do not suit each other or an aircraft."""
        required = _required_paths(self.factory("smoother"))
        if required and _class_of(self.factory("paths")) is not PATH_FINDERS[required]:
            independent = [name for name, each in SMOOTHERS.items() if not _required_paths(each)]
            fix = f"use paths {required}, or with {self.name('paths')} one of {', '.join(independent)}"
            raise InputError("", "smoother", f"{self.name('smoother')} needs convex regions; {fix}")
        for aircraft in fleet:
            planners = planners_of(aircraft)
            if not planners.accepts_smoother(_class_of(self.factory("smoother"))):
                suitable = [name for name, each in SMOOTHERS.items() if planners.accepts_smoother(_class_of(each))]
                raise self._unsuitable_error("smoother", aircraft, suitable)
            if isinstance(self.tracker, str) and self.tracker not in planners.trackers:
                raise self._unsuitable_error("tracker", aircraft, planners.trackers)

    def _unsuitable_error(self, stage: str, aircraft: Aircraft, suitable: Iterable[str]) -> InputError:
        problem = f"{self.name(stage)} cannot fly a {aircraft.kind}; choose from {', '.join(suitable)}"
        return InputError("", stage, problem)


def _resolve_choice(stage: str, choice: str | Factory) -> Any:
    """Return a built-in name as it is, and anything else as a `CustomMethod` that fits the stage's protocol."""
    if isinstance(choice, str) and ":" not in choice:
        return choice
    factory = import_callable(choice) if isinstance(choice, str) else choice
    name = choice if isinstance(choice, str) else getattr(_class_of(factory), "__name__", repr(factory))
    protocol, method_name = _PROTOCOLS[stage]
    if not callable(factory) or (inspect.isclass(factory) and not issubclass(factory, protocol)):
        raise InputError("", stage, f"{name} is not a method of this stage; give a class with {method_name}()")
    return CustomMethod(name, factory)


def _class_of(factory: Factory) -> Any:
    """Return the class or function behind a factory, which may be a `partial`."""
    return factory.func if isinstance(factory, partial) else factory


def _required_paths(smoother: Factory) -> str | None:
    """Return the name of the path finder that the smoother needs, or None if any will do."""
    smoother_class = _class_of(smoother)
    return smoother_class.needs if isinstance(smoother_class, RegionSmoother) else None
