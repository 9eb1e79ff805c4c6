"""The whole plan: activities and legs, priced against each other until they agree."""

import math
from collections.abc import Hashable
from dataclasses import replace

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.planners.activities import choosing
from skyhaul.planners.activities.checker import check
from skyhaul.planners.activities.model import Problem
from skyhaul.planners.common.errors import NoPlanError
from skyhaul.planners.deconfliction.reservations import least_distance
from skyhaul.planners.deconfliction.timetable import Timetabler
from skyhaul.planners.legs.layers import LayeredLegs, altitudes_of
from skyhaul.planners.legs.model import LegPlanner, Site
from skyhaul.planners.legs.multirotor import MultirotorLegs
from skyhaul.planners.legs.wing.planner import WingLegs
from skyhaul.planners.methods import Methods
from skyhaul.planners.mission.costs import CostEstimates, CostMatrix
from skyhaul.planners.mission.explanations import explain, reasons
from skyhaul.planners.mission.nodes import Nodes
from skyhaul.planners.monitoring import monitor
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.plans.plan import Plan, Route, SafetyMargins, Situation, Stop, VehicleSituation, forecast
from skyhaul.planners.tactics.releases import ReleaseScheduler
from skyhaul.scenarios import limits
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.world import Obstacle

NORMAL = SafetyMargins(charge=0.03, energy=0.02, seconds=5.0)
TIGHT = SafetyMargins(charge=0.005, energy=0.01, seconds=1.0)
HURRIED = replace(TIGHT, hurry=True)  # only once under way: a mission that needs it from the start is refused

UNWATCHED = SafetyMargins(-math.inf, 0.0, 0.0)
MORE_CHARGE, MAX_SECONDS = 0.01, 400.0  # added to the margin when waits eat into it, and the most that time's grows to
LAST_DROP = 0.08  # state of charge that an emergency landing may run down to, to reach a runway
SAME_WIND = 0.2  # m/s
MAX_ROUNDS = 60
EXACT_ROUNDS = 6  # after these, estimates grow dearer each round, so that the loop settles on legs that it knows
INFLATION_PER_ROUND = 0.02
REPLAN_EFFORT = 0.25  # of the search's budget, when it starts from the plan being flown


