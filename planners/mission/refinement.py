"""Turn estimated costs into a plan that can be flown.

Each round solves the activity problem, smooths the legs that the solution uses, and stores their true costs. Rounds
repeat until no leg costs more than the solver assumed. The routes are then timetabled together. If that leaves one
short of charge, lift or time, the rounds go on with more in hand.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress, pairwise

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.planners.activities import choosing
from skyhaul.planners.activities.checker import check
from skyhaul.planners.activities.model import Problem, Routes, Solution
from skyhaul.planners.avoidance import CooperativeAvoidance
from skyhaul.planners.common.errors import BrokenPlanError
from skyhaul.planners.common.progress import report_progress
from skyhaul.planners.deconfliction.reservations import required_separation
from skyhaul.planners.deconfliction.timetable import Timetabler
from skyhaul.planners.legs.pace import Pace
from skyhaul.planners.methods import Methods
from skyhaul.planners.mission.costs import CostMatrix
from skyhaul.planners.mission.request import Request
from skyhaul.planners.plans.plan import Plan, Route, SafetyMargins
from skyhaul.planners.plans.shortfalls import Lack, Shortfall, first_shortfall, lift_shortfalls, time_shortfalls
from skyhaul.planners.plans.situation import Situation
from skyhaul.planners.tactics.releases import ReleaseScheduler

CHARGE_MARGIN_STEP = 0.01  # the least state of charge that is added to a margin when a timetable uses it up
MAX_TIME_MARGIN = 400.0  # s, up to which the time margin grows for the same reason
UNINFLATED_ROUNDS = 6  # that use the estimates as they are, where a leg's cost does not depend on its route
INFLATION_PER_ROUND = 0.02  # of estimated costs, which steers the solver to legs whose true costs are known


class PlanRefiner:
    """Makes a plan with given margins, at the paces that its matrices are set to."""

    def __init__(self, fleet: tuple[Aircraft, ...], methods: Methods, separation: float) -> None:
        self._activities = methods.activity_planner()
        self._settings = methods.settings
        self._single_vehicle = len(fleet) == 1
        avoidance = methods.make("avoidance")
        self._distance = required_separation(fleet, separation) if methods.deconflicts and avoidance else None
        self._defer_to_tactical = isinstance(avoidance, CooperativeAvoidance)

    def refine(
        self, matrices: list[CostMatrix], request: Request, margins: SafetyMargins
    ) -> tuple[Plan | None, Shortfall | None]:
        """Return a plan that keeps the margins, or None, and what the last timetable that was rejected broke, if any.

        There is one matrix for each vehicle on duty. A lack of lift is met with more charge in hand, and failing that
        with lighter loads. Where tasks may be left out, keeping the charge and some of the heavy loads may lose less.
        """
        plan, shortfall = self._refine(matrices, request, margins, may_carry_less=True)
        limits = [costs.lift_soc for costs in matrices]
        if request.may_skip and (not plan or plan.skipped) and limits != [costs.best_soc for costs in matrices]:
            for costs in matrices:
                costs.lift_soc = costs.best_soc
            plan = request.lesser_loss(plan, self._refine(matrices, request, margins, may_carry_less=False)[0])
            for costs, limit in zip(matrices, limits):
                costs.lift_soc = limit  # which explains the tasks that are left out
                costs.short_of_lift_at = None
        return plan, shortfall

    def _refine(
        self, matrices: list[CostMatrix], request: Request, margins: SafetyMargins, may_carry_less: bool
    ) -> tuple[Plan | None, Shortfall | None]:
        situation = request.situation
        costs_are_fixed = all(costs.legs.costs_are_fixed for costs in matrices)
        start = warm_start(request)
        effort = self._settings.replan_effort if request.current_plan else 1.0
        inflation_rate = INFLATION_PER_ROUND
        widened, shortfall = margins, None
        for costs in matrices:
            costs.extra_charge = 0.0
        for round_index in range(self._settings.max_costing_rounds):
            cost_inflation = inflation_rate * max(round_index - (UNINFLATED_ROUNDS if costs_are_fixed else 0), 0)
            costed = [costs.current_costs(cost_inflation) for costs in matrices]
            problem = replace(activity_problem(matrices, situation, widened, costed), may_skip=request.may_skip)
            solution = choosing.solve(self._activities, problem, start, effort)
            is_complete = solution is not None and not solution.skipped(problem)
            if cost_inflation and not is_complete:
                inflation_rate = 0.0  # the inflation itself may be what made it infeasible
                continue
            if not is_complete and may_carry_less and [costs for costs in matrices if costs.carry_less()]:
                continue
            if solution is None:
                break
            check(problem, solution)
            start = solution.routes
            if not solution.optimal or len(matrices) > 1:
                effort = 0.0  # later rounds only repair this solution; a new search would bring new legs to cost
            routes = []
            for index, (costs, steps) in enumerate(zip(matrices, solution.routes)):
                report_progress("Smoothing the legs", index / len(matrices))
                routes.append(costs.build_route(steps, situation.time))
            if not all(routes):
                continue
            timetable, broken = self._add_waits(list(filter(None, routes)), matrices, situation, margins)
            if not broken:
                is_paced = any(stop.pace for route in timetable for stop in route.stops)
                if is_paced:
                    timetable = self._slowed(matrices, problem, solution, situation, widened, margins) or timetable
                exact = costs_are_fixed and self._single_vehicle and not (cost_inflation or shortfall or is_paced)
                optimal = solution.optimal and exact and not situation.closures and situation.world.terrain is None
                skipped = {problem.jobs[job].name: "" for job in solution.skipped(problem)}
                return replace(Plan.of(situation, timetable, margins), optimal=optimal, skipped=skipped), shortfall
            shortfall = broken
            if broken.lack is Lack.TIME:
                widened = replace(widened, seconds=2 * widened.seconds + 1)
            if broken.lack is Lack.AIRSPACE or widened.seconds > MAX_TIME_MARGIN:
                break
            for costs in matrices:
                if costs.aircraft.name == broken.vehicle and broken.lack is not Lack.TIME:
                    costs.extra_charge += max(broken.deficit, CHARGE_MARGIN_STEP)
                    costs.short_of_lift_at = broken.soc if broken.lack is Lack.LIFT else costs.short_of_lift_at
        return None, shortfall

    def _slowed(
        self,
        matrices: list[CostMatrix],
        problem: Problem,
        solution: Solution,
        situation: Situation,
        widened: SafetyMargins,
        margins: SafetyMargins,
    ) -> list[Route] | None:
        """Return the solution's timetable with each leg back at cruise that can be, from the last to the first.

        The order of the work and the charges stay as they are. The result is None if the timetable then fails.
        """
        vehicles = list(problem.vehicles)
        routes = []
        for index, (costs, steps) in enumerate(zip(matrices, solution.routes)):
            for edge in reversed(list(pairwise([costs.nodes.initial, *(step.node for step in steps)]))):
                pace, costs.paces[edge] = costs.paces[edge], Pace.CRUISE
                costs.build_route(steps, situation.time)
                slower = costs.vehicle_type(situation.time, widened)
                try:
                    check(replace(problem, vehicles=(*vehicles[:index], slower, *vehicles[index + 1 :])), solution)
                    vehicles[index] = slower
                except BrokenPlanError as error:
                    costs.paces[edge], costs.pace_reasons[edge] = pace, str(error)
            routes.append(costs.build_route(steps, situation.time))
        if not all(routes):
            return None
        timetable, broken = self._add_waits(list(filter(None, routes)), matrices, situation, margins)
        return None if broken else timetable

    def _add_waits(
        self, routes: list[Route], matrices: list[CostMatrix], situation: Situation, margins: SafetyMargins
    ) -> tuple[list[Route], Shortfall | None]:
        """Timetable the routes together. Return them, and the first margin that they break, if any."""
        briefing = matrices[0].nodes.briefing
        distance = self._distance and self._distance + margins.separation_margin(situation.relative_deviation)
        releases = ReleaseScheduler(briefing, situation.done)
        timetabler = Timetabler(releases, distance, self._defer_to_tactical, situation.closures)
        timetable, in_time = timetabler.add_waits(routes, [costs.legs for costs in matrices], situation.time, margins)
        if not in_time:
            late = (each for route in timetable for each in time_shortfalls(route, briefing.deadline))
            cause = next((each.describe() for each in situation.closures.open), "other vehicles")
            reason = f"the waits leave no time to keep the timing: it has to wait for {cause}; loosen the timing"
            return [], next(late, Shortfall(reason, Lack.TIME))
        lifts = (each for r in timetable for each in lift_shortfalls(r.pack, r.stops, r.forecasts, margins.lift))
        may_wait = len(routes) > 1 or briefing.waiting_constraints or situation.closures or not situation.air.is_steady
        return timetable, next(lifts, None) or (
            first_shortfall(timetable, margins, situation.closures) if may_wait else None
        )


def warm_start(request: Request) -> Routes | None:
    """Return the work that is left of the plan being flown, for the vehicles on duty, or None if there is none."""
    old_routes = request.current_plan.routes if request.current_plan else ()
    on_duty = (vehicle.on_duty for vehicle in request.situation.vehicles)
    return tuple(request.nodes.remaining_steps(route) for route in compress(old_routes, on_duty)) or None


def activity_problem(
    matrices: list[CostMatrix], situation: Situation, margins: SafetyMargins, costs: Sequence[Array] | None = None
) -> Problem:
    """Build the activity problem from the matrices, at their current costs unless each is given other `costs`."""
    nodes = matrices[0].nodes
    objective = nodes.briefing.objective
    pairs = zip(matrices, costs or [None] * len(matrices))  # type: ignore[list-item]
    vehicles = tuple(matrix.vehicle_type(situation.time, margins, each) for matrix, each in pairs)
    if objective == "vehicles" and any(each.seconds[each.start, list(each.ends)].min() > 0 for each in vehicles):
        objective = "energy"  # a vehicle that must fly anyway cannot be spared
    jobs = nodes.jobs(margins, situation.done)
    return Problem(vehicles, jobs, objective, False, nodes.names, nodes.bounds(margins), nodes.choices)
