"""The planner, told what to do next: it prices the choices and flies the one that is made."""

import math
from collections.abc import Sequence
from dataclasses import replace

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.envs.dispatch.state import DispatchModel
from skyhaul.planners.activities.model import Problem, Step
from skyhaul.planners.common.errors import NoPlanError
from skyhaul.planners.legs.planner import Site
from skyhaul.planners.methods import Methods
from skyhaul.planners.methods.settings import PlannerSettings, normal_margins
from skyhaul.planners.mission.costs import CostMatrix
from skyhaul.planners.mission.nodes import Nodes
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.planners.plans.plan import UNWATCHED, Plan, Route
from skyhaul.planners.plans.situation import Situation
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.generators import CHARGERS, CUSTOMERS
from skyhaul.scenarios.tasks.task import Task

MARGINS_OF_COSTS = replace(
    normal_margins(PlannerSettings()), charge=0.0, seconds=0.0
)  # a little dearer than flight, but with no margin of its own
TURNING = 0.15  # the share by which a wing's estimates, which leave out turns, are made dearer


def nodes_of(briefing: Scenario, tasks: Sequence[Task]) -> Nodes:
    """In a drawn town every place comes first, so that its deliveries all share one numbering."""
    first = (
        [Site(name, "handle") for name in briefing.places] if briefing.places.keys() == {*CHARGERS, *CUSTOMERS} else []
    )
    return Nodes(briefing, tasks, frozenset(), first)


class AssignmentPlanner(MissionPlanner):
    """`assignments` has a site and a step for each vehicle that has one. The `fresh` ones are not yet being flown."""

    def __init__(self, briefing: Scenario, fleet: tuple[Aircraft, ...], methods: Methods) -> None:
        super().__init__(briefing, fleet, methods)
        self.assignments: dict[int, tuple[Site, Step] | None] = {}
        self.fresh: set[int] = set()

    def assign(self, vehicle: int, step: Step, situation: Situation) -> None:
        self.assignments[vehicle] = self._all_nodes(situation).sites[step.node], step
        self.fresh.add(vehicle)

    def step_of(self, vehicle: int, situation: Situation) -> Step:
        """In today's numbering, which a new task changes. For a vehicle that is out of the mission, nothing."""
        nodes, assignment = self._all_nodes(situation), self.assignments[vehicle]
        return replace(assignment[1], node=nodes.index[assignment[0]]) if assignment else Step(nodes.initial, "pass")

    def chart(self, situation: Situation, vehicle: int = 0, tasks: int = 0) -> DispatchModel:
        costs = self._cost_matrix(situation, vehicle)
        vehicle_type = costs.vehicle_type(
            situation.time, MARGINS_OF_COSTS, 0.0 if costs.legs.costs_are_fixed else TURNING
        )
        working = {
            node: s
            for node, s in vehicle_type.chargers.items()
            if costs.nodes.sites[node].place not in situation.outages
        }
        problem = Problem((replace(vehicle_type, chargers=working),), costs.nodes.jobs(MARGINS_OF_COSTS))
        return DispatchModel.of(problem, tuple(vehicle_type.chargers), tasks)

    def salvage(self, situation: Situation, flown: Plan | None = None) -> None:
        """What to leave out is the agent's business."""

    def plan(self, situation: Situation, flown: Plan | None = None) -> Plan:
        """For the fresh errands, or if there is none, for all of them again."""
        chosen, self.fresh = self.fresh or set(self.assignments), set()
        chosen = {index for index in chosen if self.assignments[index] and situation.vehicles[index].on_duty}
        plan = Plan.of(situation, [self._route(situation, index) for index in sorted(chosen)], UNWATCHED)
        return replace(plan, kept=frozenset(range(len(plan.routes))) - chosen)

    def _route(self, situation: Situation, vehicle: int) -> Route:
        costs, step = self._cost_matrix(situation, vehicle), self.step_of(vehicle, situation)
        site = costs.nodes.sites[step.node]
        if site in costs.refusals or not math.isfinite(
            costs.vehicle_type(0, MARGINS_OF_COSTS).seconds[costs.nodes.initial, step.node]
        ):
            raise NoPlanError(costs.refusals.get(site, f"no free path leads to {site.place}"))
        steps = [Step(step.node, "pass") if step.action == "charge" and site.place in situation.outages else step]
        if route := costs.realise(steps, situation.time) or costs.realise(
            steps, situation.time
        ):  # now it knows the price
            return route
        raise NoPlanError(costs.unflyable)

    def _all_nodes(self, situation: Situation) -> Nodes:
        return nodes_of(self.briefing, (*self.briefing.tasks, *situation.new_tasks))

    def _cost_matrix(self, situation: Situation, vehicle: int) -> CostMatrix:
        alone = replace(situation, vehicles=(replace(situation.vehicles[vehicle], on_duty=True),))
        return self.costs.matrices(self._all_nodes(situation), alone)[0]
