"""Plan with the usual speed and margins if that can be done, and depart from them only as far as is needed.

Speed is changed before any margin is given up. After the first failure, one search at the best costs of all paces and
the least margins tells whether there is any hope, so that a refusal does not have to try every level.
"""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.activities import choosing
from skyhaul.planners.activities.model import Problem, Solution
from skyhaul.planners.activities.search import Search
from skyhaul.planners.legs.pace import Pace
from skyhaul.planners.methods.settings import PlannerSettings
from skyhaul.planners.mission.cost_model import CostModel
from skyhaul.planners.mission.costs import CostMatrix
from skyhaul.planners.mission.refinement import PlanRefiner, activity_problem, warm_start
from skyhaul.planners.mission.request import Request
from skyhaul.planners.plans.plan import Plan, Route, SafetyMargins
from skyhaul.planners.plans.shortfalls import Shortfall

BEST_CASE_EFFORT = 0.4  # of the budget of the search that it stands in for


class BestCase(NamedTuple):
    """A request's activity problem at the best costs of all paces, and the most of it that can be done, if any."""

    matrices: list[CostMatrix]
    problem: Problem
    solution: Solution | None

    @property
    def skipped(self) -> list[str]:
        jobs = self.problem.jobs
        return [jobs[job].name for job in (self.solution.skipped(self.problem) if self.solution else range(len(jobs)))]

    def rules_out_better(self, request: Request, plan: Plan | None) -> bool:
        """Return whether no plan for the request can lose less than this one, or than having none."""
        if not self.solution or (self.skipped and not request.may_skip):
            return True
        return plan is not None and request.loss(plan.skipped) <= request.loss(self.skipped)


Bound = Callable[[Request], BestCase]  # returns the best case of a request, on the map with the fewest obstacles


class Escalation:
    """The attempts to plan one request.

    Attributes:
        shortfall: what the last timetable that was rejected broke, if any was.
    """

    def __init__(self, request: Request, costs: CostModel, refiner: PlanRefiner, settings: PlannerSettings) -> None:
        self.request = request
        self.shortfall: Shortfall | None = None
        self._costs = costs
        self._refiner = refiner
        self._settings = settings
        self._matrices: dict[Hashable, list[CostMatrix]] = {}
        self._best_case: BestCase | None = None
        nodes = request.nodes
        self._urgent = [
            nodes.index[site]
            for job, task in enumerate(nodes.tasks)
            if task.closes < np.inf
            for site in nodes.job_sites(job)
        ]
        is_timed = self._urgent or request.briefing.deadline or request.briefing.waiting_constraints
        self._paces = [Pace.CRUISE, Pace.BEST_RANGE, *([Pace.TOP] if is_timed or request.situation.closures else [])]

    def plan(self) -> Plan | None:
        """Return the first plan that does every task or, if tasks may be skipped, the best. Else return None."""
        request, best = self.request, None
        for margins in request.margins:
            matrices = self.matrices(margins)
            tried: list[list[Array]] = []
            for pace, urgent_pace in self._pacings():
                for costs in matrices:
                    costs.set_paces(pace, dict.fromkeys(self._urgent, urgent_pace))
                estimates = [costs.estimates() for costs in matrices]
                if any(all(map(np.allclose, estimates, earlier)) for earlier in tried):
                    continue  # a multirotor's speed of best range is often its top speed
                tried.append(estimates)
                plan, shortfall = self._refiner.refine(matrices, request, margins)
                self.shortfall = shortfall or self.shortfall
                if plan and self.shortfall:
                    plan = _with_pace_reason(plan, self.shortfall.reason)
                if plan and not plan.skipped:
                    return plan
                best = request.lesser_loss(best, plan)
                if self.best_case().rules_out_better(request, best):
                    return best
        self._best_case = self._corrected_best_case(best)
        return best

    def matrices(self, margins: SafetyMargins) -> list[CostMatrix]:
        """Return the matrices for some margins. Margins that lead to the same legs share them."""
        situation = self.request.situation
        key = tuple(self._costs.manner(vehicle, margins) for vehicle in situation.vehicles)
        if key not in self._matrices:
            self._matrices[key] = self._costs.matrices(self.request.nodes, situation, margins)
        return self._matrices[key]

    def best_case(self) -> BestCase:
        """Return the best case. Once every level has been tried, its costs hold what smoothing the legs has shown."""
        if not self._best_case:
            matrices = self.matrices(self.request.margins[-1])
            self._best_case = self._solved([costs.best_costs(self._paces, corrected=False) for costs in matrices])
        return self._best_case

    def _corrected_best_case(self, best: Plan | None) -> BestCase:
        """Return a case that shows why no level did better: at corrected costs, or else at those of the last pacing."""
        matrices = self.matrices(self.request.margins[-1])
        corrected = self._solved([costs.best_costs(self._paces, corrected=True) for costs in matrices])
        if corrected.rules_out_better(self.request, best):
            return corrected
        for costs in matrices:
            costs.set_paces(Pace.BEST_RANGE, dict.fromkeys(self._urgent, Pace.TOP))
        return self._solved([costs.current_costs() for costs in matrices])

    def _solved(self, costs: list[Array]) -> BestCase:
        """Return the most that can be done at these costs, one array for each vehicle, with the least margins."""
        request, margins = self.request, self.request.margins[-1]
        matrices = self.matrices(margins)
        for each in matrices:
            each.extra_charge = 0.0
        problem = replace(activity_problem(matrices, request.situation, margins, costs), may_skip=True)
        effort = BEST_CASE_EFFORT * (self._settings.replan_effort if request.current_plan else 1.0)
        search = Search(self._settings.search_iterations)
        return BestCase(matrices, problem, choosing.solve(search, problem, warm_start(request), effort))

    def _pacings(self) -> list[tuple[Pace, Pace]]:
        """Return the paces to try, each as that of most legs and that of the legs to work whose window closes."""
        pacings = [(pace, pace) for pace in self._paces]
        return [*pacings, (Pace.BEST_RANGE, Pace.TOP)] if self._urgent else pacings


def _with_pace_reason(plan: Plan, reason: str) -> Plan:
    """Return the plan with this reason for each leg whose pace has none."""

    def explained(route: Route) -> Route:
        stops = (replace(stop, pace_reason=stop.pace_reason or reason) if stop.pace else stop for stop in route.stops)
        return replace(route, stops=tuple(stops))

    return replace(plan, routes=tuple(map(explained, plan.routes)))
