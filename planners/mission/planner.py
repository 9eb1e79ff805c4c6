"""The best plan for the work that is left, at the widest margins that have one."""

from dataclasses import replace

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.planners.activities.model import Problem
from skyhaul.planners.common.errors import NoPlanError
from skyhaul.planners.methods import Methods
from skyhaul.planners.methods.settings import normal_margins, thin_margins
from skyhaul.planners.mission.cost_model import CostModel
from skyhaul.planners.mission.costs import CostMatrix
from skyhaul.planners.mission.explanations import explain
from skyhaul.planners.mission.nodes import Nodes
from skyhaul.planners.mission.refinement import PlanRefiner, activity_problem
from skyhaul.planners.plans.plan import Plan
from skyhaul.planners.plans.situation import Situation
from skyhaul.scenarios import limits
from skyhaul.scenarios.format.scenario import Scenario


class MissionPlanner:
    """Plans a briefed mission from any situation. `flown` is always the plan being flown, if there is one."""

    def __init__(self, briefing: Scenario, fleet: tuple[Aircraft, ...], methods: Methods) -> None:
        methods.check(fleet)
        self.briefing = briefing
        self.methods = methods
        self.costs = CostModel(briefing, fleet, methods)
        self.refiner = PlanRefiner(fleet, methods, briefing.world.separation)
        self.normal, self.thin = normal_margins(methods.settings), thin_margins(methods.settings)

    def plan(self, situation: Situation, flown: Plan | None = None) -> Plan:
        """Plan every task. Raises a `NoPlanError` that says what stands in the way."""
        nodes, refine = self._nodes(situation), self.refiner.refine
        if not (matrices := self.costs.matrices(nodes, situation)):
            if nodes.tasks:
                raise NoPlanError.about({task.name: "no vehicle is left to do it" for task in nodes.tasks})
            return Plan.of(situation, [], self.normal)
        plan = refine(matrices, situation, self.normal, flown) or refine(matrices, situation, self.thin, flown)
        if not plan and situation.time > 0:  # a mission that needs a hurry from its start is refused
            plan = refine(self.costs.matrices(nodes, situation, True), situation, replace(self.thin, hurry=True), flown)
        if not plan:
            raise self._refusal(matrices, situation)
        if plan.makespan > limits.MAX_SECONDS:
            raise NoPlanError(f"the plan takes {plan.makespan:.3g} s, {limits.TOO_LONG}; check speeds and chargers")
        return plan

    def salvage(self, situation: Situation, flown: Plan | None = None) -> Plan | None:
        """Plan as many tasks as can be done, by priority. Returns None if not one can."""
        if not (matrices := self.costs.matrices(self._nodes(situation), situation)):
            return None
        plans = [
            self.refiner.refine(matrices, situation, each, flown, may_skip=True) for each in (self.normal, self.thin)
        ]
        priorities = {task.name: task.priority or 0 for task in matrices[0].nodes.tasks}
        useful = [plan for plan in plans if plan and any(stop.task for route in plan.routes for stop in route.stops)]
        return min(useful, key=lambda plan: sorted(map(priorities.__getitem__, plan.skipped))[::-1], default=None)

    def problem(self, situation: Situation) -> Problem:
        """State the activity problem, at the estimated costs of polylines."""
        return activity_problem(self.costs.matrices(self._nodes(situation), situation), situation, self.normal)

    def _nodes(self, situation: Situation) -> Nodes:
        begun = {*situation.done, *(task for vehicle in situation.vehicles for task in vehicle.aboard)}
        over = {*situation.done, *situation.ceded, *self.briefing.passed_over(begun)}
        tasks = [task for task in (*self.briefing.tasks, *situation.new_tasks) if task.name not in over]
        return Nodes(self.briefing, tasks, situation.outages)

    def _refusal(self, matrices: list[CostMatrix], situation: Situation) -> NoPlanError:
        otherwise = f"the mission can be flown, but {self.methods.name('activities')} found no plan for it"
        if shortfall := self.refiner.shortfall:
            otherwise = shortfall.reason
        error = explain(matrices, activity_problem(matrices, situation, self.thin), self.briefing, otherwise)
        return NoPlanError(f"with {chosen}, {error}", error.tasks) if (chosen := self.methods.unusual) else error
