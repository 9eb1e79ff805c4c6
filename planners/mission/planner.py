"""Plan the work that is left of a mission, with the normal safety margins if possible, and else the minimum ones."""

from dataclasses import replace

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.planners.activities.model import Problem
from skyhaul.planners.common.errors import NoPlanError
from skyhaul.planners.energy.pack import as_estimate
from skyhaul.planners.methods import Methods
from skyhaul.planners.methods.settings import normal_margins, thin_margins
from skyhaul.planners.mission.cost_model import CostModel
from skyhaul.planners.mission.costs import CostMatrix
from skyhaul.planners.mission.explanations import explain
from skyhaul.planners.mission.nodes import Nodes
from skyhaul.planners.mission.refinement import PlanRefiner, activity_problem
from skyhaul.planners.plans.plan import Plan, SafetyMargins
from skyhaul.planners.plans.situation import Situation
from skyhaul.scenarios import limits
from skyhaul.scenarios.format.scenario import Scenario

MAX_DESCRIBED = 3  # vehicles whose estimates a refusal gives


def _describe_doubts(costs: CostMatrix, margins: SafetyMargins) -> str:
    """Say what a vehicle's realistic sensors make of its charge, and any clearance that they cost."""
    vehicle = costs.vehicle
    extra = margins.clearance_margin(costs.aircraft, vehicle.initial.position_deviation)
    charge = (
        f"the charge of {costs.aircraft.name} is estimated at {as_estimate(vehicle.soc, vehicle.pack.soc_deviation)}"
    )
    return f"{charge}, and the drift of its position needs {extra:g} m more clearance" if extra else charge


class MissionPlanner:
    """Plans a briefed mission from any situation.

    In each method, `current_plan` is the plan being flown, if there is one. It warm-starts the search.
    """

    open_ended = False  # whether more stops may follow the end of a plan

    def __init__(self, briefing: Scenario, fleet: tuple[Aircraft, ...], methods: Methods) -> None:
        methods.check(fleet)
        self.briefing = briefing
        self.methods = methods
        self.costs = CostModel(briefing, methods)
        self._refiner = PlanRefiner(fleet, methods, briefing.world.separation)
        self._normal = normal_margins(methods.settings)
        self.thin_margins = thin_margins(methods.settings)

    def plan(self, situation: Situation, current_plan: Plan | None = None) -> Plan:
        """Plan every task that is left, or raise a `NoPlanError` that says why that cannot be done."""
        nodes = self._nodes(situation)
        if not (matrices := self.costs.matrices(nodes, situation, self._normal)):
            if nodes.tasks:
                raise NoPlanError.about({task.name: "no vehicle is left to do it" for task in nodes.tasks})
            return Plan.of(situation, [], self._normal)
        plan = self._refiner.refine(matrices, situation, self._normal, current_plan)
        if not plan:
            matrices = self._thin_matrices(matrices, situation)
            plan = self._refiner.refine(matrices, situation, self.thin_margins, current_plan)
        if not plan and situation.time > 0:  # a mission that needs to hurry from its start is refused
            hurried = replace(self.thin_margins, hurry=True)
            plan = self._refiner.refine(
                self.costs.matrices(nodes, situation, hurried), situation, hurried, current_plan
            )
        if not plan:
            raise self._no_plan_error(matrices, situation)
        if plan.makespan > limits.MAX_SECONDS:
            raise NoPlanError(f"the plan takes {plan.makespan:.3g} s, {limits.TOO_LONG}; check speeds and chargers")
        return plan

    def refine(self, matrices: list[CostMatrix], situation: Situation) -> Plan | None:
        """Return a plan for these matrices with the normal margins, else with the minimum ones, else None."""
        plan = self._refiner.refine(matrices, situation, self._normal)
        return plan or self._refiner.refine(matrices, situation, self.thin_margins)

    def plan_partial(self, situation: Situation, current_plan: Plan | None = None) -> Plan | None:
        """Plan as many tasks as can be done, by priority. Return None if not one can."""
        if not (matrices := self.costs.matrices(self._nodes(situation), situation, self._normal)):
            return None
        attempts = (matrices, self._normal), (self._thin_matrices(matrices, situation), self.thin_margins)
        plans = [self._refiner.refine(costs, situation, margins, current_plan, True) for costs, margins in attempts]
        priorities = {task.name: task.priority or 0 for task in matrices[0].nodes.tasks}
        useful = [plan for plan in plans if plan and any(stop.task for route in plan.routes for stop in route.stops)]
        return min(useful, key=lambda plan: sorted((priorities[t] for t in plan.skipped), reverse=True), default=None)

    def problem(self, situation: Situation) -> Problem:
        """Return the activity problem with the normal margins, at the costs that are estimated from polylines."""
        return activity_problem(
            self.costs.matrices(self._nodes(situation), situation, self._normal), situation, self._normal
        )

    def _thin_matrices(self, normal: list[CostMatrix], situation: Situation) -> list[CostMatrix]:
        """Return the matrices for the minimum margins. Their clearance differs only where a position is uncertain."""
        if any(each.initial.position_deviation for each in situation.vehicles):
            return self.costs.matrices(normal[0].nodes, situation, self.thin_margins)
        return normal

    def _nodes(self, situation: Situation) -> Nodes:
        """Number the tasks that are not finished, not left to others, and not ruled out by a choice."""
        begun = {*situation.done, *(task for vehicle in situation.vehicles for task in vehicle.aboard)}
        excluded = {*situation.done, *situation.delegated_tasks, *self.briefing.unchosen_tasks(begun)}
        tasks = [task for task in (*self.briefing.tasks, *situation.new_tasks) if task.name not in excluded]
        return Nodes(self.briefing, tasks, situation.outages)

    def _no_plan_error(self, matrices: list[CostMatrix], situation: Situation) -> NoPlanError:
        message = f"the mission can be flown, but {self.methods.name('activities')} found no plan for it"
        if shortfall := self._refiner.shortfall:
            message = shortfall.reason
        error = explain(matrices, activity_problem(matrices, situation, self.thin_margins), self.briefing, message)
        if doubts := [
            _describe_doubts(costs, self.thin_margins) for costs in matrices if costs.aircraft.has_realistic_sensors
        ]:
            error = NoPlanError(f"{error} ({'; '.join(doubts[:MAX_DESCRIBED])})", error.tasks)
        if chosen := self.methods.non_default_stages:
            error = NoPlanError(f"with {chosen}, {error}", error.tasks)
        return error
