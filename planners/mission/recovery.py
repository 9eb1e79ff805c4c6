"""Salvage: a plan for what can be saved of a mission that cannot be finished, made vehicle by vehicle.

Each vehicle ends at the first of these that it can reach: its own end; a place to divert to; any known place; a known
place by using some of its reserve; open ground. All but those of the last two kinds then share the work that fits. A
wing that must come down on open ground first does what it can of the rest.
"""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial

import shapely

from skyhaul.planners.legs.planner import InitialState, Purpose, Site
from skyhaul.planners.mission.cost_model import CostModel
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.planners.mission.request import Request
from skyhaul.planners.plans.plan import UNMONITORED, ZERO_MARGINS, Plan, Route, SafetyMargins
from skyhaul.planners.plans.situation import Situation, VehicleSituation
from skyhaul.planners.plans.stops import Progress, Stop
from skyhaul.scenarios.tasks.task import Task

WATCHED_FLOOR = 0.8  # of the emergency charge; a forecast under that gives up a flight on the reserve
MAX_DIVERSIONS = 8  # of the nearest places of each kind, that a vehicle considers diverting to


class Salvage:
    """Plans the salvage of one situation. `tasks` are those that it may still work on."""

    def __init__(self, planner: MissionPlanner, situation: Situation, tasks: Sequence[Task]) -> None:
        self._planner = planner
        self._situation = situation
        self._tasks = tasks
        self._troubles: dict[str, str] = {}  # why each vehicle that cannot reach its end cannot, by its name
        self._own_routes: dict[int, Route] = {}  # of the vehicles that take no part in the work, by their index
        self._alternates: dict[int, tuple[str, ...]] = {}  # the ends that each diverted vehicle prefers
        self._last_places: dict[int, tuple[str, ...]] = {}  # and those that it takes if that saves more work

    def plan(self, current_plan: Plan | None) -> Plan:
        situation = self._situation
        for index in (index for index, vehicle in enumerate(situation.vehicles) if vehicle.on_duty):
            self._decide(index)
        plan = self._shared_work(current_plan)
        finished = set(plan.finishes)
        for index in [index for index, route in self._own_routes.items() if not route.destination]:
            finished |= self._work_before_open_ground(index, [t for t in self._tasks if t.name not in finished])
        routes = [self._own_routes.get(index, route) for index, route in enumerate(plan.routes)]
        routes = [self._with_handovers(route, each) for route, each in zip(routes, situation.vehicles)]
        plan = replace(plan, routes=tuple(routes), unchanged_vehicles=situation.off_duty, optimal=False)
        ends = {route.pack.aircraft.name: route for route in routes}
        diversions = {name: why for name, why in self._troubles.items() if not _ends_at_home(ends[name])}
        for name in self._troubles.keys() - diversions.keys():  # it gets there after all, with less than the margins
            self._troubles[name] = f"{name} has to turn back: {self._troubles[name].split(': ', 1)[-1]}"
        return replace(plan, skipped=self._skip_reasons(plan), diversions=diversions)

    def _decide(self, index: int) -> None:
        """Decide whether a vehicle goes home, diverts, or has a route of its own."""
        planner, vehicle = self._planner, self._situation.vehicles[index]
        name = vehicle.pack.aircraft.name
        cargo = [task for task in self._tasks if task.name in vehicle.aboard]
        alternates, places = self._places_for(vehicle)
        if way_home := planner.solve(home := self._alone(index)):
            with_cargo = self._alone(index, tasks=cargo)
            if cargo and not vehicle.initial.landed and not planner.solve(with_cargo):
                why = f"{name} cannot both deliver and reach its end ({planner.explain(with_cargo)})"
                if alternates and planner.solve(self._alone(index, alternates, cargo)):
                    self._troubles[name] = why
                    self._alternates[index] = self._last_places[index] = alternates
                elif (onward := planner.solve(self._alone(index, places, cargo))) and onward.drawn < way_home.drawn:
                    self._troubles[name] = why  # to deliver and stay is the shorter flight, and so the safer
                    self._alternates[index] = self._last_places[index] = places
            return
        self._troubles[name] = str(planner.explain(home))
        if not (planner.briefing.deadline and self._plan_apart(index, (), cargo)):
            if places and planner.solve(self._alone(index, places)):
                has_alternate = alternates and planner.solve(self._alone(index, alternates))
                self._alternates[index] = alternates if has_alternate else places
                self._last_places[index] = places
            elif not (planner.briefing.deadline and places and self._plan_apart(index, places, cargo)):
                self._plan_last_resort(index, places)

    def _shared_work(self, current_plan: Plan | None) -> Plan:
        """Plan the work of the vehicles that have no route of their own."""
        planner, vehicles = self._planner, self._situation.vehicles
        out_of_reach = {task for index in self._own_routes for task in vehicles[index].aboard}
        tasks = [task for task in self._tasks if task.name not in out_of_reach]
        best = None
        for ends in (self._alternates, self._last_places):
            changed = (
                replace(
                    each,
                    diversions=_ends_at(ends.get(index, ())),
                    on_duty=each.on_duty and index not in self._own_routes,
                )
                for index, each in enumerate(vehicles)
            )
            situation = replace(self._situation, vehicles=tuple(changed))
            request = replace(planner.request(situation, tasks, current_plan), may_skip=True)
            plan = planner.solve(request)
            if plan and (not best or request.loss(plan.skipped) < request.loss(best.skipped)):
                best = planner.with_reasons(plan, request)
            if (best and not best.skipped) or self._alternates == self._last_places:
                break
        if best:
            return best
        why = str(planner.explain(request))
        for index in (index for index, vehicle in enumerate(situation.vehicles) if vehicle.on_duty):
            if not self._plan_apart(index, self._alternates.get(index, ()), []):  # each can, unless others hold it up
                self._plan_last_resort(index, self._places_for(vehicles[index])[1])
        return replace(Plan.of(situation, [], ZERO_MARGINS), skipped={task.name: why for task in tasks})

    def _work_before_open_ground(self, index: int, tasks: Sequence[Task]) -> set[str]:
        """Have a flying wing do what it can of the tasks, and land near the last. Return the names of those it does."""
        vehicles, briefing = self._situation.vehicles, self._planner.briefing
        aircraft = vehicles[index].pack.aircraft
        with_others = {task for k, each in enumerate(vehicles) if k != index for task in each.aboard}
        tasks = [task for task in tasks if task.allows(aircraft.name) and task.name not in with_others]
        if not tasks or aircraft.capabilities.lands_vertically or vehicles[index].initial.landed:
            return set()
        places = self._nearest(vehicles[index], {briefing.destination(task) for task in tasks})
        plan = self._planner.solve(replace(self._alone(index, places, tasks, "field"), may_skip=True))
        if not plan or not plan.finishes:
            return set()
        *stops, last = plan.routes[index].stops
        landing = replace(last, site=Site("", "end"))
        self._own_routes[index] = replace(plan.routes[index], stops=(*stops, landing), margins=plan.margins)
        return set(plan.finishes)

    def _alone(
        self, index: int, places: Sequence[str] = (), tasks: Sequence[Task] = (), purpose: Purpose = "end"
    ) -> Request:
        """Return the request for one vehicle to do these tasks, and to end at any of the places or else at its end."""
        vehicles = self._situation.vehicles
        alone = (
            replace(each, on_duty=k == index, diversions=_ends_at(places, purpose)) for k, each in enumerate(vehicles)
        )
        return self._planner.request(replace(self._situation, vehicles=tuple(alone)), tasks)

    def _plan_apart(
        self, index: int, places: Sequence[str], cargo: Sequence[Task], margins: SafetyMargins | None = None
    ) -> bool:
        """Give a vehicle a route of its own with no deadline, on the least energy. Return whether there is one."""
        request = self._alone(index, places, cargo)
        briefing = request.briefing.model_copy(update={"deadline": None, "objective": "energy"})
        levels = [replace(margins, hurry=each.hurry) for each in request.margins[1:]] if margins else request.margins
        if plan := self._planner.solve(replace(request, briefing=briefing, margins=levels, may_skip=True)):
            self._own_routes[index] = replace(plan.routes[index], margins=plan.margins)
        return plan is not None

    def _plan_last_resort(self, index: int, places: Sequence[str]) -> None:
        """Bring a flying vehicle home with no margins, or to a place on its reserve, or down. A landed one stays."""
        vehicle = self._situation.vehicles[index]
        pack = vehicle.pack
        floor = min(self._planner.methods.settings.emergency_charge + pack.soc_deviation, pack.aircraft.reserve)
        on_reserve = replace(ZERO_MARGINS, charge=floor - pack.aircraft.reserve)
        if not vehicle.initial.landed:
            if self._plan_apart(index, (), [], ZERO_MARGINS):
                return
            if places and self._plan_apart(index, places, [], on_reserve):
                watched = replace(on_reserve, charge=WATCHED_FLOOR * floor - pack.aircraft.reserve, kept=1.0)
                self._own_routes[index] = replace(self._own_routes[index], margins=watched)
                return
        spare = pack.stored(vehicle.soc) - pack.stored(floor)
        self._own_routes[index] = emergency_landing_route(self._planner.costs, self._situation, vehicle, spare)

    def _places_for(self, vehicle: VehicleSituation) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Return the places that a vehicle would divert to, and all those that it may land at, each with its ends.

        Its start is a place to divert to. One that lands vertically beside others that do
        uses only its own places, and those where it has a spot of its own.
        """
        aircraft, briefing = vehicle.pack.aircraft, self._planner.briefing
        own = [*aircraft.ends, aircraft.start]
        berths = self._situation.berths[aircraft.name]
        hovering = [each for each in self._situation.vehicles if each.pack.aircraft.capabilities.lands_vertically]
        needs_berth = aircraft.capabilities.lands_vertically and len(hovering) > 1
        usable = [name for name in briefing.places if berths.get(name) or not needs_berth]
        nearest = partial(self._nearest, vehicle)
        alternates = [*own, *nearest(name for name in usable if briefing.places[name].is_alternate)]
        customers = {briefing.destination(task) for task in self._tasks}
        places = [*alternates, *nearest(usable), *nearest(name for name in usable if name in customers)]
        return tuple(dict.fromkeys(alternates)), tuple(dict.fromkeys(places))

    def _nearest(self, vehicle: VehicleSituation, names: Iterable[str]) -> list[str]:
        places, position = self._planner.briefing.places, vehicle.initial.position[:2]
        return sorted(names, key=lambda name: (math.dist(places[name].centre, position), name))[:MAX_DIVERSIONS]

    def _with_handovers(self, route: Route, vehicle: VehicleSituation) -> Route:
        """Return the route with a stop at its end to hand over each cargo that is for the place where it lands."""
        if not vehicle.on_duty or not route.pack.aircraft.capabilities.lands_vertically:
            return route
        places = self._planner.briefing.places
        position = route.stops[-1].leg.trajectory.positions[-1] if route.stops else vehicle.initial.position
        done = {stop.task.name for stop in route.stops if stop.task}
        steps = [(task, task.steps(places)[-1]) for task in self._tasks if task.name in vehicle.aboard - done]
        here = [
            (task, s)
            for task, s in steps
            if not s.airborne and shapely.contains_xy(places[s.places[0]].shape, *position[:2])
        ]
        if not here:
            return route
        landed = InitialState(position, 0 * position, True)
        _, leg = self._planner.costs.leg_planner(route.pack.aircraft, self._situation).emergency_landing(landed, 0.0)
        stops = [*route.stops]
        for task, step in here:
            whenever = task.model_copy(update={"window": (task.opens, None)})
            stop = Stop(Site(step.places[0], "handle"), leg, 0.0, step.activity, whenever, step, True, from_ground=True)
            stops.append(stop)
        forecasts = Progress(stops, route.pack, self._situation.time, route.pack.stored(route.soc)).forecasts
        return replace(route, stops=tuple(stops), forecasts=tuple(forecasts), latest=())

    def _skip_reasons(self, plan: Plan) -> dict[str, str]:
        """Return why each task that the plan does not finish is left out, naming the vehicles that have dropped out."""
        vehicles, finishes = self._situation.vehicles, plan.finishes
        dropped = {vehicles[index].pack.aircraft.name: vehicles[index].aboard for index in self._own_routes}
        dropped = {name: aboard for name, aboard in dropped.items() if name in self._troubles}
        working = [
            each.pack.aircraft.name for k, each in enumerate(vehicles) if each.on_duty and k not in self._own_routes
        ]
        reasons = dict(plan.skipped)
        for task in self._tasks:
            carriers = [name for name, aboard in dropped.items() if task.name in aboard]
            if carriers:
                reasons[task.name] = f"it was aboard {carriers[0]}, and {self._troubles[carriers[0]]}"
            elif task.name in reasons and not any(map(task.allows, working)):
                reasons[task.name] += "".join(f", as {self._troubles[name]}" for name in dropped if task.allows(name))
        return {name: why for name, why in reasons.items() if name not in finishes}


def _ends_at(places: Iterable[str], purpose: Purpose = "end") -> tuple[Site, ...]:
    return tuple(Site(place, purpose) for place in places)


def _ends_at_home(route: Route) -> bool:
    ends: Collection[str] = route.pack.aircraft.ends
    return not ends or any(stop.site.purpose == "end" and stop.site.place in ends for stop in route.stops)


def plan_emergency_landings(costs: CostModel, situation: Situation) -> Plan:
    """Plan an emergency landing for each vehicle. This does not use the activity planner, which may be broken."""
    routes = [emergency_landing_route(costs, situation, vehicle) for vehicle in situation.vehicles if vehicle.on_duty]
    return Plan.of(situation, routes, UNMONITORED)


def emergency_landing_route(
    costs: CostModel, situation: Situation, vehicle: VehicleSituation, spare_energy: float = 0.0
) -> Route:
    """Return the route of an emergency landing: as soon as possible, or on a runway within `spare_energy`, Wh."""
    pack = vehicle.pack
    place, leg = costs.leg_planner(pack.aircraft, situation).emergency_landing(vehicle.initial, spare_energy)
    stop = Stop(Site(place, "end"), leg, vehicle.payload, from_ground=vehicle.initial.landed)
    route = Progress([stop], pack, situation.time, pack.stored(vehicle.soc))
    return Route("", pack, vehicle.soc, (stop,), tuple(route.forecasts), margins=UNMONITORED)
