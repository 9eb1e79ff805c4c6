"""What every pilot has: its stops, how far it has got, and the commands that it gives."""

from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.planners.energy.pack import Pack
from skyhaul.planners.legs.model import InitialState
from skyhaul.planners.plans.plan import Progress, Route, Stop
from skyhaul.planners.tracking import Tracker
from skyhaul.planners.tracking.guard import Guard

AGILITY = 1.6  # times the acceleration of plans, that giving way may use
REJOINING = 2.0  # s in which a vehicle gets back to its reference


@dataclass(frozen=True)
class Command:
    """The tracker's setpoint and a yaw rate, or None to stay parked; and the stop whose activity is asked for."""

    setpoint: Array | None = None
    yaw_rate: float = 0.0
    working: Stop | None = None


@dataclass
class Itinerary:
    """`flown`, `stayed` and `worked` are the seconds on the first stop's leg, since that ended, and at work."""

    stops: list[Stop] = field(default_factory=list)
    flown: float = 0.0
    stayed: float = 0.0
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
        self.stayed = 0.0
        self.worked *= self.working and route.stops[0].leg.lap is None and route.stops[0].leg.seconds < 1
        self.stops, self.flown, self.swapped, self.missed = list(route.stops), 0.0, False, ""

    def complete(self) -> None:
        """The activity is over; what is left of the stop is getting away from it."""
        self.stops[0], self.working = replace(self.stops[0], activity="", task=None, station=None), False

    def advance(self) -> None:
        del self.stops[0]
        self.flown, self.stayed, self.worked, self.working, self.swapped = 0.0, 0.0, 0.0, False, False

    def work(self, there: bool, time: float, period: float) -> None:
        """Ask for the activity once it is `there` and the time has come. Work under way is not put off for a trifle."""
        begins = self.stops[0].begins + (self.worked - 1 if self.working else 0.0)
        self.working = there and bool(self.stops[0].activity) and time >= begins
        self.worked = self.worked + period if self.working else 0.0

    def progress(self, pack: Pack, time: float, soc: float) -> Progress:
        return Progress(self.stops, pack, time, pack.stored(soc), self.flown, self.worked, self.stayed)

    def is_leaving(self, time: float) -> bool:
        """Whether a vehicle on the ground is about to take off, or has just."""
        stop = self.stops[0] if self.stops else None
        return bool(stop and self.flown < stop.leg.seconds / 2 and (self.flown or time >= stop.departure))

    def waits(self, state: Measurement, time: float) -> bool:
        return bool(state["grounded"] and self.flown == 0 and time < self.stops[0].departure)


class Pilot(Protocol):
    aircraft: Aircraft
    tracker: Tracker
    guard: Guard
    itinerary: Itinerary
    tracking_error: float  # m from the reference, at the last command

    def initial(self, state: Measurement) -> InitialState:
        """Where a new plan must begin."""

    def is_committed(self, state: Measurement) -> bool:
        """Whether it is on a final approach, which only an obstacle is worth breaking off."""

    def reference(self, times: Array) -> Array:
        """Where its plan has it, so many seconds from now."""

    def intent(self, state: Measurement, times: Array) -> Array:
        """Where it will be if nothing is in its way."""

    def preferred(self, state: Measurement) -> Array:
        """The velocity that it would like."""

    def command(self, state: Measurement, time: float, avoidance_velocity: Array | None = None) -> Command:
        """At any `avoidance_velocity`, and not along its reference. On the ground that means staying there."""


def converging(state: Measurement, reference: Array, times: Array) -> Array:
    """The positions of a vehicle that gets back to its reference, whose rows are as `Trajectory.at` gives them."""
    fading = np.exp(-times / REJOINING)[:, None]
    offset, drift = state["position"] - reference[0, 0], state["velocity"] - reference[0, 1]
    return reference[:, 0] + fading * (offset + times[:, None] * (drift + offset / REJOINING))
