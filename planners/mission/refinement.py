"""Turn estimated costs into a plan that can be flown.

Each round solves the activity problem, smooths the legs that the solution uses, and stores their true costs. Rounds
repeat until no leg costs more than the solver assumed. The routes are then timetabled together. If the waits that
this adds break a battery reserve or a time window, the rounds go on with wider margins.
"""

from dataclasses import replace
from itertools import compress

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.planners.activities import choosing
from skyhaul.planners.activities.checker import check
from skyhaul.planners.activities.model import Problem
from skyhaul.planners.avoidance import CooperativeAvoidance
from skyhaul.planners.deconfliction.reservations import required_separation
from skyhaul.planners.deconfliction.timetable import Timetabler
from skyhaul.planners.methods import Methods
from skyhaul.planners.mission.costs import CostMatrix
from skyhaul.planners.mission.explanations import skip_reasons
from skyhaul.planners.plans.plan import Plan, Route, SafetyMargins, Shortfall, first_shortfall
from skyhaul.planners.plans.situation import Situation
from skyhaul.planners.tactics.releases import ReleaseScheduler

CHARGE_MARGIN_STEP = 0.01  # state of charge that is added to the margin when a timetable's waits use it up
MAX_TIME_MARGIN = 400.0  # s, up to which the time margin grows for the same reason
UNINFLATED_ROUNDS = 6  # that use the estimates as they are, where a leg's cost does not depend on its route
INFLATION_PER_ROUND = 0.02  # of estimated costs, which steers the solver to legs whose true costs are known
TIMING_SHORTFALL = Shortfall("the waits for one another leave no time to keep the windows and the timing")


class PlanRefiner:
    """Makes a plan with given margins. After a failure, `shortfall` is what the last timetable broke, if anything."""

    def __init__(self, fleet: tuple[Aircraft, ...], methods: Methods, separation: float) -> None:
        self.shortfall: Shortfall | None = None
        self._activities = methods.activity_planner()
        self._settings = methods.settings
        self._single_vehicle = len(fleet) == 1
        avoidance = methods.make("avoidance")
        self._distance = required_separation(fleet, separation) if methods.deconflicts and avoidance else None
        self._defer_to_tactical = isinstance(avoidance, CooperativeAvoidance)

    def refine(
        self,
        matrices: list[CostMatrix],
        situation: Situation,
        margins: SafetyMargins,
        current_plan: Plan | None = None,
        may_skip: bool = False,
    ) -> Plan | None:
        """Return a plan that keeps the margins, or None if none is found.

        There is one matrix for each vehicle on duty. The search is warm-started from `current_plan`, if there is one.
        With `may_skip`, tasks that cannot be done are left out, by priority.
        """
        costs_are_fixed = all(costs.legs.costs_are_fixed for costs in matrices)
        old_routes = compress(current_plan.routes if current_plan else (), (v.on_duty for v in situation.vehicles))
        warm_start = tuple(matrices[0].nodes.remaining_steps(route) for route in old_routes) or None
        effort = self._settings.replan_effort if current_plan else 1.0
        inflation_rate = INFLATION_PER_ROUND
        widened = margins
        self.shortfall = None
        for round_index in range(self._settings.max_costing_rounds):
            cost_inflation = inflation_rate * max(round_index - (UNINFLATED_ROUNDS if costs_are_fixed else 0), 0)
            problem = replace(activity_problem(matrices, situation, widened, cost_inflation), may_skip=may_skip)
            solution = choosing.solve(self._activities, problem, warm_start, effort)
            if cost_inflation and (solution is None or solution.skipped(problem)):
                inflation_rate = 0.0  # the inflation itself may be what made it infeasible
                continue
            if solution is None:
                break
            check(problem, solution)
            warm_start = solution.routes
            if not solution.optimal or len(matrices) > 1:
                effort = 0.0  # later rounds only repair this solution; a new search would bring new legs to cost
            routes = [costs.build_route(steps, situation.time) for costs, steps in zip(matrices, solution.routes)]
            if not all(routes):
                continue
            timetable, self.shortfall = self._add_waits(list(filter(None, routes)), matrices, situation, margins)
            if not self.shortfall:
                exact = costs_are_fixed and not cost_inflation and self._single_vehicle and widened is margins
                plan = replace(Plan.of(situation, timetable, margins), optimal=solution.optimal and exact)
                return replace(plan, skipped=skip_reasons(matrices, problem, solution))
            if self.shortfall.of_charge:
                widened = replace(widened, charge=widened.charge + CHARGE_MARGIN_STEP)
            elif (widened := replace(widened, seconds=2 * widened.seconds + 1)).seconds > MAX_TIME_MARGIN:
                break
        return None

    def _add_waits(
        self, routes: list[Route], matrices: list[CostMatrix], situation: Situation, margins: SafetyMargins
    ) -> tuple[list[Route], Shortfall | None]:
        """Timetable the routes together. Return them, and the first margin that their waits break, if any."""
        briefing = matrices[0].nodes.briefing
        distance = self._distance and self._distance + margins.separation_margin(situation.relative_deviation)
        timetabler = Timetabler(ReleaseScheduler(briefing, situation.done), distance, self._defer_to_tactical)
        timetable = timetabler.add_waits(routes, [costs.legs for costs in matrices], situation.time, margins.seconds)
        if timetable is None:
            return [], TIMING_SHORTFALL
        may_wait = len(routes) > 1 or briefing.waiting_constraints
        return timetable, first_shortfall(timetable, margins) if may_wait else None


def activity_problem(
    matrices: list[CostMatrix], situation: Situation, margins: SafetyMargins, cost_inflation: float = 0.0
) -> Problem:
    """Build the activity problem from the matrices. Estimated costs are raised by the fraction `cost_inflation`."""
    nodes = matrices[0].nodes
    objective = nodes.briefing.objective
    vehicles = tuple(costs.vehicle_type(situation.time, margins, cost_inflation) for costs in matrices)
    if objective == "vehicles" and any(each.seconds[each.start, list(each.ends)].min() > 0 for each in vehicles):
        objective = "energy"  # a vehicle that must fly anyway cannot be spared
    jobs = nodes.jobs(margins, situation.done)
    return Problem(vehicles, jobs, objective, False, nodes.names, nodes.bounds(margins), nodes.choices)
