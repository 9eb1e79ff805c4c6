"""Grants flights one after another, each round those before it: by a delay on the ground, a layer, or a slower pace.

Wings come first, then whoever is in the air, then each take-off in its turn. A vehicle on the ground is in nobody's
way, so for it some delay always serves. For one in the air the least bad is taken, and the rest is left to avoidance.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass, replace

from skyhaul.dynamics.chargers import SlotBook
from skyhaul.planners.deconfliction.reservations import STEP, ReservationTable, Track, track_of
from skyhaul.planners.energy.forecast import StopForecast
from skyhaul.planners.legs.leg import Hover
from skyhaul.planners.legs.planner import LegPlanner
from skyhaul.planners.plans.stops import Progress, Stop

LAYER = 1.6  # separations of height
CHANGE_SECONDS = 1.0  # that a change of layer or pace must gain, to be worth its energy
MAX_DELAYS = 20  # in a row; a flight that waits for a window does not move with its departure


@dataclass
class _Turn:
    """A route, of which the stops before `done` are granted; `rest` is where that leaves it."""

    route: Progress
    legs: LegPlanner
    done: int
    rest: Progress

    @property
    def flight(self) -> list[Stop]:
        """The stops up to the next landing. A wing has one at a time."""
        stops = self.route.stops[self.done :]
        return stops[: next((k + 1 for k, s in enumerate(stops) if not isinstance(s.leg.hold, Hover)), None)]

    def forecasts(self, stops: Sequence[Stop]) -> list[StopForecast]:
        return Progress(list(stops), self.rest.pack, self.rest.time, self.rest.stored).forecasts


class Scheduler:
    """Without a `distance` it only queues for the chargers."""

    def __init__(self, distance: float | None, defer_to_tactical: bool = False) -> None:
        self._distance, self._defer_to_tactical, self._reservations = (
            distance,
            defer_to_tactical,
            ReservationTable(distance or 0.0),
        )
        self._bookings: dict[str, SlotBook] = {}

    def schedule(self, routes: Sequence[Progress], legs: Sequence[LegPlanner]) -> list[Progress]:
        turns = [_Turn(each._replace(stops=list(each.stops)), own, 0, each) for each, own in zip(routes, legs)]
        longest = [-each.forecasts[-1].finishes if each.stops else 0.0 for each in routes]
        queue = [(self._urgency(turn), longest[k], k) for k, turn in enumerate(turns) if turn.route.stops]
        heapq.heapify(queue)
        while queue:
            index = heapq.heappop(queue)[-1]
            self._reserve(turn := turns[index])
            if turn.done < len(turn.route.stops):
                heapq.heappush(queue, (self._urgency(turn), longest[index], index))
        return [turn.route for turn in turns]

    def _urgency(self, turn: _Turn) -> tuple[bool, bool, float]:
        stop = turn.route.stops[turn.done]
        return turn.route.pack.aircraft.capabilities.can_hover, stop.from_ground, max(turn.rest.time, stop.departure)

    def _reserve(self, turn: _Turn) -> None:
        stops = turn.flight
        needs_room = self._distance is not None and bool(stops[0].leg.seconds or not stops[0].from_ground)
        if needs_room:
            stops = self._clear(turn, stops)
        stops = self._queued(turn, stops)
        if needs_room:
            self._reservations.reserve(self._track(turn, stops))
        last = turn.forecasts(stops)[-1]
        turn.route.stops[turn.done : turn.done + len(stops)] = stops
        turn.done, turn.rest = turn.done + len(stops), turn.rest._replace(time=last.leaves, stored=last.stored)

    def _clear(self, turn: _Turn, stops: list[Stop]) -> list[Stop]:
        """The flight, or that with one leg changed, whichever clashes least and then ends first."""
        best, clash = self._delayed(turn, stops)
        least = clash, turn.forecasts(best)[-1].leaves - CHANGE_SECONDS
        if not clash and least[1] < turn.forecasts(stops)[-1].leaves:
            return best
        for k, stop in enumerate(stops):
            for leg in turn.legs.variants(stop.leg, LAYER * (self._distance or 0.0), not stop.from_ground):
                changed, clash = self._delayed(turn, [*stops[:k], replace(stop, leg=leg), *stops[k + 1 :]])
                if (worth := (clash, turn.forecasts(changed)[-1].leaves)) < least:
                    best, least = changed, (clash, worth[1] - CHANGE_SECONDS)
        return best

    def _delayed(self, turn: _Turn, stops: list[Stop]) -> tuple[list[Stop], int]:
        """With its departure fixed at the first free time, if it is on the ground; and how much it still clashes."""
        first = stops[0]
        for _ in range(MAX_DELAYS):
            clashes = self._reservations.clashes(self._track(turn, stops), first.from_ground)
            if first.from_ground:
                departs = turn.forecasts(stops)[0].departs + STEP * int(clashes.argmin())
                stops = [replace(first, depart_after=departs), *stops[1:]]
            if not first.from_ground or not clashes[0]:
                break
        return stops, int(clashes[0])

    def _track(self, turn: _Turn, stops: list[Stop]) -> Track:
        forecasts = turn.forecasts(stops)
        if stops[-1].leg.lands:
            forecasts[-1] = replace(forecasts[-1], leaves=forecasts[-1].arrives)
        start = forecasts[0].departs if stops[0].from_ground else turn.rest.time
        return track_of(stops, forecasts, start, turn.legs.schedule_tolerance, self._defer_to_tactical)

    def _queued(self, turn: _Turn, stops: list[Stop]) -> list[Stop]:
        """With the first time at which the charger at its end has a slot free for long enough."""
        last, expected = stops[-1], turn.forecasts(stops)[-1]
        if not last.charger or not last.charger.slots:
            return stops
        book = self._bookings.setdefault(last.site.place, SlotBook(last.charger.slots))
        start = book.book(expected.starts, expected.finishes - expected.starts)
        return [*stops[:-1], replace(last, not_before=start if start > expected.arrives else 0.0)]
