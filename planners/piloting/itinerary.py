"""A pilot's remaining stops, and its progress with the first of them."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace

from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.planners.energy.pack import Pack
from skyhaul.planners.legs.leg import Orbit
from skyhaul.planners.plans.plan import Route, SafetyMargins
from skyhaul.planners.plans.stops import Progress, Stop
from skyhaul.scenarios.events import Event
from skyhaul.scenarios.world.geometry import XY

MAX_RELEASE_SLIP = 1.0  # s by which an activity's release time may move later without interrupting it
STALL_SECONDS = 10.0  # by which an activity may be overdue
PLUG_SECONDS = 1.0  # after which a charger that was asked for is delivering
FULL_DEVIATIONS = 5.0  # of the estimated state of charge, within which a pack may be full
CHARGE_LOOKAHEAD = 1.0  # s for which a plug's charge is foreseen to go on
CHARGE_RATE_FACTOR = 3.0  # times the estimated rate of charging, that the true rate is sure to be under


@dataclass
class Itinerary:
    """The stops that a vehicle has yet to finish. The first is the current one, which the other fields describe."""

    stops: list[Stop] = field(default_factory=list)
    flown: float = 0.0  # s, the reference's time on the leg
    stayed: float = 0.0  # s of circling since the leg ended
    worked: float = 0.0  # s spent on the activity
    working: bool = False  # whether the activity is being requested
    swapped: bool = False  # whether the vehicle has had a fresh pack here, and is only waiting
    missed: str = ""  # the name of a place that was left with its work undone
    wind: XY = (0.0, 0.0)  # m/s, that its legs were planned for
    margins: SafetyMargins | None = None  # its own, if its route was planned apart from the rest of the plan

    def follow(self, route: Route, wind: XY) -> None:
        """Replace the stops by those of a route for this wind. An activity goes on if the route begins with it."""
        old, new = (
            [(s.site, s.activity, s.task and s.task.name) for s in each[:1]] for each in (self.stops, route.stops)
        )
        self.wind, self.margins = wind, route.margins
        self.working = self.working and old == new
        if not self.working or isinstance(route.stops[0].leg.hold, Orbit) or route.stops[0].leg.seconds >= 1:
            self.worked = 0.0
        self.stops = list(route.stops)
        self.flown = self.stayed = 0.0
        self.swapped = False
        self.missed = ""

    def complete(self) -> None:
        """Mark the current stop's activity as done. The stop itself remains until the vehicle has left it."""
        self.stops[0] = replace(self.stops[0], activity="", task=None, step=None, charger=None)
        self.working = False

    def on_activity_end(self, event: Event) -> None:
        """Complete the current stop if the event ends its activity. A wing that must wait on a charger swaps again."""
        stop = self.stops[0] if self.working and self.stops else None
        if stop and (event.activity, event.task) == (stop.activity, stop.task.name if stop.task else None):
            self.swapped = event.time < stop.stay_until
            if not self.swapped:
                self.complete()

    def is_charged(self, pack: Pack, state: Measurement, time: float, outages: Collection[str]) -> bool:
        """Return whether the current stop is a charge that is over: on target, swapped, or at a failed charger."""
        stop = self.stops[0]
        if stop.charger is None:
            return False
        if stop.site.place in outages:
            return True  # with the monitor off, nothing else would end the wait
        if stop.charger.swap_seconds is not None or time < stop.stay_until:
            return self.swapped and time >= stop.stay_until
        return self._is_on_target(pack, state)

    def steady_until(self, pack: Pack, state: Measurement, time: float, since: float) -> float:
        """Return the time, s, until which a parked vehicle goes on as it is, if no event ends its activity.

        That is the first moment after `since` in the timetable of its stop, unless a plug may have charged it sooner.
        `since` lies a little in the past, so a vehicle that has just passed such a moment is not yet steady.
        """
        stop = self.stops[0]
        moments = [each for each in (stop.departure, stop.earliest_start, stop.stay_until) if each > since]
        if self.working and stop.charger and stop.charger.swap_seconds is None and time >= stop.stay_until:
            rate = max(-state["current"], 0.0) / (pack.aircraft.rated_coulombs * pack.health)  # 1/s
            gain = CHARGE_RATE_FACTOR * rate * CHARGE_LOOKAHEAD + FULL_DEVIATIONS * pack.soc_deviation
            moments.append(time if self._reaches_target(pack, state["soc"] + gain) else time + CHARGE_LOOKAHEAD)
        return min(moments, default=math.inf)

    def waits_for_timetable(self, pack: Pack, state: Measurement, time: float) -> bool:
        """Return whether a parked vehicle waits for a known time, so that its forecast does not slip as time passes.

        One whose work is overdue does not, nor does one that needs more charge from a plug.
        """
        if not self.working:
            return True
        stop = self.stops[0]
        if stop.charger is None:
            return self.worked < stop.work_seconds or time < stop.window[0]
        if stop.charger.swap_seconds is not None:
            return self.worked < stop.charger.swap_seconds
        return time < stop.stay_until and self._is_on_target(pack, state)

    def is_stalled(self, state: Measurement, time: float) -> bool:
        """Return whether the activity should have shown an effect by now, and has not."""
        if not self.working or self.swapped:
            return False
        stop = self.stops[0]
        if stop.charger is None:
            return self.worked > stop.work_seconds + STALL_SECONDS and time > stop.window[0] + STALL_SECONDS
        waited_for = (stop.charger.swap_seconds or 0.0) + STALL_SECONDS
        return self.worked > waited_for and state["current"] >= 0 and time > stop.stay_until

    def advance(self) -> None:
        """Drop the current stop, and start on the next."""
        del self.stops[0]
        self.flown = self.stayed = self.worked = 0.0
        self.working = self.swapped = False

    def update_work(self, arrived: bool, time: float, period: float) -> None:
        """Request the activity once the vehicle has arrived and its release time has come, and count `period` s of it.

        Once started, an activity is interrupted only if its release time moves more than `MAX_RELEASE_SLIP` later.
        """
        release = self.stops[0].earliest_start + (self.worked - MAX_RELEASE_SLIP if self.working else 0.0)
        self.working = arrived and bool(self.stops[0].activity) and time >= release
        self.worked = self.worked + period if self.working else 0.0

    def progress(self, pack: Pack, time: float, soc: float) -> Progress:
        """Return what is needed to forecast the rest of the route, at this time and state of charge."""
        return Progress(self.stops, pack, time, pack.stored(soc), self.flown, self.worked, self.stayed)

    def seconds_to_landing(self) -> float:
        """Return the time until the current leg touches the ground, which is infinite if it ends in the air."""
        return max(self.stops[0].leg.seconds - self.flown, 0.0) if self.stops and self.stops[0].leg.lands else math.inf

    def is_leaving(self, time: float) -> bool:
        """Return whether the current leg is due to start, or is in its first half."""
        stop = self.stops[0] if self.stops else None
        return bool(stop and self.flown < stop.leg.seconds / 2 and (self.flown or time >= stop.departure))

    def awaits_departure(self, state: Measurement, time: float) -> bool:
        """Return whether the vehicle is on the ground, and it is too early to start the current leg."""
        return bool(self.flown == 0 and time < self.stops[0].departure and state["grounded"])

    def is_due_to_take_off(self, time: float) -> bool:
        """Return whether a vehicle on the ground has nothing more to do there, and its next flight is due."""
        for index, stop in enumerate(self.stops):
            if stop.leg.seconds and (index or not self.flown):
                return stop.from_ground and time >= stop.departure
            if stop.activity:
                break
        return False

    def _is_on_target(self, pack: Pack, state: Measurement) -> bool:
        """Return whether a plug has given the pack all that the current stop asks for.

        An estimate may never reach full, so a pack that may be full and takes no current counts as charged.
        """
        takes_no_current = self.worked > PLUG_SECONDS and state["current"] >= 0
        if takes_no_current and state["soc"] + FULL_DEVIATIONS * pack.soc_deviation >= 1:
            return True
        return self._reaches_target(pack, state["soc"])

    def _reaches_target(self, pack: Pack, soc: float) -> bool:
        return pack.stored(soc) >= min(self.stops[0].charge_to, pack.full) - 1e-4
