"""The whole plan: activities and legs, priced against each other until they agree."""

import math
from collections.abc import Hashable
from dataclasses import replace
from itertools import compress

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.planners.activities.checker import check
from skyhaul.planners.activities.diagnosis import diagnose
from skyhaul.planners.activities.model import Problem, Solution
from skyhaul.planners.activities.search import Search
from skyhaul.planners.errors import NoPlanError
from skyhaul.planners.formulation import Estimates, Nodes, Tariff
from skyhaul.planners.legs.model import LegPlanner, Site
from skyhaul.planners.legs.multirotor import MultirotorLegs
from skyhaul.planners.legs.wing.planner import WingLegs
from skyhaul.planners.methods import Methods
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.plans import Caution, Plan, Route, Situation, Stop, forecast
from skyhaul.scenarios.format import Obstacle, Scenario

NORMAL = Caution(charge=0.03, energy=0.02, seconds=5.0)
TIGHT = Caution(charge=0.005, energy=0.01, seconds=1.0)
HURRIED = replace(TIGHT, hurry=True)  # only once under way: a mission that needs it from the start is refused

LAST_DROP = 0.08  # state of charge that an emergency landing may run down to, to reach a runway
SAME_WIND = 0.2  # m/s
MOST_ROUNDS = 60
EXACT_ROUNDS = 6  # after these, estimates grow dearer each round, so that the loop settles on legs that it knows
DOUBT_PER_ROUND = 0.02
REPLAN_EFFORT = 0.25  # of the search's budget, when it starts from the plan being flown


