"""Settling a problem's choices, for any activity planner."""

import math
from dataclasses import replace
from itertools import product

from skyhaul.planners.activities import ActivityPlanner
from skyhaul.planners.activities.checker import check
from skyhaul.planners.activities.model import Problem, Routes, Solution

ALL_TRIED = 16  # ways to settle them; above that, one choice is changed at a time while that helps

Picks = tuple[int, ...]  # the index of a group for each choice


def solve(
    planner: ActivityPlanner, problem: Problem, start: Routes | None = None, effort: float = 1.0
) -> Solution | None:
    """The best plan over the choices. With no `effort`, those of `start` stand if they still can."""
    if not problem.choices:
        return planner.solve(problem, start, effort)
    tried: dict[Picks, tuple[tuple[float, ...], Solution | None]] = {}

    def worth(picks: Picks) -> tuple[float, ...]:
        if picks not in tried:
            solution = _solve_with(planner, problem, picks, start, effort)
            tried[picks] = _standing(problem, solution) if solution else (math.inf,), solution
        return tried[picks][0]

    begun, sizes = {step.job for route in start or () for step in route}, [len(groups) for groups in problem.choices]
    best = tuple(
        max(range(len(groups)), key=lambda k: len(begun.intersection(groups[k]))) for groups in problem.choices
    )
    if not effort and worth(best)[0] == 0:
        return tried[best][1]
    exhaustive = math.prod(sizes) <= ALL_TRIED
    while not exhaustive:
        near = [(*best[:i], k, *best[i + 1 :]) for i, size in enumerate(sizes) for k in range(size)]
        if (better := min([best, *near], key=worth)) == best:
            break
        best = better
    solution = tried[min(product(*map(range, sizes)), key=worth) if exhaustive else best][1]
    proved = exhaustive and all(each and each.optimal for _, each in tried.values())
    return solution and replace(solution, optimal=proved)


def _solve_with(
    planner: ActivityPlanner, problem: Problem, picks: Picks, start: Routes | None, effort: float
) -> Solution | None:
    dropped = frozenset(
        job
        for groups, pick in zip(problem.choices, picks)
        for group in (*groups[:pick], *groups[pick + 1 :])
        for job in group
    )
    kept = [job for job in range(len(problem.jobs)) if job not in dropped]
    part, nodes = problem.only(kept)
    start = start and _renumbered(
        start, {old: new for new, old in enumerate(nodes)}, {old: new for new, old in enumerate(kept)}
    )
    solution = planner.solve(part, start, effort)
    return solution and Solution(
        _renumbered(solution.routes, dict(enumerate(nodes)), dict(enumerate(kept))), solution.optimal, dropped
    )


def _renumbered(routes: Routes, nodes: dict[int, int], jobs: dict[int, int]) -> Routes:
    known = [
        [step for step in route if step.node in nodes and (step.job is None or step.job in jobs)] for route in routes
    ]
    return tuple(
        tuple(replace(s, node=nodes[s.node], job=None if s.job is None else jobs[s.job]) for s in route)
        for route in known
    )


def _standing(problem: Problem, solution: Solution) -> tuple[float, ...]:
    """Lower is better: whether jobs are left out, how many at each priority, and the objective."""
    table, missing = check(problem, solution), [problem.jobs[job].priority for job in solution.skipped(problem)]
    counts = [missing.count(priority) for priority in sorted({job.priority for job in problem.jobs}, reverse=True)]
    values = {
        "makespan": (table.makespan, table.energy),
        "energy": (table.energy,),
        "vehicles": (table.vehicles, table.distance),
    }
    return bool(missing), *counts, *values[problem.objective]
