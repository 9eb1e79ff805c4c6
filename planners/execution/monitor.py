"""Execution monitoring: checks of the rest of a plan against what is known now."""

import math
from collections import deque

import numpy as np
import shapely

from skyhaul.dynamics.records import is_airborne
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.energy.pack import BAND_DEVIATIONS, Pack
from skyhaul.planners.execution.controller import FleetController
from skyhaul.planners.execution.present_costs import PresentCosts
from skyhaul.planners.execution.stillness import Stillness
from skyhaul.planners.execution.world_model import WorldModel
from skyhaul.planners.legs.air import WIND_TOLERANCE
from skyhaul.planners.legs.leg import Orbit
from skyhaul.planners.legs.weather import strongest_wind, too_windy_to_take_off, wind_aloft
from skyhaul.planners.methods.settings import PlannerSettings, thin_margins
from skyhaul.planners.piloting.pilot import Pilot
from skyhaul.planners.plans.plan import ZERO_MARGINS, Plan, SafetyMargins
from skyhaul.planners.plans.shortfalls import first_shortfall
from skyhaul.planners.plans.stops import Progress
from skyhaul.planners.tactics.releases import ReleaseScheduler
from skyhaul.scenarios.events import Event, EventType
from skyhaul.scenarios.format.surprises import NewObstacle
from skyhaul.scenarios.world.geometry import XY
from skyhaul.scenarios.world.world import Obstacle

TAKEOFF_CHECK_SECONDS = 0.15  # between two checks of a vehicle that is due to take off, and is being held
RECOSTING_WIND = 0.5  # m/s; a lasting change of the wind that is larger, and beyond its band, changes the forecast
MAX_REJOIN_ERROR = 2.0  # clearances from its route, up to which a vehicle rejoins that with no new plan
_COMPASS = ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"]


