"""How to plan: the choice of a method for each stage, and the settings."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.planners.activities import ACTIVITY_PLANNERS, ActivityPlanner
from skyhaul.planners.activities.search import Search
from skyhaul.planners.avoidance import AVOIDERS, Avoidance
from skyhaul.planners.methods.settings import PlannerSettings
from skyhaul.planners.paths import PATH_FINDERS, PathFinder
from skyhaul.planners.piloting.pilot import Pilot
from skyhaul.planners.smoothing import SMOOTHERS, RegionSmoother, Smoother
from skyhaul.planners.tracking import Tracker
from skyhaul.planners.vehicles import planners_of
from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.extras import imported

Factory = Callable[..., Any]
Choice = str | Factory | None


def _built_in_tracker(name: str, aircraft: Aircraft, period: float) -> Tracker:
    return planners_of(aircraft).trackers[name](aircraft, period)


TRACKERS = {name: partial(_built_in_tracker, name) for name in ("mpc", "pure-pursuit", "stanley", "dwa", "milp")}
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


class Custom(NamedTuple):
    """A method that is not in the tables."""

    name: str
    factory: Factory


@dataclass(frozen=True)
class Methods:
    """The method of each stage, by its name in the stage's table or as a user's own, and the planner's settings."""

    activities: str | Custom = "search"
    paths: str | Custom = "roadmap"
    smoother: str | Custom = "bezier"
    tracker: str | Custom = "mpc"
    avoidance: str | Custom = "vo"
    deconflicts: bool = True  # before the flight
    settings: PlannerSettings = field(default_factory=PlannerSettings)

    def __post_init__(self) -> None:
        for stage, table in STAGES.items():
            if isinstance(method := getattr(self, stage), str) and method not in table:
                fix = f"choose from {', '.join(table)}, or write module:Class"
                raise InputError("", stage, f"there is no method {method!r}; {fix}")

    @staticmethod
    def of(deconflict: bool = True, settings: PlannerSettings | None = None, **choices: Choice) -> "Methods":
        """From names, `module:Class`, classes, or None for the default. A smoother brings the paths that it needs."""
        for stage in choices.keys() - STAGES.keys():
            raise InputError("", stage, f"is not a stage of planning; {suggest(stage, STAGES)}")
        chosen = {stage: _resolved(stage, choice) for stage, choice in choices.items() if choice is not None}
        if not isinstance(settings, PlannerSettings | None):
            raise InputError("", "settings", f"is a {type(settings).__name__}; give skyhaul.PlannerSettings(...)")
        needs = _paths_needed(Methods(**chosen).factory("smoother"))
        defaults: dict[str, Any] = {"paths": needs} if needs else {}
        return Methods(**defaults | chosen, deconflicts=deconflict, settings=settings or PlannerSettings())

    @property
    def unusual(self) -> str:
        """The path finder and the smoother in words, unless they are the defaults."""
        stages = [stage for stage in ("paths", "smoother") if getattr(self, stage) != getattr(Methods, stage)]
        return " and ".join(f"{stage} {self.name(stage)}" for stage in stages)

    def factory(self, stage: str) -> Factory:
        method = getattr(self, stage)
        return method.factory if isinstance(method, Custom) else STAGES[stage][method]

    def name(self, stage: str) -> str:
        method = getattr(self, stage)
        return method.name if isinstance(method, Custom) else method

    def activity_planner(self) -> ActivityPlanner:
        factory = self.factory("activities")
        return Search(self.settings.search_iterations) if factory is Search else factory()

    def pilot(self, aircraft: Aircraft, period: float) -> Pilot:
        """Make the aircraft's pilot, with the chosen tracker. It will be called every `period` seconds."""
        return planners_of(aircraft).pilot(aircraft, self.factory("tracker")(aircraft, period), period)

    def path_finder(self, turn_radius: float) -> Factory:
        factory = self.factory("paths")
        steers = "turn_radius" in inspect.signature(factory).parameters
        return partial(factory, turn_radius=turn_radius) if steers else factory

    def check(self, fleet: Iterable[Aircraft]) -> None:
        """Refuse a pairing that makes no sense, with the ones that do."""
        needs = _paths_needed(self.factory("smoother"))
        if needs and _class_of(self.factory("paths")) is not PATH_FINDERS[needs]:
            free = [name for name, each in SMOOTHERS.items() if not _paths_needed(each)]
            fix = f"use paths {needs}, or with {self.name('paths')} one of {', '.join(free)}"
            raise InputError("", "smoother", f"{self.name('smoother')} needs convex regions; {fix}")
        for aircraft in fleet:
            planners = planners_of(aircraft)
            if not planners.accepts_smoother(_class_of(self.factory("smoother"))):
                fit = [name for name, each in SMOOTHERS.items() if planners.accepts_smoother(_class_of(each))]
                raise self._unfit("smoother", aircraft, fit)
            if isinstance(self.tracker, str) and self.tracker not in planners.trackers:
                raise self._unfit("tracker", aircraft, planners.trackers)

    def _unfit(self, stage: str, aircraft: Aircraft, fit: Iterable[str]) -> InputError:
        return InputError("", stage, f"{self.name(stage)} cannot fly a {aircraft.kind}; choose from {', '.join(fit)}")


def _resolved(stage: str, choice: str | Factory) -> Any:
    if isinstance(choice, str) and ":" not in choice:
        return choice
    factory = imported(choice) if isinstance(choice, str) else choice
    name = choice if isinstance(choice, str) else getattr(_class_of(factory), "__name__", repr(factory))
    protocol, verb = _PROTOCOLS[stage]
    if not callable(factory) or (inspect.isclass(factory) and not issubclass(factory, protocol)):
        raise InputError("", stage, f"{name} is not a method of this stage; give a class with {verb}()")
    return Custom(name, factory)


def _class_of(factory: Factory) -> Any:
    return factory.func if isinstance(factory, partial) else factory


def _paths_needed(smoother: Factory) -> str | None:
    maker = _class_of(smoother)
    return maker.needs if isinstance(maker, RegionSmoother) else None
