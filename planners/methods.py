"""The choice of a method for each planning stage."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from skyhaul.planners.activities import ACTIVITY_PLANNERS
from skyhaul.planners.paths import PATH_FINDERS
from skyhaul.planners.smoothing import SMOOTHERS
from skyhaul.planners.tracking import TRACKERS

STAGES: dict[str, Mapping[str, Callable[..., Any]]] = {
    "activities": ACTIVITY_PLANNERS,
    "paths": PATH_FINDERS,
    "smoother": SMOOTHERS,
    "tracker": TRACKERS,
}


@dataclass(frozen=True)
class Methods:
    activities: str = "search"
    paths: str = "roadmap"
    smoother: str = "bezier"
    tracker: str = "mpc"

    def factory(self, stage: str) -> Callable[..., Any]:
        return STAGES[stage][getattr(self, stage)]
