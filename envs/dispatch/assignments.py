"""The mission planner for Dispatch-v0. It estimates the cost of each choice, and plans the one that the agent makes."""

import math
from collections.abc import Sequence
from dataclasses import replace

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.envs.dispatch.state import DispatchModel, Layout
from skyhaul.envs.dispatch.tactics import Tactics
from skyhaul.planners.activities.model import Step
from skyhaul.planners.common.errors import NoPlanError
from skyhaul.planners.deconfliction.reservations import STEP, ReservationTable, Track, required_separation, sample_track
from skyhaul.planners.legs.planner import Site
from skyhaul.planners.methods import Methods
from skyhaul.planners.methods.settings import PlannerSettings, normal_margins
from skyhaul.planners.mission.costs import CostMatrix
from skyhaul.planners.mission.nodes import Nodes
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.planners.plans.plan import UNMONITORED, Plan, Route
from skyhaul.planners.plans.situation import Situation
from skyhaul.planners.plans.stops import Progress
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.generators import CHARGERS, CUSTOMERS
from skyhaul.scenarios.tasks.task import Task

# Costs are a little higher than in flight, but keeping charge or time in hand is left to the agent.
COST_MARGINS = replace(normal_margins(PlannerSettings()), charge=0.0, seconds=0.0)
TURN_INFLATION = 0.15  # the fraction that is added to a wing's estimated costs, which leave out its turns


def make_nodes(briefing: Scenario, tasks: Sequence[Task]) -> Nodes:
    """Number the mission's sites. In a random town all places come first, so any deliveries share one numbering."""
    is_random_town = briefing.places.keys() == {*CHARGERS, *CUSTOMERS}
    first = [Site(name, "handle") for name in briefing.places] if is_random_town else []
    return Nodes(briefing, tasks, frozenset(), first)


class AssignmentPlanner(MissionPlanner):
    """A mission planner that routes each vehicle to the one activity that it has been assigned.

    Attributes:
        assignments: the site and the step of each vehicle that is busy, or None for one that is out of the mission.
        unplanned: the vehicles whose assignments have no route yet.
    """

    open_ended = True

    def __init__(self, briefing: Scenario, fleet: tuple[Aircraft, ...], methods: Methods) -> None:
        super().__init__(briefing, fleet, methods)
        self.assignments: dict[int, tuple[Site, Step] | None] = {}
        self.unplanned: set[int] = set()
        self._separation = required_separation(fleet, briefing.world.separation)
        self._tracks: dict[int, Track] = {}  # of each vehicle's last flight

    def assign(self, vehicle: int, step: Step, situation: Situation) -> None:
        """Give a vehicle its next activity, which the next `plan` will route."""
        self.assignments[vehicle] = self._all_nodes(situation).sites[step.node], step
        self.unplanned.add(vehicle)

    def assigned_step(self, vehicle: int, situation: Situation) -> Step:
        """Return a vehicle's assignment in the current numbering of nodes, which a new task changes.

        A vehicle that is out of the mission stays where it is.
        """
        nodes = self._all_nodes(situation)
        assignment = self.assignments[vehicle]
        return replace(assignment[1], node=nodes.index[assignment[0]]) if assignment else Step(nodes.initial, "pass")

    def dispatch_model(self, situation: Situation, vehicle: int, layout: Layout) -> DispatchModel:
        """Return a vehicle's costs from where it is now. A charger that is out of service keeps its action's row."""
        costs = self._cost_matrix(situation, vehicle)
        inflation = 0.0 if costs.legs.costs_are_fixed else TURN_INFLATION
        vehicle_type = costs.vehicle_type(situation.time, COST_MARGINS, costs.current_costs(inflation))
        chargers, sites = vehicle_type.chargers, costs.nodes.sites
        working = {node: each for node, each in chargers.items() if sites[node].place not in situation.outages}
        jobs = costs.nodes.jobs(COST_MARGINS)
        tactics = Tactics.of(costs.nodes)
        return DispatchModel(replace(vehicle_type, chargers=working), jobs, tuple(chargers), tactics, layout)

    def plan(self, situation: Situation, current_plan: Plan | None = None) -> Plan:
        """Route the unplanned assignments, or if there are none, all of them again. Other routes are kept."""
        candidates = self.unplanned or self.assignments
        chosen = {index for index in candidates if self.assignments[index] and situation.vehicles[index].on_duty}
        self.unplanned = set()
        plan = Plan.of(situation, [self._route(situation, index) for index in sorted(chosen)], UNMONITORED)
        return replace(plan, unchanged_vehicles=frozenset(range(len(plan.routes))) - chosen)

    def _route(self, situation: Situation, vehicle: int) -> Route:
        """Return the route to a vehicle's assignment. Raise `NoPlanError` if it cannot be flown."""
        costs = self._cost_matrix(situation, vehicle)
        step = self.assigned_step(vehicle, situation)
        site = costs.nodes.sites[step.node]
        seconds = costs.vehicle_type(0, COST_MARGINS).seconds[costs.nodes.initial, step.node]
        if site in costs.unusable_sites or not math.isfinite(seconds):
            raise NoPlanError(costs.unusable_sites.get(site, costs.grounding or f"no free path leads to {site.place}"))
        if step.action == "charge" and site.place in situation.outages:
            step = Step(step.node, "pass")
        # The first attempt fails if the leg costs more than its estimate, and corrects that estimate for the second.
        if route := costs.build_route([step], situation.time) or costs.build_route([step], situation.time):
            return self._deconflicted(route, vehicle, situation, costs.legs.schedule_tolerance)
        raise NoPlanError(costs.smoothing_error)

    def _deconflicted(self, route: Route, vehicle: int, situation: Situation, tolerance: float) -> Route:
        """Return the route with its take-off put off until it is clear of the flights under way. Note its track.

        In-flight avoidance alone can leave vehicles that take off side by side hovering for each other for good.
        """
        self._tracks.pop(vehicle, None)
        if len(situation.vehicles) == 1 or not route.stops or not route.stops[0].leg.seconds:
            return route
        (stop,), (forecast,) = route.stops, route.forecasts

        def track() -> Track:
            flown = forecast._replace(leaves=forecast.arrives) if stop.leg.lands else forecast
            return sample_track([stop], [flown], forecast.departs, tolerance, defer_to_tactical=False)

        if stop.from_ground:
            reservations = ReservationTable(self._separation)
            for other in self._tracks.values():
                reservations.reserve(other)
            if delay := STEP * int(reservations.conflicts(track(), may_wait=True).argmin()):
                stop = replace(stop, depart_after=forecast.departs + delay)
                (forecast,) = Progress([stop], route.pack, situation.time, route.pack.stored(route.soc)).forecasts
        self._tracks[vehicle] = track()
        return replace(route, stops=(stop,), forecasts=(forecast,))

    def _all_nodes(self, situation: Situation) -> Nodes:
        return make_nodes(self.briefing, (*self.briefing.tasks, *situation.new_tasks))

    def _cost_matrix(self, situation: Situation, vehicle: int) -> CostMatrix:
        alone = replace(situation, vehicles=(replace(situation.vehicles[vehicle], on_duty=True),))
        return self.costs.matrices(self._all_nodes(situation), alone, COST_MARGINS)[0]
