"""Stage four: following a leg."""

from collections.abc import Callable
from typing import Protocol

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, Record
from skyhaul.planners.legs.model import Leg
from skyhaul.planners.tracking.mpc import RecedingHorizon


class Tracker(Protocol):
    """Made for one aircraft and the seconds between its calls."""

    def track(self, state: Record, leg: Leg, clock: float) -> Array:
        """The acceleration to fly at, `clock` seconds into the leg, given the observed state."""


TRACKERS: dict[str, Callable[[Aircraft, float], Tracker]] = {"mpc": RecedingHorizon}
