"""Keeping aircraft apart in flight, when the schedule has not."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.avoidance.bezier import CooperativeCurves
from skyhaul.planners.avoidance.cones import Cones, Encounter


class Avoidance(Protocol):
    def steer(self, encounter: Encounter) -> Array:
        """The velocity for a vehicle that must give way."""


AVOIDERS: dict[str, Callable[[], Avoidance | None]] = {
    "vo": partial(Cones, truncated=True),
    "ivo": partial(Cones, truncated=True, inverse=True),
    "cone": Cones,
    "time-scaled": partial(Cones, exact_scale=True),
    "bezier": CooperativeCurves,
    "none": lambda: None,
}
