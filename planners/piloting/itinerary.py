"""A pilot's stops, and how far it has got with them."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace

from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.planners.energy.pack import Pack
from skyhaul.planners.legs.leg import Orbit
from skyhaul.planners.plans.plan import Route
from skyhaul.planners.plans.stops import Progress, Stop
from skyhaul.scenarios.events import Event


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
        self.worked *= (
            self.working and not isinstance(route.stops[0].leg.hold, Orbit) and route.stops[0].leg.seconds < 1
        )
        self.stops, self.flown, self.swapped, self.missed = list(route.stops), 0.0, False, ""

    def complete(self) -> None:
        """The activity is over; what is left of the stop is getting away from it."""
        self.stops[0] = replace(self.stops[0], activity="", task=None, step=None, charger=None)
        self.working = False

    def note_end(self, event: Event) -> None:
        """Complete the first stop if the event ends its activity. A wing that waits on a charger swaps again."""
        stop = self.stops[0] if self.working and self.stops else None
        if stop and (event.activity, event.task) == (stop.activity, stop.task.name if stop.task else None):
            self.swapped = event.time < stop.stay_until
            if not self.swapped:
                self.complete()

    def is_charged(self, pack: Pack, soc: float, time: float, outages: Collection[str]) -> bool:
        """Whether the first stop is a charge that has given all that it will."""
        stop = self.stops[0]
        if stop.charger is None:
            return False
        if stop.site.place in outages:
            return True  # with the monitor off, nothing else would end the wait
        if stop.charger.swap_seconds is not None or time < stop.stay_until:
            return self.swapped and time >= stop.stay_until
        return pack.stored(soc) >= min(stop.charge_to, pack.full) - 1e-4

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

    def seconds_to_landing(self) -> float:
        """Return the time until the leg in hand touches the ground, which is infinite if it ends in the air."""
        return max(self.stops[0].leg.seconds - self.flown, 0.0) if self.stops and self.stops[0].leg.lands else math.inf

    def is_leaving(self, time: float) -> bool:
        """Whether a vehicle on the ground is about to take off, or has just."""
        stop = self.stops[0] if self.stops else None
        return bool(stop and self.flown < stop.leg.seconds / 2 and (self.flown or time >= stop.departure))

    def waits(self, state: Measurement, time: float) -> bool:
        return bool(state["grounded"] and self.flown == 0 and time < self.stops[0].departure)