class MissionPlanner:
    """Plans a briefed mission from any situation."""

    def __init__(self, briefing: Scenario, fleet: tuple[Aircraft, ...], methods: Methods) -> None:
        methods.check(fleet)
        self._briefing, self._fleet, self._methods = briefing, fleet, methods
        self._activities, self._smoother = methods.factory("activities")(), methods.factory("smoother")()
        self._airspaces: dict[tuple[float, ...], Airspace] = {}
        self._priced: Situation | None = None  # that the legs and estimates are for
        self._legs: dict[tuple[str, bool], LegPlanner] = {}
        self._estimates: dict[Hashable, Estimates] = {}

    def plan(self, situation: Situation, flown: Plan | None = None) -> Plan:
        """The best plan for every task, at the most cautious level that has one. Raises `NoPlanError`."""
        nodes = self._nodes(situation)
        tariffs = self._tariffs(nodes, situation, hurry=False)
        plan = self._settle(tariffs, situation, NORMAL, flown) or self._settle(tariffs, situation, TIGHT, flown)
        if not plan and situation.time > 0:
            plan = self._settle(self._tariffs(nodes, situation, hurry=True), situation, HURRIED, flown)
        if not plan:
            error, chosen = self._explain(tariffs, situation), self._methods.unusual
            raise NoPlanError(f"with {chosen}, {error}", error.tasks) if chosen else error
        return plan

    def salvage(self, situation: Situation, flown: Plan | None = None) -> Plan | None:
        """The plan that keeps most by priority, if any task can be done."""
        tariffs = self._tariffs(self._nodes(situation), situation, hurry=False)
        plans = [self._settle(tariffs, situation, caution, flown, may_skip=True) for caution in (NORMAL, TIGHT)]
        priorities = {task.name: task.priority or 0 for task in self._briefing.tasks}
        useful = [plan for plan in plans if plan and len(plan.skipped) < len(tariffs[0].nodes.tasks)]
        return min(
            useful, key=lambda plan: sorted(map(priorities.__getitem__, plan.skipped), reverse=True), default=None
        )

    def problem(self, situation: Situation) -> Problem:
        """The activity problem, at the prices of polylines."""
        return self._problem(self._tariffs(self._nodes(situation), situation, hurry=False), situation, NORMAL)

    def retreat(self, situation: Situation) -> Plan:
        """With no more work done: to the end place if that is in reach, else down on the nearest clear ground."""
        tariffs = self._tariffs(Nodes(self._briefing, [], situation.outages), situation, hurry=False)
        can_land = all(each.legs.lands_at(Site(each.aircraft.end or each.aircraft.start, "end")) for each in tariffs)
        if can_land and (plan := self._settle(tariffs, situation, NORMAL) or self._settle(tariffs, situation, TIGHT)):
            return plan
        routes = []
        for tariff, vehicle in zip(tariffs, situation.vehicles):
            stored = vehicle.pack.stored(vehicle.soc)
            place, leg = tariff.legs.emergency_landing(vehicle.origin, stored - vehicle.pack.stored(LAST_DROP))
            stops = (Stop(Site(place, "end"), leg, vehicle.payload),)
            routes.append(
                Route(
                    "", vehicle.pack, vehicle.soc, stops, tuple(forecast(stops, vehicle.pack, situation.time, stored))
                )
            )
        return Plan(situation.time, situation.wind, tuple(routes), Caution(-math.inf, 0.0, 0.0))

    def airspace(self, aircraft: Aircraft, obstacles: tuple[Obstacle, ...]) -> Airspace:
        layer = (aircraft.cruise_altitude, aircraft.clearance, _least_radius(aircraft))
        if layer not in self._airspaces or self._airspaces[layer].obstacles is not obstacles:
            finder = self._methods.path_finder(layer[2])
            self._airspaces[layer] = Airspace(self._briefing.world.bounds, obstacles, *layer[:2], finder)
        return self._airspaces[layer]

    @property
    def remarks(self) -> dict[str, float]:
        """What the smoother has to say of its work, such as a solver's gap."""
        return dict(getattr(self._smoother, "remarks", {}))

    def _nodes(self, situation: Situation) -> Nodes:
        tasks = [task for task in self._briefing.tasks if task.name not in situation.done]
        return Nodes(self._briefing, tasks, situation.outages)

    def _problem(self, tariffs: list[Tariff], situation: Situation, caution: Caution, doubt: float = 0.0) -> Problem:
        nodes, objective = tariffs[0].nodes, self._briefing.objective
        couriers = tuple(tariff.courier(situation.time, caution, doubt) for tariff in tariffs)
        if objective == "vehicles" and any(each.seconds[each.start, list(each.ends)].min() > 0 for each in couriers):
            objective = "energy"  # a vehicle that must fly anyway cannot be spared
        return Problem(couriers, nodes.jobs(caution), objective, places=nodes.names)

    def _settle(
        self,
        tariffs: list[Tariff],
        situation: Situation,
        caution: Caution,
        flown: Plan | None = None,
        may_skip: bool = False,
    ) -> Plan | None:
        """Solve, price the legs as they would be flown, and solve again until no leg is dearer than assumed."""
        fixed, growth = all(tariff.legs.prices_are_fixed for tariff in tariffs), DOUBT_PER_ROUND
        start = tuple(tariffs[0].nodes.steps_of(route) for route in flown.routes) if flown else None
        exact_rounds, effort = EXACT_ROUNDS if fixed else 0, REPLAN_EFFORT if flown else 1.0
        for rounds in range(MOST_ROUNDS):
            doubt = growth * max(rounds - exact_rounds, 0)
            problem = replace(self._problem(tariffs, situation, caution, doubt), may_skip=may_skip)
            solution = self._activities.solve(problem, start, effort)
            if doubt and (solution is None or solution.skipped(problem)):
                growth = 0.0
                continue
            if solution is None:
                break
            check(problem, solution)
            start, effort = solution.routes, effort * solution.optimal
            routes = [tariff.realise(steps, situation.time) for tariff, steps in zip(tariffs, solution.routes)]
            if all(routes):
                optimal, skipped = solution.optimal and fixed and not doubt, _reasons(tariffs, problem, solution)
                return Plan(situation.time, situation.wind, tuple(filter(None, routes)), caution, optimal, skipped)
        return None

    def _tariffs(self, nodes: Nodes, situation: Situation, hurry: bool) -> list[Tariff]:
        """With the legs and estimates of the last plan, while the map is the same and the wind nearly so."""
        last = self._priced
        if not last or last.obstacles is not situation.obstacles or math.dist(last.wind, situation.wind) > SAME_WIND:
            self._priced, self._legs, self._estimates = situation, {}, {}
        tariffs = []
        for vehicle in situation.vehicles:
            aircraft = vehicle.pack.aircraft
            if (aircraft.name, hurry) not in self._legs:
                self._legs[aircraft.name, hurry] = self._leg_planner(aircraft, situation, hurry)
            estimates = self._estimates.setdefault((_likeness(aircraft), hurry), {})
            tariffs.append(Tariff(nodes, vehicle, self._legs[aircraft.name, hurry], estimates))
        return tariffs

    def _leg_planner(self, aircraft: Aircraft, situation: Situation, hurry: bool) -> LegPlanner:
        places, airspace = self._briefing.places, self.airspace(aircraft, situation.obstacles)
        if aircraft.kind == "wing":
            return WingLegs(aircraft, places, airspace, self._smoother, situation.wind, hurry)
        airspeed = aircraft.airframe.envelope.airspeed if hurry else aircraft.cruise_speed
        return MultirotorLegs(aircraft, places, airspace, self._smoother, situation.wind, airspeed)

    def _explain(self, tariffs: list[Tariff], situation: Situation) -> NoPlanError:
        problem = replace(self._problem(tariffs, situation, TIGHT), may_skip=True)
        solution = Search().solve(problem)
        if solution and (reasons := _reasons(tariffs, problem, solution)):
            return NoPlanError.about(reasons)
        if solution:
            unflyable = next((tariff.unflyable for tariff in tariffs if tariff.unflyable), "")
            failure = f"the mission can be flown, but {self._methods.name('activities')} found no plan for it"
            return NoPlanError(unflyable or failure)
        idle = problem.only([])[0]
        stranded = [not Search().solve(replace(idle, couriers=(each,))) for each in idle.couriers]
        tariff, courier = next(compress(zip(tariffs, problem.couriers), stranded), (tariffs[0], problem.couriers[0]))
        end = Site(tariff.aircraft.end or tariff.aircraft.start, "end")
        in_reach = math.isfinite(courier.seconds[courier.start, tariff.nodes.index[end]])
        why = (
            "the battery cannot cover it above the reserve"
            if in_reach
            else tariff.unflyable or "no free path leads there"
        )
        return NoPlanError(f"{courier.name} cannot reach {end.place}: {tariff.refusals.get(end, why)}")


