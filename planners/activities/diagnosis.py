"""Why a problem has no plan."""

import math
from collections.abc import Sequence
from dataclasses import replace

from skyhaul.planners.activities import ActivityPlanner
from skyhaul.planners.activities.model import Problem

_ENDLESS = 1e12


def diagnose(problem: Problem, planner: ActivityPlanner) -> dict[str, str]:
    """The reason for each job that stands in the way. Empty if even the trip to the end is impossible."""
    everything = range(len(problem.jobs))
    if planner.solve(_only(problem, [])) is None:
        return {}
    alone = {job.name: _reason(_only(problem, [i]), planner) for i, job in enumerate(problem.jobs)}
    if reasons := {name: reason for name, reason in alone.items() if reason}:
        return reasons
    for count in everything[1:]:
        if reason := _reason(_only(problem, everything[: count + 1]), planner):
            others = ", ".join(job.name for job in problem.jobs[:count])
            return {problem.jobs[count].name: f"{reason} as well as {others}"}
    return {}


def _only(problem: Problem, kept: Sequence[int]) -> Problem:
    couriers = [
        replace(courier, aboard=frozenset(new for new, old in enumerate(kept) if old in courier.aboard))
        for courier in problem.couriers
    ]
    return Problem(tuple(couriers), tuple(problem.jobs[index] for index in kept))


def _reason(problem: Problem, planner: ActivityPlanner) -> str | None:
    """What keeps the last job from being done, found by lifting one limit after another."""
    job, capacity = problem.jobs[-1], max(courier.capacity for courier in problem.couriers)
    if job.mass > capacity:
        return f"its {job.mass:g} kg are over the capacity of {capacity:g} kg"
    if planner.solve(problem):
        return None
    timeless = replace(problem, jobs=tuple(replace(each, opens=0.0, closes=math.inf) for each in problem.jobs))
    if planner.solve(timeless):
        return "it cannot be finished inside its window"
    tireless = tuple(replace(courier, charge=_ENDLESS, stations={}) for courier in problem.couriers)
    if planner.solve(replace(timeless, couriers=tireless)):
        return "the battery cannot cover it above the reserve"
    return "no free path leads to its place"
