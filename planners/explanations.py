"""Why a mission, or a part of it, cannot be planned."""

import math
from dataclasses import replace
from itertools import compress

from skyhaul.planners.activities import choosing
from skyhaul.planners.activities.diagnosis import diagnose
from skyhaul.planners.activities.model import Problem, Solution
from skyhaul.planners.activities.search import Search
from skyhaul.planners.errors import NoPlanError
from skyhaul.planners.formulation import Tariff
from skyhaul.planners.legs.model import Site
from skyhaul.planners.tactics.conflicts import conflict
from skyhaul.scenarios.format import Scenario


def explain(tariffs: list[Tariff], problem: Problem, briefing: Scenario, otherwise: str) -> NoPlanError:
    """`otherwise` is what to say if the search finds nothing in the way."""
    solution = choosing.solve(Search(), problem := replace(problem, may_skip=True))
    tasks = reasons(tariffs, problem, solution) if solution else {}
    if (problem.bounds or briefing.deadline) and (bounds := conflict(problem, briefing)):
        together = "cannot be met" if len(bounds) == 1 else "cannot all be met"
        return NoPlanError(f"the timing {together}: {'; '.join(bounds)}", tasks)
    if tasks:
        return NoPlanError.about(tasks)
    if solution:
        return NoPlanError(next((tariff.unflyable for tariff in tariffs if tariff.unflyable), otherwise))
    idle = problem.only([])[0]
    stranded = [not Search().solve(replace(idle, couriers=(each,))) for each in idle.couriers]
    tariff, courier = next(compress(zip(tariffs, problem.couriers), stranded), (tariffs[0], problem.couriers[0]))
    end = Site(tariff.aircraft.end or tariff.aircraft.start, "end")
    why = tariff.unflyable or "no free path leads there"
    if math.isfinite(courier.seconds[courier.start, tariff.nodes.index[end]]):
        why = "the battery cannot cover it above the reserve"
    return NoPlanError(f"{courier.name} cannot reach {end.place}: {tariff.refusals.get(end, why)}")


def reasons(tariffs: list[Tariff], problem: Problem, solution: Solution) -> dict[str, str]:
    """Why each task is left out. Where there is no path, the legs know more than the search."""
    nodes, found = tariffs[0].nodes, diagnose(problem, solution)
    for index, task in enumerate(nodes.tasks):
        if "free path" in found.get(task.name, ""):
            refusals = [each.refusals[s] for s in nodes.sites_of(index) for each in tariffs if s in each.refusals]
            found[task.name] = next(filter(None, [*refusals, *(each.unflyable for each in tariffs), found[task.name]]))
    return found
