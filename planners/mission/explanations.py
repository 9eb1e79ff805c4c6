"""Explain why a mission, or a part of it, cannot be planned."""

import math
from dataclasses import replace
from itertools import compress

from skyhaul.planners.activities import choosing
from skyhaul.planners.activities.diagnosis import Obstruction, diagnose
from skyhaul.planners.activities.model import Problem, Solution
from skyhaul.planners.activities.search import Search
from skyhaul.planners.common.errors import NoPlanError
from skyhaul.planners.mission.costs import CostMatrix
from skyhaul.planners.tactics.conflicts import conflicting_constraints
from skyhaul.scenarios.format.scenario import Scenario


def explain(matrices: list[CostMatrix], problem: Problem, briefing: Scenario, default_message: str) -> NoPlanError:
    """Return the error that says why the problem has no plan, by solving it again with tasks allowed to be skipped.

    The causes are tried in this order: timing constraints that conflict, tasks that cannot be done, a leg that cannot
    be smoothed, and a vehicle that cannot reach its end. If there is none, the message is `default_message`.
    """
    problem = replace(problem, may_skip=True)
    solution = choosing.solve(Search(), problem)
    skipped = skip_reasons(matrices, problem, solution) if solution else {}
    if (problem.bounds or briefing.deadline) and (bounds := conflicting_constraints(problem, briefing)):
        together = "cannot be met" if len(bounds) == 1 else "cannot all be met"
        return NoPlanError(f"the timing {together}: {'; '.join(bounds)}", skipped)
    if skipped:
        return NoPlanError.about(skipped)
    if solution:
        return NoPlanError(
            next((costs.smoothing_error for costs in matrices if costs.smoothing_error), default_message)
        )
    no_jobs = problem.subproblem([])[0]
    stranded = [not Search().solve(replace(no_jobs, vehicles=(each,))) for each in no_jobs.vehicles]
    costs, vehicle_type = next(compress(zip(matrices, problem.vehicles), stranded), (matrices[0], problem.vehicles[0]))
    why = costs.smoothing_error or "no free path leads there"
    if math.isfinite(vehicle_type.seconds[vehicle_type.start, costs.nodes.index[costs.end]]):
        why = Obstruction.BATTERY
    return NoPlanError(
        f"{vehicle_type.name} cannot reach {costs.end.place}: {costs.unusable_sites.get(costs.end, why)}"
    )


def skip_reasons(matrices: list[CostMatrix], problem: Problem, solution: Solution) -> dict[str, str]:
    """Return why each skipped task is left out, by name. If it has no path, a leg planner's message is preferred."""
    nodes = matrices[0].nodes
    reasons = diagnose(problem, solution)
    for job, task in enumerate(nodes.tasks):
        if reasons.get(task.name) is Obstruction.NO_PATH:
            messages = [costs.unusable_sites.get(site) for site in nodes.job_sites(job) for costs in matrices]
            messages += [costs.smoothing_error for costs in matrices]
            reasons[task.name] = next(filter(None, messages), Obstruction.NO_PATH)
    return {task: str(reason) for task, reason in reasons.items()}
