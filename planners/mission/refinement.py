"""From estimated costs to a plan that can be flown: activities, legs and the timetable, repeated until they agree."""

from dataclasses import replace

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.planners.activities import choosing
from skyhaul.planners.activities.checker import check
from skyhaul.planners.activities.model import Problem
from skyhaul.planners.avoidance import CooperativeAvoidance
from skyhaul.planners.deconfliction.reservations import least_distance
from skyhaul.planners.deconfliction.timetable import Timetabler
from skyhaul.planners.methods import Methods
from skyhaul.planners.mission.costs import CostMatrix
from skyhaul.planners.mission.explanations import reasons
from skyhaul.planners.plans.plan import Plan, Route, SafetyMargins, Shortfall, first_shortfall
from skyhaul.planners.plans.situation import Situation
from skyhaul.planners.tactics.releases import ReleaseScheduler

MORE_CHARGE = 0.01  # added to the charge margin when the waits of a timetable eat into it
MAX_TIME_MARGIN = 400.0  # s, up to which the time margin grows for the same reason
EXACT_ROUNDS = 6  # after these, estimates are inflated more each round, so that the loop settles on legs that it knows
INFLATION_PER_ROUND = 0.02
NO_TIME = Shortfall("the waits for one another leave no time to keep the windows and the timing")


class PlanRefiner:
    """Makes a plan at given margins. After a failure, `shortfall` is what the last timetable broke, if anything."""

    def __init__(self, fleet: tuple[Aircraft, ...], methods: Methods, separation: float) -> None:
        self.shortfall: Shortfall | None = None
        self._activities = methods.activity_planner()
        self._settings = methods.settings
        self._is_alone = len(fleet) == 1
        avoidance = methods.factory("avoidance")()
        self._distance = least_distance(fleet, separation) if methods.deconflicts and avoidance else None
        self._defer_to_tactical = isinstance(avoidance, CooperativeAvoidance)

    def refine(
        self,
        matrices: list[CostMatrix],
        situation: Situation,
        margins: SafetyMargins,
        flown: Plan | None = None,
        may_skip: bool = False,
    ) -> Plan | None:
        """Solve, cost the legs as they would be flown, and solve again until no leg costs more than was assumed.

        Then make the timetable. If its delays break a battery or a window, solve again with wider margins. The search
        starts from the plan being `flown`, if there is one.
        """
        fixed = all(costs.legs.costs_are_fixed for costs in matrices)
        on_duty = [route for route, each in zip(flown.routes if flown else (), situation.vehicles) if each.on_duty]
        start = tuple(matrices[0].nodes.steps_of(route) for route in on_duty) or None
        effort = self._settings.replan_effort if flown else 1.0
        growth, wider = INFLATION_PER_ROUND, margins
        self.shortfall = None
        for rounds in range(self._settings.max_costing_rounds):
            cost_inflation = growth * max(rounds - (EXACT_ROUNDS if fixed else 0), 0)
            problem = replace(activity_problem(matrices, situation, wider, cost_inflation), may_skip=may_skip)
            solution = choosing.solve(self._activities, problem, start, effort)
            if cost_inflation and (solution is None or solution.skipped(problem)):
                growth = 0.0
                continue
            if solution is None:
                break
            check(problem, solution)
            start = solution.routes
            effort = effort if solution.optimal and len(matrices) == 1 else 0.0
            routes = [costs.realise(steps, situation.time) for costs, steps in zip(matrices, solution.routes)]
            if not all(routes):
                continue
            timetable, self.shortfall = self._timetabled(list(filter(None, routes)), matrices, situation, margins)
            if not self.shortfall:
                optimal = solution.optimal and fixed and not cost_inflation and self._is_alone and wider is margins
                skipped = reasons(matrices, problem, solution)
                return replace(Plan.of(situation, timetable, margins), optimal=optimal, skipped=skipped)
            if self.shortfall.of_charge:
                wider = replace(wider, charge=wider.charge + MORE_CHARGE)
            elif (wider := replace(wider, seconds=2 * wider.seconds + 1)).seconds > MAX_TIME_MARGIN:
                break
        return None

    def _timetabled(
        self, routes: list[Route], matrices: list[CostMatrix], situation: Situation, margins: SafetyMargins
    ) -> tuple[list[Route], Shortfall | None]:
        """Add the waits to the routes, and say what those break, if anything."""
        briefing = matrices[0].nodes.briefing
        timetabler = Timetabler(ReleaseScheduler(briefing, situation.done), self._distance, self._defer_to_tactical)
        timetable = timetabler.timetabled(routes, [costs.legs for costs in matrices], situation.time, margins.seconds)
        if timetable is None:
            return [], NO_TIME
        return timetable, first_shortfall(timetable, margins) if len(routes) > 1 or briefing.waits else None


def activity_problem(
    matrices: list[CostMatrix], situation: Situation, margins: SafetyMargins, cost_inflation: float = 0.0
) -> Problem:
    """State the activity problem at these costs. Those that are only estimated are raised by the share of inflation."""
    nodes = matrices[0].nodes
    objective = nodes.briefing.objective
    vehicles = tuple(costs.vehicle_type(situation.time, margins, cost_inflation) for costs in matrices)
    if objective == "vehicles" and any(each.seconds[each.start, list(each.ends)].min() > 0 for each in vehicles):
        objective = "energy"  # a vehicle that must fly anyway cannot be spared
    jobs = nodes.jobs(margins, situation.done)
    return Problem(vehicles, jobs, objective, False, nodes.names, nodes.bounds(margins), nodes.choices)
