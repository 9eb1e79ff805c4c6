"""The choice of a method for each planning stage."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.planners.activities import ACTIVITY_PLANNERS
from skyhaul.planners.avoidance import AVOIDERS
from skyhaul.planners.paths import PATH_FINDERS
from skyhaul.planners.smoothing.catalogue import SMOOTHERS
from skyhaul.planners.tracking import TRACKERS
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.extras import imported

Factory = Callable[..., Any]
Choice = str | Factory | None

STAGES: dict[str, Mapping[str, Factory]] = {
    "activities": ACTIVITY_PLANNERS,
    "paths": PATH_FINDERS,
    "smoother": SMOOTHERS,
    "tracker": TRACKERS,
    "avoidance": AVOIDERS,
}
_VERBS = {
    "activities": "solve",
    "paths": "shortest_path",
    "smoother": "smooth",
    "tracker": "track",
    "avoidance": "steer",
}


class Custom(NamedTuple):
    """A method that is not in the tables."""

    name: str
    factory: Factory


@dataclass(frozen=True)
class Methods:
    """A method's class may name the `kinds` of aircraft that it serves, and a smoother the paths that it `needs`."""

    activities: str | Custom = "search"
    paths: str | Custom = "roadmap"
    smoother: str | Custom = "bezier"
    tracker: str | Custom = "mpc"
    avoidance: str | Custom = "vo"
    deconflicts: bool = True  # before the flight

    def __post_init__(self) -> None:
        for stage, table in STAGES.items():
            if isinstance(method := getattr(self, stage), str) and method not in table:
                fix = f"choose from {', '.join(table)}, or write module:Class"
                raise InputError("", stage, f"there is no method {method!r}; {fix}")

    @staticmethod
    def of(deconflict: bool = True, **choices: Choice) -> "Methods":
        """From names, `module:Class`, classes, or None for the default. A smoother brings the paths that it needs."""
        chosen = {stage: _resolved(stage, choice) for stage, choice in choices.items() if choice is not None}
        needs = getattr(_class_of(Methods(**chosen).factory("smoother")), "needs", None)
        defaults: dict[str, Any] = {"paths": needs} if needs else {}
        return Methods(**defaults | chosen, deconflicts=deconflict)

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

    def path_finder(self, turn_radius: float) -> Factory:
        factory = self.factory("paths")
        steers = "turn_radius" in inspect.signature(factory).parameters
        return partial(factory, turn_radius=turn_radius) if steers else factory

    def check(self, fleet: Iterable[Aircraft]) -> None:
        """Refuse a pairing that makes no sense, with the ones that do."""
        needs = getattr(_class_of(self.factory("smoother")), "needs", None)
        if needs and _class_of(self.factory("paths")) is not PATH_FINDERS[needs]:
            free = [name for name, each in SMOOTHERS.items() if not hasattr(_class_of(each), "needs")]
            fix = f"use paths {needs}, or with {self.name('paths')} one of {', '.join(free)}"
            raise InputError("", "smoother", f"{self.name('smoother')} needs convex regions; {fix}")
        for kind in sorted({aircraft.kind for aircraft in fleet}):
            for stage, table in STAGES.items():
                if not _serves(stage, self.factory(stage), kind):
                    fit = ", ".join(name for name, each in table.items() if _serves(stage, each, kind))
                    raise InputError("", stage, f"{self.name(stage)} cannot fly a {kind}; choose from {fit}")


def _resolved(stage: str, choice: str | Factory) -> Any:
    if isinstance(choice, str) and ":" not in choice:
        return choice
    factory = imported(choice) if isinstance(choice, str) else choice
    name = choice if isinstance(choice, str) else getattr(_class_of(factory), "__name__", repr(factory))
    if not callable(factory) or (inspect.isclass(factory) and not hasattr(factory, _VERBS[stage])):
        raise InputError("", stage, f"{name} is not a method of this stage; give a class with {_VERBS[stage]}()")
    return Custom(name, factory)


def _class_of(factory: Factory) -> Any:
    return factory.func if isinstance(factory, partial) else factory


def _serves(stage: str, factory: Factory, kind: str) -> bool:
    maker = _class_of(factory)
    if hasattr(maker, "kinds"):
        return kind in maker.kinds
    return kind == "multirotor" or stage != "smoother" or hasattr(maker, "follow")
