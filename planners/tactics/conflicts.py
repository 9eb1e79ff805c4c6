"""Which bounds of a tactic cannot be met together."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from itertools import combinations

from skyhaul.planners.activities import choosing
from skyhaul.planners.activities.model import Problem
from skyhaul.planners.activities.search import Search
from skyhaul.scenarios.format.scenario import Scenario

ITERATIONS = 200  # of the search, for each set of bounds
MAX_SETS = 300  # that are tried in the hope of a smaller conflict

Limit = tuple[str, int]  # "timing" or "window" with an index, or the "deadline"


def conflict(problem: Problem, briefing: Scenario) -> list[str]:
    """A smallest set of bounds that leaves no plan, in words. Empty if the bounds are not what is in the way."""
    windows = [k for k, job in enumerate(problem.jobs) if job.opens > 0 or job.closes < math.inf]
    limits = [*(("timing", k) for k in range(len(problem.bounds))), *(("window", k) for k in windows)]
    limits += [("deadline", 0)] * bool(briefing.deadline)

    def can_be_met(kept: Collection[Limit]) -> bool:
        return choosing.solve(Search(ITERATIONS), _keeping(problem, kept)) is not None

    if can_be_met(limits) or not can_be_met([]):
        return []
    return [_in_words(problem, briefing, limit) for limit in smallest(limits, can_be_met)]


def smallest(limits: list[Limit], can_be_met: Callable[[Collection[Limit]], bool]) -> list[Limit]:
    """Drop each that is not needed for the conflict; then, while that is affordable, try every smaller set."""
    needed = limits
    for limit in limits:
        others = [each for each in needed if each != limit]
        needed = needed if can_be_met(others) else others
    for size in range(1, len(needed)):
        for kept in combinations(limits, size) if math.comb(len(limits), size) <= MAX_SETS else ():
            if not can_be_met(kept):
                return list(kept)
    return needed


def _keeping(problem: Problem, kept: Collection[Limit]) -> Problem:
    jobs = [
        job if ("window", k) in kept else replace(job, opens=0.0, closes=math.inf) for k, job in enumerate(problem.jobs)
    ]
    vehicles = [each if ("deadline", 0) in kept else replace(each, deadline=math.inf) for each in problem.vehicles]
    bounds = [bound for k, bound in enumerate(problem.bounds) if ("timing", k) in kept]
    return replace(problem, jobs=tuple(jobs), vehicles=tuple(vehicles), bounds=tuple(bounds), may_skip=False)


def _in_words(problem: Problem, briefing: Scenario, limit: Limit) -> str:
    kind, index = limit
    if kind == "deadline":
        return f"the deadline of {briefing.deadline:g} s"
    if kind == "window":
        return f"the window of {problem.jobs[index].name}"
    names = {job.name for job in problem.jobs}
    bound = [each for each in briefing.timing if {each.first, each.then} <= names][index]
    least, most = bound.interval
    gap = (
        f"at most {most:g}"
        if least == -math.inf
        else f"at least {least:g}"
        if most == math.inf
        else f"{least:g} to {most:g}"
    )
    return f"{bound.then} {gap} s after {bound.first}"
