"""Prioritised planning: flights are reserved one at a time, and each avoids those that were reserved before it.

A flight avoids a conflict by a delay on the ground, a higher altitude layer, or a lower speed. Wings have priority,
then vehicles that are in the air, then take-offs in order of time. A vehicle on the ground is in nobody's way, so
some delay always works for it. One in the air takes the option with the fewest conflicts, and leaves the rest to
in-flight avoidance. Slots at chargers are booked in the same order, and each flight also waits for the timed
obstacles in its way.
"""

import heapq
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace

from skyhaul.dynamics.chargers import ChargerSchedule
from skyhaul.planners.deconfliction.reservations import STEP, ReservationTable, Track, sample_track
from skyhaul.planners.deconfliction.waits import with_waits
from skyhaul.planners.energy.forecast import StopForecast
from skyhaul.planners.legs.leg import Hover
from skyhaul.planners.legs.planner import LegPlanner
from skyhaul.planners.plans.stops import Progress, Stop
from skyhaul.planners.plans.zones import Closures

LAYER_SPACING = 1.6  # between altitude layers, in multiples of the distance between aircraft
MIN_TIME_SAVED = 1.0  # s that a change of layer or speed must save, to be worth its energy
MAX_DELAYS = 20  # that are tried in a row; a flight that waits for a window does not shift with its departure


@dataclass
class _PendingRoute:
    """A route that is being scheduled. Its first `reserved` stops are fixed, and end at `time` with `stored` Wh."""

    route: Progress
    legs: LegPlanner
    time: float
    stored: float
    reserved: int = 0

    @property
    def next_flight(self) -> list[Stop]:
        """The next stops, up to the first that does not end in a hover: to a landing, or one stop for a wing."""
        stops = self.route.stops[self.reserved :]
        return stops[: next((k + 1 for k, s in enumerate(stops) if not isinstance(s.leg.hold, Hover)), None)]

    @property
    def priority(self) -> tuple[bool, bool, float]:
        """The sort key of the next flight. The lowest is reserved first."""
        stop = self.route.stops[self.reserved]
        return self.route.pack.aircraft.capabilities.can_hover, stop.from_ground, max(self.time, stop.departure)

    def forecasts(self, stops: list[Stop]) -> list[StopForecast]:
        """Forecast these stops as the next ones after those that are reserved."""
        return Progress(stops, self.route.pack, self.time, self.stored).forecasts


def _urgency(route: Progress) -> tuple[float, float]:
    """Return the key that orders flights of equal priority: the least slack to a window, and then the latest end."""
    forecasts = route.forecasts
    slack = min(stop.window[1] - forecast.finishes for stop, forecast in zip(route.stops, forecasts))
    return slack, -forecasts[-1].finishes


