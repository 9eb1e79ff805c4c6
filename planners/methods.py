"""The choice of a method for each planning stage."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from skyhaul.planners.activities import ACTIVITY_PLANNERS
from skyhaul.planners.paths import PATH_FINDERS
from skyhaul.planners.smoothing import SMOOTHERS
from skyhaul.planners.tracking import TRACKERS
from skyhaul.scenarios.errors import InputError

STAGES: dict[str, Mapping[str, Callable[..., Any]]] = {
    "activities": ACTIVITY_PLANNERS,
    "paths": PATH_FINDERS,
    "smoother": SMOOTHERS,
    "tracker": TRACKERS,
}


class Custom(NamedTuple):
    """A method that is not in the tables."""

    name: str
    factory: Callable[..., Any]


@dataclass(frozen=True)
class Methods:
    activities: str | Custom = "search"
    paths: str | Custom = "roadmap"
    smoother: str | Custom = "bezier"
    tracker: str | Custom = "mpc"

    def __post_init__(self) -> None:
        for stage, table in STAGES.items():
            if isinstance(method := getattr(self, stage), str) and method not in table:
                raise InputError("", stage, f"there is no method {method!r}; choose from {', '.join(table)}")

    def factory(self, stage: str) -> Callable[..., Any]:
        method = getattr(self, stage)
        return method.factory if isinstance(method, Custom) else STAGES[stage][method]

    def name(self, stage: str) -> str:
        method = getattr(self, stage)
        return method.name if isinstance(method, Custom) else method
