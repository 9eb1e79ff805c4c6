"""Stage four: following a leg. This holds what trackers share; each vehicle kind lists its own in `vehicles`."""

from collections.abc import Callable
from typing import NamedTuple, Protocol, runtime_checkable

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.plans.stops import Progress
from skyhaul.scenarios.world.geometry import XY


@runtime_checkable
class Tracker(Protocol):
    """Keeps one aircraft on its leg. It is made with the aircraft, and the seconds between two calls of `track`."""

    def track(self, state: Measurement, leg: Leg, clock: float) -> Array:
        """Choose what to fly at until the next call.

        If this raises an error or returns anything else, a fallback flies the aircraft, and the report says so.

        Args:
            state: what the instruments read, by name: "position" (m), "velocity" (m/s), "attitude" (x, y, z, w),
                "rates" (rad/s), "soc", "grounded" and others, and for a wing "airspeed" (m/s).
            leg: the leg to follow.
            clock: how far along the leg the reference is, s.

        Returns:
            For a multirotor, an acceleration east, north and up, m/s^2. For a wing, a bank angle (rad, right wing
            down), a rate of climb (m/s) and an airspeed (m/s).
        """


class Outlook(NamedTuple):
    """`traffic` gives the positions, so many seconds from now, of each aircraft that it should keep clear of."""

    time: float
    airspace: Airspace
    wind: XY
    progress: Callable[[], Progress]
    traffic: Callable[[Array], list[Array]]
    separation: float


@runtime_checkable
class PlanningTracker(Protocol):
    """A tracker that plans for itself. It is given an `outlook` before each call, and sets its own pace."""

    outlook: Outlook | None
    lead: float | None  # s by which the aircraft is ahead of the clock, or None to leave the pace to the pilot
    failures: int  # how often it has had no answer, and has flown a fallback of its own
