"""Watching a mission that is being salvaged for a chance to save more of it."""

import math

from skyhaul.planners.execution.controller import FleetController
from skyhaul.planners.execution.world_model import WorldModel
from skyhaul.planners.methods.settings import PlannerSettings
from skyhaul.planners.plans.plan import Plan
from skyhaul.scenarios.events import Event, EventType

WIND_RETRY_SECONDS = 30.0  # between two tries while vehicles wait for the wind to drop
MIN_WIND_RISE = 1.0  # m/s over the forecast; a wind that is no stronger is not expected to drop


class Prospects:
    """Decides when a salvage is worth planning again: after a last landing, when an obstacle ends, and in a wait."""

    def __init__(self, belief: WorldModel, controller: FleetController, settings: PlannerSettings) -> None:
        self._belief = belief
        self._controller = controller
        self._wait_seconds = settings.wind_wait_seconds
        self._news = ""
        self._next_opening = math.inf  # s, when the first of the timed obstacles ends
        self._idle_since: float | None = None  # s, since when no vehicle has had anything to do
        self._next_retry = 0.0

    def handle_event(self, event: Event) -> None:
        if event.type is EventType.LAND:
            stops = self._controller.itineraries[self._belief.index_of(event)].stops
            if not any(stop.leg.seconds for stop in stops[1:]):
                self._news = f"{event.vehicle} has landed, and more can be done from there"

    def review(self, plan: Plan) -> str | None:
        """Return the reason to try for a better plan now, or None. Call it at each step."""
        belief = self._belief
        news, self._news = self._news, ""
        if belief.time > self._next_opening:
            news = "an obstacle has come to its end"
        self._next_opening = min((each.ends for each in belief.timed_obstacles), default=math.inf)
        if plan.is_complete or plan.time == 0:  # a first plan that leaves tasks out knew all that there is to know
            return None
        if any(itinerary.stops for itinerary in self._controller.itineraries):
            self._idle_since = None
        elif self._idle_since is None:
            self._idle_since = belief.time
        if self._idle_since is not None and self.awaits_less_wind(plan) and belief.time >= self._next_retry:
            self._next_retry = belief.time + WIND_RETRY_SECONDS
            return news or "the wind has dropped"
        return news or None

    def awaits_less_wind(self, plan: Plan) -> bool:
        """Return whether the mission is held up in a wind over the forecast, which a parked vehicle can measure."""
        belief = self._belief
        if plan.is_complete or (self._idle_since is not None and belief.time > self._idle_since + self._wait_seconds):
            return False
        rise = math.hypot(*plan.wind) - math.hypot(*belief.briefing.world.wind.velocity)
        return rise > MIN_WIND_RISE and any(not belief.has_flown[index] for index in belief.parked_anemometers)
