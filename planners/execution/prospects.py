"""Watching a mission that is being salvaged for a chance to save more of it."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import product

import shapely

from skyhaul.dynamics.records import is_airborne
from skyhaul.planners.execution.controller import FleetController
from skyhaul.planners.execution.world_model import WorldModel
from skyhaul.planners.methods.settings import PlannerSettings
from skyhaul.planners.plans.plan import Plan
from skyhaul.scenarios.events import Event, EventType, Notice, NoticeType
from skyhaul.scenarios.world.world import Obstacle

WIND_RETRY_SECONDS = 30.0  # between two tries while vehicles wait for the wind to drop
BREAK_RETRY_SECONDS = 3.0  # between two tries while a wing flies a provisional leg
ZONE_CHECK_SECONDS = 3.0  # between two looks at whether a timed zone has been left
MAX_ZONE_TRIES = 3  # at waiting for it
WAITING_CLEARANCES, WAITING_RADII = 2.0, 4.0  # clearances plus least turn radii from it, that waiting takes
MIN_WIND_RISE = 1.0  # m/s over the forecast; a wind that is no stronger is not expected to drop


class Prospects:
    """Decides when a salvage is worth planning again: when a vehicle, a cargo or the way comes free."""

    def __init__(
        self,
        belief: WorldModel,
        controller: FleetController,
        settings: PlannerSettings,
        notify: Callable[[Notice], None],
    ) -> None:
        self._notify = notify
        self._belief = belief
        self._controller = controller
        self._wait_seconds = settings.wind_wait_seconds
        self._news = ""
        self._next_opening = math.inf  # s, when the first of the timed obstacles ends
        self._idle_since: float | None = None  # s, since when no vehicle has had anything to do
        self._last_review = 0.0
        self._next_retry = 0.0
        self._last_break_retry = 0.0
        self._next_zone_check = 0.0
        self._zone_tries: Counter[tuple[int, Obstacle]] = Counter()  # that are left, by vehicle and zone

    def handle_event(self, event: Event) -> None:
        if event.type is EventType.PUT_BACK:
            self._news = f"{event.vehicle} has put the cargo of {event.task} back at {event.place}"
        elif event.type is EventType.LAND:
            stops = self._controller.itineraries[self._belief.index_of(event)].stops
            if not any(stop.leg.seconds for stop in stops[1:]):
                self._news = f"{event.vehicle} has landed, and more can be done from there"

    def review(self, plan: Plan) -> str | None:
        """Return the reason to try for a better plan now, or None. Call it at each step."""
        belief = self._belief
        self._last_review = belief.time
        news, self._news = self._news, ""
        own_news = news
        if belief.time > self._next_opening:
            news = "an obstacle has come to its end"
        self._next_opening = min([math.inf, *[each.ends for each in belief.timed_obstacles]])
        if left := self._zone_just_left():
            news = f"it is now possible to wait outside {left.describe()}"
        if plan.is_complete:
            return None
        if plan.time == 0:  # a first plan knew of every zone, but may have kept more charge in hand than it needed
            return own_news or None
        is_due = belief.time >= max(plan.time, self._last_break_retry) + BREAK_RETRY_SECONDS
        if is_due and self._has_provisional_leg():
            self._last_break_retry = belief.time
            return news or "there is room for a safer route now"
        if any(itinerary.stops for itinerary in self._controller.itineraries):
            self._idle_since = None
        elif self._idle_since is None:
            self._idle_since = belief.time
            if self.awaits_less_wind(plan):
                reason = f"the mission waits up to {self._wait_seconds:g} s for the wind to drop"
                self._notify(Notice(belief.time, NoticeType.DECISION, reason))
        if self._idle_since is not None and self.awaits_less_wind(plan) and belief.time >= self._next_retry:
            self._next_retry = belief.time + WIND_RETRY_SECONDS
            return news or "the wind has dropped"
        return news or None

    def steady_until(self, plan: Plan) -> float:
        """Return the time, s, before which `review` finds nothing new while the fleet is parked and no event comes."""
        moments = [self._next_opening]
        if not plan.is_complete and plan.time != 0:
            if self._has_provisional_leg():
                moments.append(max(plan.time, self._last_break_retry) + BREAK_RETRY_SECONDS)
            if self._idle_since is not None and self.awaits_less_wind(plan):
                moments.append(self._next_retry)
        if self._idle_since is not None and self._idle_since + self._wait_seconds >= self._last_review:
            moments.append(self._idle_since + self._wait_seconds)
        return min(moments)

    def wait(self, times: Iterable[float]) -> None:
        """Stand in for a `review` at each of these times, s, which are before `steady_until`."""
        for time in times:
            if time >= self._next_zone_check:
                self._next_zone_check = time + ZONE_CHECK_SECONDS

    def _has_provisional_leg(self) -> bool:
        return any(stop.leg.is_provisional for each in self._controller.itineraries for stop in each.stops)

    def _zone_just_left(self) -> Obstacle | None:
        """Return a timed zone that a flight has left so far behind that it has room to wait, a few times for each.

        No plan can wait for a zone that a vehicle is flying in, and a wing needs some room from it to circle in.
        """
        belief = self._belief
        if belief.time < self._next_zone_check:
            return None
        self._next_zone_check = belief.time + ZONE_CHECK_SECONDS
        flying = [index for index in belief.present if is_airborne(belief.measurements[index])]
        for index, zone in product(flying, (each for each in belief.timed_obstacles if each.ends < math.inf)):
            aircraft = belief.fleet[index]
            room = WAITING_CLEARANCES * aircraft.clearance + WAITING_RADII * aircraft.capabilities.min_turn_radius
            distance = zone.shape.distance(shapely.Point(belief.measurements["position"][index, :2]))
            if distance == 0:
                self._zone_tries[index, zone] = MAX_ZONE_TRIES
            elif distance > room and self._zone_tries[index, zone]:
                self._zone_tries[index, zone] -= 1
                return zone
        return None

    def awaits_less_wind(self, plan: Plan) -> bool:
        """Return whether the mission is held up in a wind over the forecast, which a parked vehicle can measure."""
        belief = self._belief
        if plan.is_complete or (self._idle_since is not None and belief.time > self._idle_since + self._wait_seconds):
            return False
        rise = math.hypot(*plan.wind) - math.hypot(*belief.briefing.world.wind.velocity)
        return rise > MIN_WIND_RISE and any(not belief.has_flown[index] for index in belief.parked_anemometers)
