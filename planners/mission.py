"""The whole plan: activities and legs, priced against each other until they agree."""

import math
from dataclasses import replace

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.planners.activities import LabelSearch
from skyhaul.planners.activities.diagnosis import diagnose
from skyhaul.planners.activities.model import Problem
from skyhaul.planners.errors import NoPlanError
from skyhaul.planners.formulation import Estimates, Nodes, Tariff
from skyhaul.planners.legs.model import LegPlanner, Site
from skyhaul.planners.legs.multirotor import MultirotorLegs
from skyhaul.planners.legs.wing.planner import WingLegs
from skyhaul.planners.methods import Methods
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.plans import Caution, Plan, Route, Situation, Stop, forecast
from skyhaul.scenarios.format import Scenario

NORMAL = Caution(charge=0.03, energy=0.02, seconds=5.0)
TIGHT = Caution(charge=0.005, energy=0.01, seconds=1.0)
HURRIED = replace(TIGHT, hurry=True)  # only once under way: a mission that needs it from the start is refused

LAST_DROP = 0.08  # state of charge that an emergency landing may run down to, to reach a runway
SAME_WIND = 0.2  # m/s
MOST_ROUNDS = 60
EXACT_ROUNDS = 6  # after these, estimates grow dearer each round, so that the loop settles on legs that it knows
DOUBT_PER_ROUND = 0.02


class MissionPlanner:
    """Plans a briefed mission from any situation."""

    def __init__(self, briefing: Scenario, fleet: tuple[Aircraft, ...], methods: Methods) -> None:
        self._briefing, self._fleet, self._methods = briefing, fleet, methods
        self._activities, self._smoother = methods.factory("activities")(), methods.factory("smoother")()
        self._airspaces: dict[tuple[float, float], Airspace] = {}
        self._last_legs: dict[tuple[str, bool], tuple[Situation, LegPlanner, Estimates]] = {}

    def plan(self, situation: Situation) -> Plan:
        """The quickest plan at the most cautious level that has one. Raises `NoPlanError`."""
        tasks = [task for task in self._briefing.tasks if task.name not in situation.done]
        nodes = Nodes(self._briefing, tasks, situation.outages)
        tariffs = self._tariffs(nodes, situation, hurry=False)
        plan = self._settle(tariffs, situation, NORMAL) or self._settle(tariffs, situation, TIGHT)
        if not plan and situation.time > 0:
            plan = self._settle(self._tariffs(nodes, situation, hurry=True), situation, HURRIED)
        if not plan:
            raise self._explain(tariffs, situation)
        return plan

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

    def _settle(self, tariffs: list[Tariff], situation: Situation, caution: Caution) -> Plan | None:
        """Solve, price the legs as they would be flown, and solve again until no leg is dearer than assumed."""
        jobs, growth = tariffs[0].nodes.jobs(caution), DOUBT_PER_ROUND
        fixed = all(tariff.legs.prices_are_fixed for tariff in tariffs)
        exact_rounds = EXACT_ROUNDS if fixed else 0
        for rounds in range(MOST_ROUNDS):
            doubt = growth * max(rounds - exact_rounds, 0)
            couriers = tuple(tariff.courier(situation.time, caution, doubt) for tariff in tariffs)
            solution = self._activities.solve(Problem(couriers, jobs))
            if solution is None and doubt:
                growth = 0.0
                continue
            if solution is None:
                break
            if not solution.optimal and not doubt:
                exact_rounds = min(exact_rounds, rounds)
            routes = [tariff.realise(steps, situation.time) for tariff, steps in zip(tariffs, solution.routes)]
            if all(routes):
                optimal = solution.optimal and fixed and not doubt
                return Plan(situation.time, situation.wind, tuple(filter(None, routes)), caution, optimal)
        return None

    def _tariffs(self, nodes: Nodes, situation: Situation, hurry: bool) -> list[Tariff]:
        return [
            Tariff(nodes, each, *self._priced_legs(each.pack.aircraft, situation, hurry)) for each in situation.vehicles
        ]

    def _priced_legs(self, aircraft: Aircraft, situation: Situation, hurry: bool) -> tuple[LegPlanner, Estimates]:
        """Those of the last plan, while the map is the same and the wind nearly so."""
        last = self._last_legs.get((aircraft.name, hurry))
        if (
            not last
            or last[0].obstacles is not situation.obstacles
            or math.dist(last[0].wind, situation.wind) > SAME_WIND
        ):
            last = self._last_legs[aircraft.name, hurry] = situation, self._legs(aircraft, situation, hurry), {}
        return last[1:]

    def _legs(self, aircraft: Aircraft, situation: Situation, hurry: bool) -> LegPlanner:
        layer = (aircraft.cruise_altitude, aircraft.clearance)
        if layer not in self._airspaces or self._airspaces[layer].obstacles is not situation.obstacles:
            bounds, finder = self._briefing.world.bounds, self._methods.factory("paths")
            self._airspaces[layer] = Airspace(bounds, situation.obstacles, *layer, finder)
        places, airspace = self._briefing.places, self._airspaces[layer]
        if aircraft.kind == "wing":
            return WingLegs(aircraft, places, airspace, situation.wind, hurry)
        airspeed = aircraft.airframe.envelope.airspeed if hurry else aircraft.cruise_speed
        return MultirotorLegs(aircraft, places, airspace, self._smoother, situation.wind, airspeed)

    def _explain(self, tariffs: list[Tariff], situation: Situation) -> NoPlanError:
        nodes = tariffs[0].nodes
        problem = Problem(tuple(tariff.courier(situation.time, TIGHT) for tariff in tariffs), nodes.jobs(TIGHT))
        if self._methods.activities != "search" and LabelSearch().solve(problem):
            return NoPlanError(f"the mission can be flown, but {self._methods.name('activities')} found no plan for it")
        reasons = diagnose(problem, LabelSearch())
        for index, task in enumerate(nodes.tasks):
            refusals = [tariff.refusals[s] for s in nodes.sites_of(index) for tariff in tariffs if s in tariff.refusals]
            refusals += [tariff.unflyable for tariff in tariffs if tariff.unflyable]
            if refusals and "free path" in reasons.get(task.name, ""):
                reasons[task.name] = refusals[0]
        if reasons:
            return NoPlanError(
                "; ".join(f"task {name} cannot be done: {why}" for name, why in reasons.items()), reasons
            )
        tariff, courier = tariffs[0], problem.couriers[0]
        end = tariff.aircraft.end or tariff.aircraft.start
        in_reach = math.isfinite(courier.seconds[courier.start, nodes.index[Site(end, "end")]])
        why = (
            "the battery cannot cover it above the reserve"
            if in_reach
            else tariff.unflyable or "no free path leads there"
        )
        return NoPlanError(f"{courier.name} cannot reach {end}: {tariff.refusals.get(Site(end, 'end'), why)}")