def _least_radius(aircraft: Aircraft) -> float:
    """For path finders that steer. A multirotor may slow to half its cruise speed in a turn."""
    if aircraft.airframe.kind == "multirotor":
        return (aircraft.cruise_speed / 2) ** 2 / aircraft.airframe.envelope.acceleration
    return aircraft.airframe.turn_radius(aircraft.cruise_speed, 0.0)


def _likeness(aircraft: Aircraft) -> Hashable:
    """Equal for aircraft whose legs cost the same."""
    end = aircraft.end if aircraft.kind == "wing" else None  # where it lands, if there is a runway
    return (
        aircraft.frame.tobytes(),
        aircraft.capacity,
        aircraft.cruise_altitude,
        aircraft.cruise_speed,
        aircraft.clearance,
        end,
    )


def _reasons(tariffs: list[Tariff], problem: Problem, solution: Solution) -> dict[str, str]:
    """Why each task is left out. Where there is no path, the legs know more than the search."""
    nodes, reasons = tariffs[0].nodes, diagnose(problem, solution)
    for index, task in enumerate(nodes.tasks):
        if "free path" in reasons.get(task.name, ""):
            refusals = [each.refusals[s] for s in nodes.sites_of(index) for each in tariffs if s in each.refusals]
            reasons[task.name] = next(
                filter(None, [*refusals, *(each.unflyable for each in tariffs), reasons[task.name]])
            )
    return reasons
