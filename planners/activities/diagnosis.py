"""Why jobs are left out of a plan."""

import math
from dataclasses import replace
from enum import StrEnum

from skyhaul.planners.activities import choosing
from skyhaul.planners.activities.model import Problem, Solution
from skyhaul.planners.activities.search import Search

MAX_NAMED = 5  # of the jobs that are kept instead
_ENDLESS = 1e9


class Obstruction(StrEnum):
    """What stands in the way of a job, as a clause that can follow the job's name."""

    LATE = "it cannot be finished inside its window"
    BATTERY = "the battery cannot cover it above the reserve"
    NO_PATH = "no free path leads to its place, which obstacles close in at the cruise altitude"


def diagnose(problem: Problem, solution: Solution) -> dict[str, str]:
    """The reason for each job that the solution leaves out, found by lifting one limit after another."""
    skipped, problem = solution.skipped(problem), replace(problem, may_skip=True)
    reasons = {index: _reason_alone(replace(problem.only([index])[0], may_skip=False)) for index in skipped}
    if not all(reasons.values()):
        kept = [job.name for index, job in enumerate(problem.jobs) if index not in {*reasons, *solution.passed_over}]
        others = ", ".join(kept) if 0 < len(kept) <= MAX_NAMED else "the tasks that are kept"
        unhurried = choosing.solve(Search(), _timeless(problem), solution.routes, effort=0.0)
        still = unhurried.skipped(problem) if unhurried else skipped
        reasons = {
            i: why or f"{Obstruction.BATTERY if i in still else Obstruction.LATE} as well as {others}"
            for i, why in reasons.items()
        }
    return {problem.jobs[index].name: reason or "" for index, reason in reasons.items()}


def _timeless(problem: Problem) -> Problem:
    jobs = tuple(replace(job, opens=0.0, closes=math.inf, collection=None) for job in problem.jobs)
    return replace(
        problem, jobs=jobs, bounds=(), vehicles=tuple(replace(each, deadline=math.inf) for each in problem.vehicles)
    )


def _reason_alone(problem: Problem) -> str | None:
    (job,), capacities = problem.jobs, [vehicle.capacity for vehicle in problem.vehicles if not vehicle.barred]
    if not capacities:
        return "no vehicle that may do it is left"
    capacity = max(capacities)
    if job.mass > capacity:
        return f"its {job.mass:g} kg are over the capacity of {capacity:g} kg"
    if Search().solve(problem):
        return None
    if Search().solve(timeless := _timeless(problem)):
        return Obstruction.LATE
    tireless = tuple(replace(vehicle, charge=_ENDLESS, chargers={}) for vehicle in timeless.vehicles)
    return Obstruction.BATTERY if Search().solve(replace(timeless, vehicles=tireless)) else Obstruction.NO_PATH
