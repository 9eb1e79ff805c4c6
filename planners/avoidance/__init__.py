"""Keeping aircraft apart in flight, when the schedule has not."""

from collections.abc import Callable
from functools import partial
from typing import Protocol, runtime_checkable

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.avoidance.bezier import CooperativeCurves, Curves
from skyhaul.planners.avoidance.cones import Cones, Encounter


@runtime_checkable
class Avoidance(Protocol):
    """Steers a vehicle that must give way to others. It is made with no arguments."""

    def steer(self, encounter: Encounter) -> Array:
        """Choose how to give way.

        Args:
            encounter: the vehicle's view of the others, and what it can do.

        Returns:
            The velocity to fly at, east, north and up, m/s.
        """


@runtime_checkable
class CooperativeAvoidance(Protocol):
    """An avoidance method that can also plan curves for all the vehicles of a conflict at once."""

    def plan_together(
        self, ends: Array, velocities: Array, distance: float, speeds: Array, accelerations: Array
    ) -> Curves | None: ...


AVOIDERS: dict[str, Callable[[], Avoidance | None]] = {
    "vo": partial(Cones, truncated=True),
    "ivo": partial(Cones, truncated=True, inverse=True),
    "cone": Cones,
    "time-scaled": partial(Cones, exact_scale=True),
    "bezier": CooperativeCurves,
    "none": lambda: None,
}