class MissionPlanner:
    """Plans a briefed mission from any situation."""

    def __init__(self, briefing: Scenario, fleet: tuple[Aircraft, ...], methods: Methods) -> None:
        methods.check(fleet)
        self._briefing, self._fleet, self._methods = briefing, fleet, methods
        self._activities, self._smoother = methods.factory("activities")(), methods.factory("smoother")()
        self._airspaces: dict[tuple[float, ...], Airspace] = {}
        self._altitudes = {
            each.name: altitudes_of(each, briefing.world.obstacles, briefing.places.values()) for each in fleet
        }
        self._costed: Situation | None = None  # that the legs and estimates are for
        self._legs: dict[tuple[str, bool], LegPlanner] = {}
        self._estimates: dict[Hashable, CostEstimates] = {}
        self._spoiled = ""  # what the last timetable broke

    def plan(self, situation: Situation, flown: Plan | None = None) -> Plan:
        """The best plan for every task, at the most cautious level that has one. Raises `NoPlanError`."""
        nodes = self._nodes(situation)
        if not (matrices := self._cost_matrices(nodes, situation, hurry=False)):
            if nodes.tasks:
                raise NoPlanError.about({task.name: "no vehicle is left to do it" for task in nodes.tasks})
            return self._whole(situation, [], NORMAL)
        plan = self._settle(matrices, situation, NORMAL, flown) or self._settle(matrices, situation, TIGHT, flown)
        if not plan and situation.time > 0:
            plan = self._settle(self._cost_matrices(nodes, situation, hurry=True), situation, HURRIED, flown)
        if plan and plan.makespan > limits.MAX_SECONDS:
            raise NoPlanError(f"the plan takes {plan.makespan:.3g} s, {limits.TOO_LONG}; check speeds and chargers")
        if plan:
            return plan
        otherwise = (
            self._spoiled or f"the mission can be flown, but {self._methods.name('activities')} found no plan for it"
        )
        error, chosen = (
            explain(matrices, self._problem(matrices, situation, TIGHT), self._briefing, otherwise),
            self._methods.unusual,
        )
        raise NoPlanError(f"with {chosen}, {error}", error.tasks) if chosen else error

    def salvage(self, situation: Situation, flown: Plan | None = None) -> Plan | None:
        """The plan that keeps most by priority, if any task can be done."""
        if not (matrices := self._cost_matrices(self._nodes(situation), situation, hurry=False)):
            return None
        plans = [self._settle(matrices, situation, margins, flown, may_skip=True) for margins in (NORMAL, TIGHT)]
        priorities = {task.name: task.priority or 0 for task in matrices[0].nodes.tasks}
        useful = [plan for plan in plans if plan and any(stop.task for route in plan.routes for stop in route.stops)]
        return min(
            useful, key=lambda plan: sorted(map(priorities.__getitem__, plan.skipped), reverse=True), default=None
        )

    def problem(self, situation: Situation) -> Problem:
        """The activity problem, at the prices of polylines."""
        return self._problem(self._cost_matrices(self._nodes(situation), situation, hurry=False), situation, NORMAL)

    def retreat(self, situation: Situation, flown: Plan | None = None) -> Plan:
        """With no more work done: each to its end place if that is in reach, else down on the nearest clear ground."""
        nodes, routes = Nodes(self._briefing.model_copy(update={"deadline": None}), [], situation.outages), []
        for each in self._cost_matrices(nodes, situation, hurry=False):
            plan = None
            if each.legs.lands_at(Site(each.aircraft.end or each.aircraft.start, "end")):
                plan = self._settle([each], situation, NORMAL) or self._settle([each], situation, TIGHT)
            spare = each.vehicle.pack.stored(each.vehicle.soc) - each.vehicle.pack.stored(LAST_DROP)
            routes += (
                [route for route in plan.routes if route.stops]
                if plan
                else [self.landing(situation, each.vehicle, spare)]
            )
        return self._whole(situation, routes, UNWATCHED)

    def land(self, situation: Situation, flown: Plan | None = None) -> Plan:
        """Each down as soon as it can. This asks nothing of the activity planner."""
        routes = [self.landing(situation, vehicle) for vehicle in situation.vehicles if vehicle.on_duty]
        return self._whole(situation, routes, UNWATCHED)

    def landing(self, situation: Situation, vehicle: VehicleSituation, spare_energy: float = 0.0) -> Route:
        """Down as soon as it can, or on a runway that the energy reaches."""
        legs, stored = self._leg_planner(vehicle.pack.aircraft, situation, False), vehicle.pack.stored(vehicle.soc)
        place, leg = legs.emergency_landing(vehicle.initial, spare_energy)
        stops = (Stop(Site(place, "end"), leg, vehicle.payload),)
        return Route("", vehicle.pack, vehicle.soc, stops, tuple(forecast(stops, vehicle.pack, situation.time, stored)))

    def airspace(self, aircraft: Aircraft, obstacles: tuple[Obstacle, ...], height: float = 0.0) -> Airspace:
        """That of the aircraft's highest layer up to that height, or its lowest."""
        altitudes = self._altitudes[aircraft.name]
        layer = (
            max([altitudes[0], *(each for each in altitudes if each <= height + 0.5)]),
            aircraft.clearance,
            _least_radius(aircraft),
        )
        if layer in self._airspaces and self._airspaces[layer].obstacles is not obstacles:
            self._airspaces[layer] = self._airspaces[layer].changed(obstacles)
        elif layer not in self._airspaces:
            finder = self._methods.path_finder(layer[2])
            self._airspaces[layer] = Airspace(self._briefing.world.bounds, obstacles, *layer[:2], finder)
        return self._airspaces[layer]

    @property
    def remarks(self) -> dict[str, float]:
        """What the smoother has to say of its work, such as a solver's gap."""
        return dict(getattr(self._smoother, "remarks", {}))

    def _nodes(self, situation: Situation) -> Nodes:
        begun = {*situation.done, *(task for vehicle in situation.vehicles for task in vehicle.aboard)}
        over = {*situation.done, *situation.ceded, *self._briefing.passed_over(begun)}
        tasks = [task for task in (*self._briefing.tasks, *situation.new_tasks) if task.name not in over]
        return Nodes(self._briefing, tasks, situation.outages)

    def _problem(
        self, matrices: list[CostMatrix], situation: Situation, margins: SafetyMargins, cost_inflation: float = 0.0
    ) -> Problem:
        nodes, objective = matrices[0].nodes, self._briefing.objective
        vehicles = tuple(costs.vehicle_type(situation.time, margins, cost_inflation) for costs in matrices)
        if objective == "vehicles" and any(each.seconds[each.start, list(each.ends)].min() > 0 for each in vehicles):
            objective = "energy"  # a vehicle that must fly anyway cannot be spared
        jobs = nodes.jobs(margins, situation.done)
        return Problem(vehicles, jobs, objective, False, nodes.names, nodes.bounds(margins), nodes.choices)

    def _settle(
        self,
        matrices: list[CostMatrix],
        situation: Situation,
        margins: SafetyMargins,
        flown: Plan | None = None,
        may_skip: bool = False,
    ) -> Plan | None:
        """Solve, price the legs as they would be flown, and solve again until no leg is dearer than assumed.

        Then make the timetable. If its delays break a battery or a window, solve again with more in hand.
        """
        fixed, growth = all(costs.legs.costs_are_fixed for costs in matrices), INFLATION_PER_ROUND
        on_duty = [route for route, each in zip(flown.routes if flown else (), situation.vehicles) if each.on_duty]
        start = tuple(matrices[0].nodes.steps_of(route) for route in on_duty) or None
        exact_rounds, effort = EXACT_ROUNDS if fixed else 0, REPLAN_EFFORT if flown else 1.0
        wider, self._spoiled = margins, ""
        for rounds in range(MAX_ROUNDS):
            cost_inflation = growth * max(rounds - exact_rounds, 0)
            problem = replace(self._problem(matrices, situation, wider, cost_inflation), may_skip=may_skip)
            solution = choosing.solve(self._activities, problem, start, effort)
            if cost_inflation and (solution is None or solution.skipped(problem)):
                growth = 0.0
                continue
            if solution is None:
                break
            check(problem, solution)
            start, effort = solution.routes, effort * (solution.optimal and len(matrices) == 1)
            routes = [costs.realise(steps, situation.time) for costs, steps in zip(matrices, solution.routes)]
            if not all(routes):
                continue
            timetable, self._spoiled = self._timetabled(list(filter(None, routes)), matrices, situation, margins)
            if not self._spoiled:
                optimal = (
                    solution.optimal and fixed and not cost_inflation and len(self._fleet) == 1 and wider is margins
                )
                return replace(
                    self._whole(situation, timetable, margins),
                    optimal=optimal,
                    skipped=reasons(matrices, problem, solution),
                )
            low = self._spoiled.startswith(monitor.LOW_BATTERY)
            wider = (
                replace(wider, charge=wider.charge + MORE_CHARGE)
                if low
                else replace(wider, seconds=2 * wider.seconds + 1)
            )
            if wider.seconds > MAX_SECONDS:
                break
        return None

    def _timetabled(
        self, routes: list[Route], matrices: list[CostMatrix], situation: Situation, margins: SafetyMargins
    ) -> tuple[list[Route], str]:
        """The routes with their waits, and what those spoil, if anything."""
        briefing, apart = matrices[0].nodes.briefing, self._methods.deconflicts and self._methods.avoidance != "none"
        distance = least_distance(self._fleet, briefing.world.separation) if apart else None
        timetabler = Timetabler(
            ReleaseScheduler(briefing, situation.done), distance, self._methods.avoidance == "bezier"
        )
        timetable = timetabler.timetabled(routes, [costs.legs for costs in matrices], situation.time, margins.seconds)
        if timetable is None:
            return [], "the waits for one another leave no time to keep the windows and the timing"
        faults = (monitor.falls_short(each.stops, each.forecasts, each.pack, margins) for each in timetable)
        return timetable, next(filter(None, faults), "") if len(routes) > 1 or briefing.waits else ""

    def _whole(self, situation: Situation, routes: list[Route], margins: SafetyMargins) -> Plan:
        """With an empty route for each vehicle that has none."""
        own = {route.pack.aircraft.name: route for route in routes}
        every = [
            own.get(each.pack.aircraft.name) or Route("", each.pack, each.soc, (), ()) for each in situation.vehicles
        ]
        kept = frozenset(index for index, each in enumerate(situation.vehicles) if not each.on_duty)
        return Plan(situation.time, situation.wind, tuple(every), margins, kept=kept)

    def _cost_matrices(self, nodes: Nodes, situation: Situation, hurry: bool) -> list[CostMatrix]:
        """With the legs and estimates of the last plan, while the map is the same and the wind nearly so."""
        last = self._costed
        if not last or last.obstacles is not situation.obstacles or math.dist(last.wind, situation.wind) > SAME_WIND:
            self._costed, self._legs, self._estimates = situation, {}, {}
        matrices = []
        for vehicle in (each for each in situation.vehicles if each.on_duty):
            aircraft = vehicle.pack.aircraft
            if (aircraft.name, hurry) not in self._legs:
                self._legs[aircraft.name, hurry] = self._leg_planner(aircraft, situation, hurry)
            estimates = self._estimates.setdefault((_likeness(aircraft), hurry), CostEstimates())
            matrices.append(CostMatrix(nodes, vehicle, self._legs[aircraft.name, hurry], estimates))
        return matrices

    def _leg_planner(self, aircraft: Aircraft, situation: Situation, hurry: bool) -> LegPlanner:
        places, airspace = self._briefing.places, self.airspace(aircraft, situation.obstacles)
        if aircraft.kind == "wing":
            return WingLegs(aircraft, places, airspace, self._smoother, situation.wind, hurry)
        airspeed = aircraft.airframe.envelope.airspeed if hurry else aircraft.cruise_speed
        airspaces = [self.airspace(aircraft, situation.obstacles, each) for each in self._altitudes[aircraft.name]]
        layers = [
            MultirotorLegs(aircraft, places, each, self._smoother, situation.wind, airspeed) for each in airspaces
        ]
        return LayeredLegs(layers) if len(layers) > 1 else layers[0]


def _least_radius(aircraft: Aircraft) -> float:
    """For path finders that steer. A multirotor may slow to half its cruise speed in a turn."""
    if aircraft.airframe.kind == "multirotor":
        return (aircraft.cruise_speed / 2) ** 2 / aircraft.airframe.envelope.acceleration
    return aircraft.airframe.turn_radius(aircraft.cruise_speed, 0.0)


def _likeness(aircraft: Aircraft) -> Hashable:
    """Equal for aircraft whose legs cost the same."""
    end = aircraft.end if aircraft.kind == "wing" else None  # where it lands, if there is a runway
    return (
        aircraft.params.tobytes(),
        aircraft.capacity,
        aircraft.cruise_altitude,
        aircraft.ceiling,
        aircraft.cruise_speed,
        aircraft.clearance,
        end,
    )
