"""Explanations of why a plan leaves jobs out, found by solving again with one constraint after another relaxed."""

import math
from dataclasses import replace
from enum import StrEnum

from skyhaul.planners.activities import choosing
from skyhaul.planners.activities.model import Problem, Solution
from skyhaul.planners.activities.search import Search

MAX_NAMED_JOBS = 5  # a reason lists the jobs that are kept instead only if there are no more than this
_UNLIMITED_ENERGY = 1e9


class Obstruction(StrEnum):
    """The constraint that rules a job out, as a clause that can follow the job's name."""

    LATE = "it cannot be finished inside its window"
    BATTERY = "the battery cannot cover it above the reserve"
    NO_PATH = "no free path leads to its place, which obstacles close in at the cruise altitude"


def diagnose(problem: Problem, solution: Solution) -> dict[str, str]:
    """Return the reason, by job name, for each job that the solution leaves out.

    A job that is feasible alone competes with the others: for time if it fits once all time constraints are lifted, and
    otherwise for the battery.
    """
    skipped = solution.skipped(problem)
    reasons = {index: _reason_alone(replace(problem.subproblem([index])[0], may_skip=False)) for index in skipped}
    if competing := [index for index in skipped if not reasons[index]]:
        kept = [job.name for index, job in enumerate(problem.jobs) if index not in {*skipped, *solution.unchosen}]
        others = ", ".join(kept) if 0 < len(kept) <= MAX_NAMED_JOBS else "the tasks that are kept"
        relaxed = choosing.solve(Search(), _without_time_limits(replace(problem, may_skip=True)), solution.routes, 0.0)
        still_skipped = relaxed.skipped(problem) if relaxed else skipped
        for index in competing:
            obstruction = Obstruction.BATTERY if index in still_skipped else Obstruction.LATE
            reasons[index] = f"{obstruction} as well as {others}"
    return {problem.jobs[index].name: reason for index, reason in reasons.items()}


def _without_time_limits(problem: Problem) -> Problem:
    """Return the problem with no time windows, time lags or deadlines."""
    jobs = tuple(replace(job, opens=0.0, closes=math.inf, collection=None) for job in problem.jobs)
    vehicles = tuple(replace(vehicle, deadline=math.inf) for vehicle in problem.vehicles)
    return replace(problem, jobs=jobs, vehicles=vehicles, bounds=())


def _reason_alone(problem: Problem) -> str:
    """Return why a problem with a single job has no plan, or "" if it has one."""
    (job,) = problem.jobs
    capacity = max((vehicle.capacity for vehicle in problem.vehicles if not vehicle.forbidden_jobs), default=None)
    if capacity is None:
        return "no vehicle that may do it is left"
    if job.mass > capacity:
        return f"its {job.mass:g} kg are over the capacity of {capacity:g} kg"
    if Search().solve(problem):
        return ""
    if Search().solve(relaxed := _without_time_limits(problem)):
        return Obstruction.LATE
    vehicles = tuple(replace(vehicle, charge=_UNLIMITED_ENERGY, chargers={}) for vehicle in relaxed.vehicles)
    return Obstruction.BATTERY if Search().solve(replace(relaxed, vehicles=vehicles)) else Obstruction.NO_PATH
