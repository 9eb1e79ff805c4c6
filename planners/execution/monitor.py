"""Checks of the rest of a plan against what is known now. Each gives the reason to replan, or None."""

import math

import numpy as np
import shapely

from skyhaul.planners.execution.crew import Crew
from skyhaul.planners.execution.world_model import WorldModel
from skyhaul.planners.legs.leg import Orbit
from skyhaul.planners.methods.settings import PlannerSettings
from skyhaul.planners.piloting.pilot import Pilot
from skyhaul.planners.plans.plan import Plan, SafetyMargins, first_shortfall
from skyhaul.planners.tactics.releases import ReleaseScheduler
from skyhaul.scenarios.events import Event, EventType
from skyhaul.scenarios.format.surprises import NewObstacle
from skyhaul.scenarios.world.world import Obstacle

_COMPASS = ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"]


class PlanMonitor:
    def __init__(self, belief: WorldModel, crew: Crew, settings: PlannerSettings) -> None:
        self._belief = belief
        self._crew = crew
        self._settings = settings
        self._next_check = 0.0
        self._wind_changed: tuple[Plan, float] | None = None  # from which plan's wind, and since when

    def check_event(self, event: Event) -> str | None:
        """Say whether an event, which the world model has noted, spoils the plan."""
        stops = (stop for itinerary in self._crew.itineraries for stop in itinerary.stops)
        match event:
            case Event(obstacle=NewObstacle() as obstacle):
                return next(filter(None, (self._obstructed(pilot, obstacle) for pilot in self._crew.pilots)), None)
            case Event(type=EventType.CHARGER_OUTAGE):
                lost = [stop.site.place for stop in stops if stop.charger and stop.site.place in self._belief.outages]
                return f"the charger at {lost[0]} is out" if lost else None
            case Event(type=EventType.NEW_TASK):
                return f"{event.task} is a new task"
            case Event(type=EventType.VEHICLE_FAILURE):
                return f"{event.vehicle} has failed"
            case Event(type=EventType.WORK) if self._belief.index_of(event) not in self._crew.members:
                planned = any(stop.task and stop.task.name == event.task for stop in stops)
                return f"{event.vehicle} has taken {event.task}" if planned else None
        return None

    def review(self, plan: Plan) -> str | None:
        """Check the wind, the passes and the forecast, if a check is due and no lone wing is landing."""
        belief, pilots = self._belief, self._crew.pilots
        if belief.time < self._next_check or (len(pilots) == 1 and pilots[0].is_committed(belief.measurements[0])):
            return None
        self._next_check = belief.time + self._settings.check_seconds
        belief.refresh_packs()
        if reason := self._check_wind(plan):
            return reason
        if missed := next((each.missed for each in self._crew.itineraries if each.missed), None):
            return f"the pass through {missed} was missed"
        reason = self.retime(plan.margins)
        return reason if belief.time > plan.time + self._settings.quiet_seconds else None

    def retime(self, margins: SafetyMargins) -> str | None:
        """Release each task at the earliest time that the temporal network allows, and then forecast every route."""
        briefing, crew = self._belief.briefing, self._crew
        watched = [index for index in range(len(crew.pilots)) if crew.is_on_duty(index)]
        routes = [crew.progress(index) for index in watched]
        if routes and (briefing.waits or briefing.deadline) and math.isfinite(margins.charge):
            releases, seconds = ReleaseScheduler(briefing, self._belief.done), margins.seconds
            afresh = [each._replace(worked=0.0) for each in routes]
            tries = (routes, seconds), (routes, seconds / 3), (afresh, seconds / 3), (routes, 0.0)
            if not (routes := next(filter(None, (releases.released(*each) for each in tries)), [])):
                return "the timing can no longer be kept"
            for index, route in zip(watched, routes):
                crew.itineraries[index].stops = route.stops
        shortfall = first_shortfall(routes, margins)
        return shortfall.reason if shortfall else None

    def _check_wind(self, plan: Plan) -> str | None:
        """Wait until the estimate has settled away from the wind of the plan."""
        wind, time = self._belief.winds.wind, self._belief.time
        if math.dist(wind, plan.wind) <= self._settings.wind_change:
            self._wind_changed = None
        elif not self._wind_changed or self._wind_changed[0] is not plan:
            self._wind_changed = plan, time
        if not self._wind_changed or time - self._wind_changed[1] < self._settings.wind_settling_seconds:
            return None
        point = round(math.atan2(-wind[0], -wind[1]) / (math.pi / 4)) % 8
        return f"the wind is now {math.hypot(*wind):.1f} m/s from the {_COMPASS[point]}"

    def _obstructed(self, pilot: Pilot, obstacle: Obstacle) -> str | None:
        clearance, flown = pilot.aircraft.clearance, pilot.itinerary.flown
        top = self._belief.world.roof(obstacle) + clearance
        for stop in pilot.itinerary.stops:
            ahead = stop.leg.trajectory.positions[stop.leg.trajectory.row(flown) :]
            flown = 0.0
            if isinstance(stop.leg.hold, Orbit):
                ahead = np.vstack([ahead, stop.leg.hold.lap.trajectory.positions])
            low = ahead[ahead[:, 2] < top]
            if len(low) and shapely.dwithin(obstacle.shape, shapely.multipoints(low[:, :2]), clearance):
                return f"an obstacle blocks the way to {stop.site.place or 'the ground'}"
        return None
