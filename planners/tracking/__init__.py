"""Trajectory tracking, the fourth stage of planning: turning a leg into setpoints for the autopilot.

This package holds what all trackers share. Each vehicle kind lists its own trackers in its folder of `vehicles`.
"""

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
    """A controller that keeps one aircraft on its leg.

    Skyhaul constructs it with two arguments: the aircraft, and the time between two calls of `track`, s.
    """

    def track(self, state: Measurement, leg: Leg, clock: float) -> Array:
        """Return the setpoint to fly until the next call.

        If this raises an error or returns anything but three finite numbers, a fallback flies the aircraft, and the
        report says so.

        Args:
            state: what the instruments read, by name: "position" (m), "velocity" (m/s), "attitude" (x, y, z, w),
                "rates" (rad/s), "soc", "grounded" and others, and for a wing "airspeed" (m/s).
            leg: the leg to follow.
            clock: the present time on the leg's trajectory, s.

        Returns:
            For a multirotor, an acceleration east, north and up, m/s^2. For a wing, a bank angle (rad, right wing
            down), a rate of climb (m/s) and an airspeed (m/s).
        """


class TrackerContext(NamedTuple):
    """What a `PlanningTracker` knows of the mission beyond its leg."""

    time: float  # s since the mission began
    airspace: Airspace
    wind: XY  # m/s, as estimated
    progress: Callable[[], Progress]  # returns the remaining stops, and how far the first has got
    traffic: Callable[[Array], list[Array]]  # from times ahead, s, to the positions of each aircraft to keep clear of
    separation: float  # m to keep from other aircraft


@runtime_checkable
class PlanningTracker(Protocol):
    """A tracker that plans its own motion, and so sets its own pace along the leg."""

    context: TrackerContext | None  # set before each call of `track`
    lead: float | None  # s by which the aircraft is ahead of the clock, or None to leave the pace to the pilot
    failures: int  # how often it has found no solution, and has flown a fallback of its own
