"""In-flight collision avoidance, for the conflicts that the schedule has not removed.

`resolver` detects conflicts and decides who gives way. An `Avoidance` method, from `cones` or `bezier`, says how.
"""

from collections.abc import Callable
from functools import partial
from typing import Protocol, runtime_checkable

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.avoidance.bezier import CooperativeCurves, Curves
from skyhaul.planners.avoidance.cones import CollisionCones, Encounter


@runtime_checkable
class Avoidance(Protocol):
    """A method that steers a vehicle which must give way to others. Skyhaul constructs it with no arguments."""

    def steer(self, encounter: Encounter) -> Array:
        """Choose the velocity with which to give way.

        Args:
            encounter: the other aircraft as the vehicle sees them, and the manoeuvres that it can fly.

        Returns:
            The velocity to fly at, east, north and up, m/s.
        """


@runtime_checkable
class CooperativeAvoidance(Protocol):
    """An avoidance method that can also plan curves for all the vehicles of a conflict at once."""

    def plan_together(
        self, ends: Array, velocities: Array, distance: float, speeds: Array, accelerations: Array
    ) -> Curves | None:
        """Return a curve for each vehicle, or None if it finds none. The arguments are as in `cooperative_curves`."""


AVOIDERS: dict[str, Callable[[], Avoidance | None]] = {
    "vo": partial(CollisionCones, truncated=True),
    "ivo": partial(CollisionCones, truncated=True, inverse=True),
    "cone": CollisionCones,
    "time-scaled": partial(CollisionCones, exact_scale=True),
    "bezier": CooperativeCurves,
    "none": lambda: None,
}
