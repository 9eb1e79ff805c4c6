"""Plan the work that is left of a mission.

A request passes through four stages, each of which may ask the next several times: `lateness` extends the windows
that may be missed, `detours` deals with timed obstacles, `escalation` chooses the speeds and the margins, and
`refinement` makes the routes.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.planners.activities.model import Problem
from skyhaul.planners.common.errors import NoPlanError
from skyhaul.planners.methods import Methods
from skyhaul.planners.methods.settings import normal_margins, thin_margins
from skyhaul.planners.mission import explanations
from skyhaul.planners.mission.cost_model import CostModel
from skyhaul.planners.mission.detours import may_cross, plan_round_closures, with_open
from skyhaul.planners.mission.escalation import BestCase, Escalation
from skyhaul.planners.mission.lateness import plan_with_lateness, without_lateness
from skyhaul.planners.mission.refinement import PlanRefiner, activity_problem
from skyhaul.planners.mission.request import Request
from skyhaul.planners.plans.plan import Plan
from skyhaul.planners.plans.shortfalls import Lack
from skyhaul.planners.plans.situation import Situation
from skyhaul.scenarios import limits
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.tasks.task import Task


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
        self._thin = thin_margins(methods.settings)
        self._attempts: list[Escalation] = []  # for the last request

    def plan(self, situation: Situation, current_plan: Plan | None = None) -> Plan:
        """Plan every task that is left, or raise a `NoPlanError` that says why that cannot be done."""
        request = self.request(situation, self.open_tasks(situation), current_plan)
        if not (plan := self.solve(request)):
            raise self.explain(request)
        if plan.makespan > limits.MAX_SECONDS:
            raise NoPlanError(f"the plan takes {plan.makespan:.3g} s, {limits.TOO_LONG}; check speeds and chargers")
        return plan

    def plan_partial(self, situation: Situation) -> Plan | None:
        """Plan as many tasks as can be done, by priority. Return None if not one can."""
        request = replace(self.request(situation, self.open_tasks(situation)), may_skip=True)
        plan = self.solve(request)
        return self.with_reasons(plan, request) if plan and plan.finishes else None

    def problem(self, situation: Situation) -> Problem:
        """Return the activity problem with the normal margins, at the costs that are estimated from polylines."""
        nodes = self.request(situation, self.open_tasks(situation)).nodes
        return activity_problem(self.costs.matrices(nodes, situation, self._normal), situation, self._normal)

    def open_tasks(self, situation: Situation) -> list[Task]:
        """Return the tasks that are not finished, not left to others, and not ruled out by a choice."""
        begun = {*situation.done, *(task for vehicle in situation.vehicles for task in vehicle.aboard)}
        excluded = {*situation.done, *situation.delegated_tasks, *self.briefing.unchosen_tasks(begun)}
        return [task for task in (*self.briefing.tasks, *situation.new_tasks) if task.name not in excluded]

    def request(self, situation: Situation, tasks: Sequence[Task], current_plan: Plan | None = None) -> Request:
        """Return a request with the usual levels of margins. No mission may hurry from its start."""
        margins = [self._normal, self._thin]
        if situation.time > 0 and any(each.pack.aircraft.capabilities.min_turn_radius for each in situation.vehicles):
            margins.append(replace(self._thin, hurry=True))
        return Request(self.briefing, situation, list(tasks), margins, current_plan)

    def solve(self, request: Request) -> Plan | None:
        """Return a plan for the request, or None. The tasks that it skips have no reasons yet."""
        self._attempts = []
        if not any(vehicle.on_duty for vehicle in request.situation.vehicles):
            plan = replace(Plan.of(request.situation, [], self._normal), skipped={t.name: "" for t in request.tasks})
            return plan if request.may_skip or not request.tasks else None

        def bound(asked: Request) -> BestCase:
            return self._attempt_at(asked).best_case()

        planning = partial(plan_round_closures, lambda asked: self._escalation(asked).plan(), bound, self.costs)
        return plan_with_lateness(planning, bound, request)

    def explain(self, request: Request) -> NoPlanError:
        """Return the error that says why the request, which was the last to be solved, has no plan."""
        if not any(vehicle.on_duty for vehicle in request.situation.vehicles):
            return NoPlanError.about({task.name: "no vehicle is left to do it" for task in request.tasks})
        unfound = f"the mission can be flown, but {self.methods.name('activities')} found no plan for it"
        attempt, crossing = self._attempt_to_explain(request)
        error = explanations.refusal(attempt, unfound)
        error = NoPlanError(f"{error}{crossing}", {task: why + crossing for task, why in error.tasks.items()})
        chosen = self.methods.non_default_stages
        return NoPlanError(f"with {chosen}, {error}", error.tasks) if chosen else error

    def with_reasons(self, plan: Plan, request: Request) -> Plan:
        """Return the plan for a request, which was the last to be solved, with a reason for each task that it skips."""
        if not plan.skipped or not any(vehicle.on_duty for vehicle in request.situation.vehicles):
            return replace(plan, skipped=dict.fromkeys(plan.skipped, "no vehicle is left to do it"))
        attempt, crossing = self._attempt_to_explain(request)
        reasons = explanations.skip_reasons(attempt, plan)
        return replace(plan, skipped={task: why + crossing for task, why in reasons.items()})

    def _attempt_to_explain(self, request: Request) -> tuple[Escalation, str]:
        """Return the attempt whose best case shows what stands in the way, and any words to add to its reasons.

        If that is a timed obstacle, the attempt is one that flies round them all, and the words are about crossing it.
        """
        request = without_lateness(request)
        attempt = self._attempt_at(request)
        if not attempt.shortfall or attempt.shortfall.lack is not Lack.AIRSPACE or not may_cross(request.situation):
            return attempt, ""
        return self._attempt_at(request, crosses=False), f" (by the shorter way, {attempt.shortfall.reason})"

    def _attempt_at(self, request: Request, crosses: bool = True) -> Escalation:
        """Return the attempt at a request, as far as that has been made. It `crosses` all timed obstacles, or none."""
        request = with_open(self.costs, request, may_cross(request.situation) if crosses else [])
        for attempt in reversed(self._attempts):  # an earlier one may have been asked only for its bound
            if attempt.request.situation.world is request.situation.world and attempt.request.tasks == request.tasks:
                return attempt
        return self._escalation(request)

    def _escalation(self, request: Request) -> Escalation:
        self._attempts.append(Escalation(request, self.costs, self._refiner, self.methods.settings))
        return self._attempts[-1]
