"""What every pilot has: its stops, how far it has got, and the commands that it gives."""

from dataclasses import dataclass, field, replace
from typing import Protocol

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, Record
from skyhaul.planners.legs.model import Origin
from skyhaul.planners.plans import Route, Stop
from skyhaul.planners.tracking import Tracker


@dataclass(frozen=True)
class Command:
    """The tracker's setpoint and a yaw rate, or None to stay parked; and the stop whose activity is asked for."""

    setpoint: Array | None = None
    yaw_rate: float = 0.0
    working: Stop | None = None


@dataclass
class Itinerary:
    """`flown` and `worked` are the seconds spent on the leg of the first of `stops`, and since it ended."""

    stops: list[Stop] = field(default_factory=list)
    flown: float = 0.0
    worked: float = 0.0
    working: bool = False  # whether the first stop's activity is being asked for
    swapped: bool = False  # whether it has had a fresh pack here, and only waits on
    missed: str = ""  # a place that was left with its work undone

    def follow(self, route: Route) -> None:
        """Work under way goes on, if the new route begins with it."""
        old, new = (
            [(stop.site, stop.activity, stop.task) for stop in stops[:1]] for stops in (self.stops, route.stops)
        )
        self.working = self.working and old == new
        self.worked = self.worked if self.working and route.stops[0].leg.lands else 0.0
        self.stops, self.flown, self.swapped, self.missed = list(route.stops), 0.0, False, ""

    def complete(self) -> None:
        """The activity is over; what is left of the stop is getting away from it."""
        self.stops[0], self.working = replace(self.stops[0], activity="", task=None, station=None), False

    def advance(self) -> None:
        del self.stops[0]
        self.flown, self.worked, self.working, self.swapped = 0.0, 0.0, False, False

    def waits(self, state: Record, time: float) -> bool:
        return bool(state["grounded"] and self.flown == 0 and time < self.stops[0].depart_after)


class Pilot(Protocol):
    aircraft: Aircraft
    tracker: Tracker
    itinerary: Itinerary
    tracking_error: float  # m from the reference, at the last command

    def origin(self, state: Record) -> Origin:
        """Where a new plan must begin."""

    def is_committed(self, state: Record) -> bool:
        """Whether it is on a final approach, which only an obstacle is worth breaking off."""

    def command(self, state: Record, time: float) -> Command: ...
