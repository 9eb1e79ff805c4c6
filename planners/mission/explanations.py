"""Why a mission, or a part of it, cannot be planned."""

import math
from dataclasses import replace
from itertools import compress

from skyhaul.planners.activities import choosing
from skyhaul.planners.activities.diagnosis import Obstruction, diagnose
from skyhaul.planners.activities.model import Problem, Solution
from skyhaul.planners.activities.search import Search
from skyhaul.planners.common.errors import NoPlanError
from skyhaul.planners.legs.planner import Site
from skyhaul.planners.mission.costs import CostMatrix
from skyhaul.planners.tactics.conflicts import conflict
from skyhaul.scenarios.format.scenario import Scenario


def explain(matrices: list[CostMatrix], problem: Problem, briefing: Scenario, otherwise: str) -> NoPlanError:
    """`otherwise` is what to say if the search finds nothing in the way."""
    solution = choosing.solve(Search(), problem := replace(problem, may_skip=True))
    tasks = reasons(matrices, problem, solution) if solution else {}
    if (problem.bounds or briefing.deadline) and (bounds := conflict(problem, briefing)):
        together = "cannot be met" if len(bounds) == 1 else "cannot all be met"
        return NoPlanError(f"the timing {together}: {'; '.join(bounds)}", tasks)
    if tasks:
        return NoPlanError.about(tasks)
    if solution:
        return NoPlanError(next((costs.unflyable for costs in matrices if costs.unflyable), otherwise))
    idle = problem.only([])[0]
    stranded = [not Search().solve(replace(idle, vehicles=(each,))) for each in idle.vehicles]
    costs, vehicle_type = next(compress(zip(matrices, problem.vehicles), stranded), (matrices[0], problem.vehicles[0]))
    end = Site(costs.aircraft.end or costs.aircraft.start, "end")
    why = costs.unflyable or "no free path leads there"
    if math.isfinite(vehicle_type.seconds[vehicle_type.start, costs.nodes.index[end]]):
        why = Obstruction.BATTERY
    return NoPlanError(f"{vehicle_type.name} cannot reach {end.place}: {costs.refusals.get(end, why)}")


def reasons(matrices: list[CostMatrix], problem: Problem, solution: Solution) -> dict[str, str]:
    """Why each task is left out. Where there is no path, the legs know more than the search."""
    nodes, found = matrices[0].nodes, diagnose(problem, solution)
    for index, task in enumerate(nodes.tasks):
        if found.get(task.name) is Obstruction.NO_PATH:
            refusals = [each.refusals[s] for s in nodes.sites_of(index) for each in matrices if s in each.refusals]
            found[task.name] = next(filter(None, [*refusals, *(each.unflyable for each in matrices), found[task.name]]))
    return {task: str(reason) for task, reason in found.items()}