class PlanMonitor:
    """Decides when to replan. Each check returns the reason to replan, in words, or None if the plan still holds."""

    def __init__(self, belief: WorldModel, controller: FleetController, settings: PlannerSettings) -> None:
        self._belief = belief
        self._controller = controller
        self._settings = settings
        self._next_check = 0.0
        self._next_takeoff_checks = [0.0] * len(belief.fleet)
        self._wind_limits = [min(strongest_wind(each), each.max_wind) for each in belief.fleet]  # m/s, to take off in
        self._strongest_briefed = float(np.linalg.norm(belief.world.wind.table.velocities, axis=2).max())  # m/s
        self._wind_changed: tuple[Plan, float] | None = None  # the plan whose wind is off, and since when
        self._present_costs = PresentCosts(belief.world)
        self._winds: deque[tuple[float, XY]] = deque()  # the estimates over the last settling time, with their times
        self._sheltering: set[int] = set()  # the vehicles that had a refuge at the last check
        self._recharged = ""  # the name of a vehicle with realistic sensors that has charged since the last review
        self._stillness = Stillness(belief, controller, max(settings.wind_settling_seconds, settings.quiet_seconds))

    def check_event(self, event: Event) -> str | None:
        """Check whether an event, which the world model has already handled, invalidates the plan."""
        stops = (stop for itinerary in self._controller.itineraries for stop in itinerary.stops)
        match event:
            case Event(obstacle=NewObstacle() as obstacle):
                reasons = (self._check_obstacle(pilot, obstacle) for pilot in self._controller.pilots)
                return next(filter(None, reasons), None)
            case Event(type=EventType.CHARGER_OUTAGE):
                lost = [stop.site.place for stop in stops if stop.charger and stop.site.place in self._belief.outages]
                return f"the charger at {lost[0]} is out" if lost else None
            case Event(type=EventType.CHARGE) if self._belief.fleet[self._belief.index_of(event)].has_realistic_sensors:
                self._recharged = event.vehicle or ""
                self._next_check = 0.0
            case Event(type=EventType.LAND) if self._belief.index_of(event) in self._controller.sheltering:
                return f"{event.vehicle} has landed for an intruder"
            case Event(type=EventType.NEW_TASK):
                return f"{event.task} is a new task"
            case Event(type=EventType.VEHICLE_FAILURE):
                return f"{event.vehicle} has failed"
            case Event(type=EventType.WORK) if self._belief.index_of(event) not in self._controller.controlled:
                planned = any(stop.task and stop.task.name == event.task for stop in stops)
                return f"{event.vehicle} has taken {event.task}" if planned else None
        return None

    def note_refuges(self) -> str | None:
        """Note who has a refuge. Check for one that has just left it in the air, too far off to rejoin its route."""
        belief, controller = self._belief, self._controller
        before, self._sheltering = self._sheltering, controller.sheltering
        for index in before - self._sheltering:
            pilot = controller.pilots[index]
            is_far = pilot.tracking_error > MAX_REJOIN_ERROR * pilot.aircraft.clearance
            if is_far and is_airborne(belief.measurements[index]) and controller.is_on_duty(index):
                return f"{pilot.aircraft.name} has left its route for an intruder"
        return None

    def check_takeoffs(self, plan: Plan) -> str | None:
        """Check each vehicle that is about to take off against its `max_wind`, and its route at present estimates.

        The route must keep the plan's margins or, if that has none left, the minimum ones.
        """
        belief, controller = self._belief, self._controller
        most_wind = math.hypot(*belief.wind) + self._strongest_briefed - BAND_DEVIATIONS * belief.wind_deviation
        for index, grounded in enumerate(belief.measurements["grounded"].tolist()):
            if most_wind > self._wind_limits[index] and (reason := self._check_climb_out(index)):
                return reason
            itinerary = controller.itineraries[index]
            is_due = grounded and belief.time >= self._next_takeoff_checks[index]
            if not (is_due and itinerary.is_due_to_take_off(belief.time) and controller.is_on_duty(index)):
                continue
            self._next_takeoff_checks[index] = belief.time + TAKEOFF_CHECK_SECONDS
            belief.refresh_packs()
            margins = itinerary.margins or plan.margins
            margins = thin_margins(self._settings) if margins == ZERO_MARGINS else margins
            too_windy = too_windy_to_take_off(belief.fleet[index], belief.air)
            if reason := too_windy or self._shortfall(index, controller.progress(index), margins, plan, belief.wind):
                return f"before the take-off of {belief.fleet[index].name}: {reason}"
        return None

    def review(self, plan: Plan) -> str | None:
        """Run the periodic checks of the wind, missed work, timing and charge, if they are due.

        They are skipped while the only vehicle is on its final approach, and while a parked fleet's estimates stand
        still.
        """
        belief = self._belief
        pilots = self._controller.pilots
        if belief.time < self._next_check or (
            len(pilots) == 1 and pilots[0].is_on_final_approach(belief.measurements[0])
        ):
            return None
        self._start_period()
        if self._is_still():
            return None
        self._stillness.note_review()
        belief.refresh_packs()
        recharged, self._recharged = self._recharged, ""
        if recharged and (plan.margins.thin or plan.margins == ZERO_MARGINS):
            return f"{recharged} has charged, so the full margins may be possible again"
        if reason := self._check_wind(plan):
            return reason
        if missed := next((each.missed for each in self._controller.itineraries if each.missed), None):
            return f"the pass through {missed} was missed"
        if reason := self._restart_stalled_work():
            return reason
        reason = self.retime(plan) or self._check_surplus(plan)
        return reason if belief.time > plan.time + self._settings.quiet_seconds else None

    def steady_until(self) -> float:
        """Return the time, s, of a parked fleet's next `review` that may find something."""
        time = self._belief.time
        is_needless = time >= self._next_check and self._is_still()
        return time + self._settings.check_seconds if is_needless else self._next_check

    def wait(self) -> None:
        """Stand in for each `review` from now until `steady_until`."""
        if self._belief.time >= self._next_check:
            self._start_period()

    def retime(self, plan: Plan, wind: XY | None = None) -> str | None:
        """Move each task's release to the earliest time that the temporal network allows, and check every route.

        This changes the stops of the itineraries. If the network is inconsistent, it is tried with a third of the time
        margin, then with each activity in progress started again from its beginning, and then with no margin. The
        routes are costed in the `wind`, m/s, or by default in the estimate as far as that has settled.
        """
        briefing, itineraries, margins = self._belief.briefing, self._controller.itineraries, plan.margins
        watched = [index for index in range(len(itineraries)) if self._controller.is_on_duty(index)]
        together = [index for index in watched if itineraries[index].margins is None]
        if together and (briefing.waiting_constraints or briefing.deadline) and math.isfinite(margins.charge):
            routes = [self._controller.progress(index) for index in together]
            scheduler = ReleaseScheduler(briefing, self._belief.done)
            restarted = [each._replace(worked=0.0) for each in routes]
            reduced = margins.seconds / 3
            attempts = (routes, margins.seconds), (routes, reduced), (restarted, reduced), (routes, 0.0)
            if not (routes := next(filter(None, (scheduler.with_release_times(*each) for each in attempts)), [])):
                return "the timing can no longer be kept"
            for index, route in zip(together, routes):
                itineraries[index].stops = route.stops
        for index in (index for index in watched if itineraries[index].stops):
            route, own = self._controller.progress(index), itineraries[index].margins
            if reason := self._shortfall(index, route, own or margins, plan, wind or self._settled_wind(index)):
                return reason
        return None

    def is_too_windy_to_go_on(self) -> bool:
        """Return whether a vehicle has a take-off ahead that the wind forbids, or airborne work in too much wind."""
        belief = self._belief
        for index in filter(self._controller.is_on_duty, belief.present):
            aircraft, stops = belief.fleet[index], self._controller.itineraries[index].stops
            later = list(zip(stops, self._controller.progress(index).departures))[1:]
            takeoffs = [belief.air.at(time) for stop, time in later if stop.from_ground and stop.leg.seconds]
            if any(too_windy_to_take_off(aircraft, air) for air in takeoffs):
                return True
            least_speed = wind_aloft(aircraft, belief.air) - BAND_DEVIATIONS * belief.wind_deviation
            if any(stop.task and not stop.leg.lands for stop in stops) and least_speed > strongest_wind(aircraft):
                return True
        return False

    def _start_period(self) -> None:
        """Set the time of the next review, and note the wind at this one."""
        belief = self._belief
        self._next_check = belief.time + self._settings.check_seconds
        self._winds.append((belief.time, belief.wind))
        while self._winds[0][0] < belief.time - self._settings.wind_settling_seconds:
            self._winds.popleft()

    def _is_still(self) -> bool:
        return self._wind_changed is None and self._stillness.holds()

    def _check_climb_out(self, index: int) -> str | None:
        """Check whether a vehicle is still over its pad, in too much wind that it could not feel on the ground."""
        belief, pilot = self._belief, self._controller.pilots[index]
        if not self._controller.is_on_duty(index) or not pilot.initial_state(belief.measurements[index]).is_taking_off:
            return None
        return too_windy_to_take_off(pilot.aircraft, belief.air, BAND_DEVIATIONS * belief.wind_deviation)

    def _shortfall(self, index: int, route: Progress, margins: SafetyMargins, plan: Plan, wind: XY) -> str | None:
        """Return what a vehicle's route would be short of in this wind, or None."""
        if not math.isfinite(margins.charge):
            return None
        try:
            if (
                math.dist(wind, self._controller.itineraries[index].wind) > WIND_TOLERANCE
                or not self._belief.air.is_steady
            ):
                route = self._present_costs.in_wind(route, wind)
        except NoPathError as error:
            return str(error)
        shortfall = first_shortfall([route], margins, plan.closures)
        return shortfall.reason if shortfall else None

    def _settled_wind(self, index: int) -> XY:
        """Return the wind that a vehicle's legs are for or, if all recent estimates differ from it, the nearest."""
        planned = self._controller.itineraries[index].wind
        nearest = min((wind for _, wind in self._winds), key=lambda wind: math.dist(wind, planned), default=planned)
        differs = math.dist(nearest, planned) > max(RECOSTING_WIND, BAND_DEVIATIONS * self._belief.wind_deviation)
        return nearest if differs else planned

    def _check_surplus(self, plan: Plan) -> str | None:
        """Check whether a battery has proved so much better, or better known, that the plan would charge too much."""
        margins = plan.margins

        def charge_needed(pack: Pack, drawn: float) -> float:
            return margins.charge_margin(pack) + (1 + margins.energy_margin(pack)) * drawn / pack.full

        if not margins.deviations or not math.isfinite(margins.charge):
            return None
        for index, (route, pack) in enumerate(zip(plan.routes, self._belief.packs)):
            if not pack.aircraft.has_realistic_sensors:
                continue
            itinerary = self._controller.itineraries[index]
            works_in_the_air = itinerary.working and is_airborne(self._belief.measurements[index])
            if works_in_the_air or not self._controller.is_on_duty(index):
                continue
            chargers = [stop.charger for stop in itinerary.stops if stop.charger]
            drawn = sum(stop.leg.energy(stop.payload)[1] for stop in itinerary.stops) if chargers else 0.0
            needed = charge_needed(pack, drawn)
            needs_no_charge = needed < self._belief.measurements["soc"][index] - pack.aircraft.reserve
            # A plug's charge can be cut by any amount, but a swap can only be left out.
            can_charge_less = any(each.swap_seconds is None or needs_no_charge for each in chargers)
            if can_charge_less and charge_needed(route.pack, drawn) - needed > self._settings.surplus_charge:
                return f"{pack.aircraft.name} can charge less than planned, now that its battery is better known"
        return None

    def _restart_stalled_work(self) -> str | None:
        """Stop any activity that has had no effect, so that a new plan brings its vehicle to the spot again."""
        belief = self._belief
        for index, pilot in enumerate(self._controller.pilots):
            itinerary = pilot.itinerary
            if pilot.aircraft.has_realistic_sensors and itinerary.is_stalled(belief.measurements[index], belief.time):
                if self._may_be_queuing(pilot):
                    continue
                itinerary.working = False
                return f"{pilot.aircraft.name} seems to be just outside {itinerary.stops[0].site.place}"
        return None

    def _may_be_queuing(self, pilot: Pilot) -> bool:
        """Return whether the pilot's stop is at a charger with limited slots, which another vehicle may be using."""
        stop = pilot.itinerary.stops[0]
        if not stop.charger or not stop.charger.slots:
            return False
        area = self._belief.briefing.places[stop.site.place].shape.buffer(pilot.aircraft.clearance)
        others = [index for index in self._belief.present if self._controller.pilots[index] is not pilot]
        return bool(shapely.contains_xy(area, self._belief.measurements["position"][others, :2]).any())

    def _check_wind(self, plan: Plan) -> str | None:
        """Check whether the estimated wind has differed from the plan's, beyond its own band, for long enough."""
        wind = self._belief.wind
        band = BAND_DEVIATIONS * self._belief.wind_deviation
        if math.dist(wind, plan.wind) <= max(self._settings.wind_change, band):
            self._wind_changed = None
            return None
        if not self._wind_changed or self._wind_changed[0] is not plan:
            self._wind_changed = plan, self._belief.time
        if self._belief.time - self._wind_changed[1] < self._settings.wind_settling_seconds:
            return None
        point = round(math.atan2(-wind[0], -wind[1]) / (math.pi / 4)) % 8
        estimate = f"{math.hypot(*wind):.1f} ± {band:.1f} m/s from the {_COMPASS[point]}"
        return f"the wind is estimated at {estimate}" + (
            " more than its profile" if self._belief.world.wind.profile else ""
        )

    def _check_obstacle(self, pilot: Pilot, obstacle: Obstacle) -> str | None:
        """Check whether the rest of the pilot's route, with its orbits, comes within its clearance of the obstacle."""
        clearance = pilot.aircraft.clearance
        flown = pilot.itinerary.flown
        top = self._belief.world.roof(obstacle) + clearance
        if obstacle.ends < self._belief.time:
            return None
        for stop in pilot.itinerary.stops:
            ahead = stop.leg.trajectory.positions[stop.leg.trajectory.row(flown) :]
            flown = 0.0
            if isinstance(stop.leg.hold, Orbit):
                ahead = np.vstack([ahead, stop.leg.hold.lap.trajectory.positions])
            low = ahead[ahead[:, 2] < top]
            if len(low) and shapely.dwithin(obstacle.shape, shapely.multipoints(low[:, :2]), clearance):
                return f"an obstacle blocks the way to {stop.site.place or 'the ground'}"
        return None
