"""Solving a problem that has choices between groups of jobs, with any activity planner.

Each selection of one group from every choice gives a subproblem with no choices. If there are few selections, all are
solved. Otherwise a local search changes one choice at a time for as long as that helps.
"""

import math
from dataclasses import replace
from functools import cache
from itertools import product

from skyhaul.planners.activities import ActivityPlanner
from skyhaul.planners.activities.checker import check
from skyhaul.planners.activities.model import Problem, Routes, Solution, positions, renumber

MAX_ENUMERATED = 16  # selections; with more, the local search is used

Selection = tuple[int, ...]  # the index of the chosen group, for each choice


def solve(
    planner: ActivityPlanner, problem: Problem, start: Routes | None = None, effort: float = 1.0
) -> Solution | None:
    """Return the best plan over the problem's choices, or None. See `ActivityPlanner.solve` for the arguments.

    With no `effort`, the groups that `start` has chosen are kept if all their jobs can still be done.
    """
    if not problem.choices:
        return planner.solve(problem, start, effort)

    @cache
    def solve_for(selection: Selection) -> Solution | None:
        rejected = (groups[:pick] + groups[pick + 1 :] for groups, pick in zip(problem.choices, selection))
        dropped = frozenset(job for groups in rejected for group in groups for job in group)
        kept = [job for job in range(len(problem.jobs)) if job not in dropped]
        subproblem, nodes = problem.subproblem(kept)
        found = planner.solve(subproblem, start and renumber(start, positions(nodes), positions(kept)), effort)
        if found is None:
            return None
        return Solution(renumber(found.routes, dict(enumerate(nodes)), dict(enumerate(kept))), found.optimal, dropped)

    cost_of = cache(lambda selection: _lexicographic_cost(problem, solve_for(selection)))
    planned = {step.job for route in start or () for step in route}
    overlaps = [[len(planned.intersection(group)) for group in groups] for groups in problem.choices]
    best = tuple(counts.index(max(counts)) for counts in overlaps)
    if not effort and cost_of(best)[0] == 0:
        return solve_for(best)
    options = [range(len(groups)) for groups in problem.choices]
    proved = False
    if math.prod(map(len, options)) <= MAX_ENUMERATED:
        best = min(product(*options), key=cost_of)
        proved = all(each and each.optimal for each in map(solve_for, product(*options)))
    else:
        while (better := min([best, *_neighbours(best, options)], key=cost_of)) != best:
            best = better
    solution = solve_for(best)
    return solution and replace(solution, optimal=proved)


def _neighbours(selection: Selection, options: list[range]) -> list[Selection]:
    """Return the selections that differ from this one in at most one choice."""
    return [(*selection[:i], pick, *selection[i + 1 :]) for i, picks in enumerate(options) for pick in picks]


def _lexicographic_cost(problem: Problem, solution: Solution | None) -> tuple[float, ...]:
    """Return a key that is lower for better plans: whether jobs are left out, how many by priority, the objective."""
    if solution is None:
        return (math.inf,)
    timetable = check(problem, solution)
    skipped = [problem.jobs[job].priority for job in solution.skipped(problem)]
    values = {
        "makespan": (timetable.makespan, timetable.energy),
        "energy": (timetable.energy,),
        "vehicles": (timetable.vehicles, timetable.distance),
    }
    return bool(skipped), *map(skipped.count, problem.priorities), *values[problem.objective]