class Scheduler:
    """Schedules a fleet's routes to keep `distance` apart, m. If that is None, it only queues them for the chargers.

    If `defer_to_tactical`, cruise conflicts between multirotors are left to in-flight avoidance. Flights keep
    `zone_margin` seconds clear of the `closures`. A scheduler keeps its reservations, so it serves for one `schedule`.
    """

    def __init__(self, distance: float | None, defer_to_tactical: bool, closures: Closures, zone_margin: float) -> None:
        self._closures = closures
        self._zone_margin = zone_margin
        self._distance = distance
        self._defer_to_tactical = defer_to_tactical
        self._reservations = ReservationTable(distance or 0.0)
        self._bookings: dict[str, ChargerSchedule] = {}

    def schedule(self, routes: Sequence[Progress], legs: Sequence[LegPlanner]) -> list[Progress]:
        """Return the routes with their delays, changed legs and charger slots. `legs` has each route's leg planner."""
        copies = [route._replace(stops=list(route.stops)) for route in routes]
        pending = [_PendingRoute(route, planner, route.time, route.stored) for route, planner in zip(copies, legs)]
        queue = [(each.priority, _urgency(each.route), k) for k, each in enumerate(pending) if each.route.stops]
        heapq.heapify(queue)
        while queue:
            _, tie_break, k = heapq.heappop(queue)
            self._reserve_next_flight(pending[k])
            if pending[k].reserved < len(pending[k].route.stops):
                heapq.heappush(queue, (pending[k].priority, tie_break, k))
        return copies

    def _reserve_next_flight(self, pending: _PendingRoute) -> None:
        self._wait_for_closures(pending)
        stops = pending.next_flight
        needs_airspace = self._distance is not None and bool(stops[0].leg.seconds or not stops[0].from_ground)
        for _ in range(MAX_DELAYS if needs_airspace else 0):  # a delay for another aircraft may lead into a closure
            stops = self._deconflict(pending, stops)
            pending.route.stops[pending.reserved : pending.reserved + len(stops)] = stops
            self._wait_for_closures(pending)
            deconflicted, stops = stops, pending.next_flight
            if all(map(operator.is_, deconflicted, stops)):
                break
        stops = self._book_charger(pending, stops)
        if needs_airspace:
            self._reservations.reserve(self._track(pending, stops))
        last = pending.forecasts(stops)[-1]
        pending.route.stops[pending.reserved : pending.reserved + len(stops)] = stops
        pending.reserved += len(stops)
        pending.time, pending.stored = last.leaves, last.stored

    def _wait_for_closures(self, pending: _PendingRoute) -> None:
        """Add to the next flight the wait that the timed obstacles call for. Later flights only help to judge that."""
        if self._closures.open:
            first, count = pending.reserved, len(pending.next_flight)
            rest = Progress(pending.route.stops[first:], pending.route.pack, pending.time, pending.stored)
            stops = with_waits(rest, pending.legs, self._closures, self._zone_margin)
            pending.route.stops[first : first + count] = stops[:count]

    def _deconflict(self, pending: _PendingRoute, stops: list[Stop]) -> list[Stop]:
        """Return the flight, delayed or with one leg changed, that has the fewest conflicts and then ends first."""
        best, conflicts = self._delay(pending, stops)
        to_beat = conflicts, pending.forecasts(best)[-1].leaves - MIN_TIME_SAVED
        if not conflicts and to_beat[1] < pending.forecasts(stops)[-1].leaves:
            return best
        for k, stop in enumerate(stops):
            for leg in pending.legs.variants(stop.leg, LAYER_SPACING * (self._distance or 0.0), not stop.from_ground):
                changed, conflicts = self._delay(pending, [*stops[:k], replace(stop, leg=leg), *stops[k + 1 :]])
                ends = pending.forecasts(changed)[-1].leaves
                if (conflicts, ends) < to_beat:
                    best, to_beat = changed, (conflicts, ends - MIN_TIME_SAVED)
        return best

    def _delay(self, pending: _PendingRoute, stops: list[Stop]) -> tuple[list[Stop], int]:
        """Return the flight, with any take-off fixed at the first free time, and its count of remaining conflicts."""
        first = stops[0]
        for _ in range(MAX_DELAYS):
            conflicts = self._reservations.conflicts(self._track(pending, stops), first.from_ground)
            if first.from_ground:
                departs = pending.forecasts(stops)[0].departs + STEP * int(conflicts.argmin())
                stops = [replace(first, depart_after=departs), *stops[1:]]
            if not first.from_ground or not conflicts[0]:
                break
        return stops, int(conflicts[0])

    def _track(self, pending: _PendingRoute, stops: list[Stop]) -> Track:
        """Return the flight's track, without the time on the ground before and after it."""
        forecasts = pending.forecasts(stops)
        if stops[-1].leg.lands:
            forecasts[-1] = forecasts[-1]._replace(leaves=forecasts[-1].arrives)
        start = forecasts[0].departs if stops[0].from_ground else pending.time
        return sample_track(stops, forecasts, start, pending.legs.schedule_tolerance, self._defer_to_tactical)

    def _book_charger(self, pending: _PendingRoute, stops: list[Stop]) -> list[Stop]:
        """If the flight ends at a charger with limited slots, book the first free one and make the stop wait for it."""
        last = stops[-1]
        if not last.charger or not last.charger.slots:
            return stops
        forecast = pending.forecasts(stops)[-1]
        slots = self._bookings.setdefault(last.site.place, ChargerSchedule(last.charger.slots))
        start = slots.book(forecast.starts, forecast.finishes - forecast.starts)
        return [*stops[:-1], replace(last, not_before=start if start > forecast.arrives else 0.0)]
