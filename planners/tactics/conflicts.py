"""Finding a small set of time constraints that cannot be met together, to explain why a mission has no plan."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from itertools import combinations

from skyhaul.planners.activities import choosing
from skyhaul.planners.activities.model import Problem
from skyhaul.planners.activities.search import Search
from skyhaul.scenarios.format.scenario import Scenario

SEARCH_ITERATIONS = 200  # for each test of whether a set of constraints can be met
MAX_SUBSETS = 300  # the subsets of one size are all tried only if there are no more than this

Constraint = tuple[str, int]  # ("timing", index of a time lag), ("window", index of a job) or _DEADLINE
_DEADLINE = ("deadline", 0)


def conflicting_constraints(problem: Problem, briefing: Scenario) -> list[str]:
    """Return, in words, a minimal set of time lags, windows and the deadline that together leave no plan.

    The list is empty if there is a plan with all of them, or none even without them.
    """
    constraints = [("timing", k) for k in range(len(problem.bounds))]
    constraints += [("window", k) for k, job in enumerate(problem.jobs) if job.has_window]
    constraints += [_DEADLINE] if briefing.deadline else []

    def is_feasible(kept: Collection[Constraint]) -> bool:
        return choosing.solve(Search(SEARCH_ITERATIONS), _with_only(problem, kept)) is not None

    if is_feasible(constraints) or not is_feasible([]):
        return []
    return [_describe(problem, briefing, each) for each in _infeasible_subset(constraints, is_feasible)]


def _infeasible_subset(constraints: list[Constraint], is_feasible: Callable[..., bool]) -> list[Constraint]:
    """Return an irreducible infeasible subset, by a deletion filter; or a smaller one, if enumeration finds it."""
    needed = constraints
    for constraint in constraints:
        others = [each for each in needed if each != constraint]
        needed = needed if is_feasible(others) else others
    sizes = [size for size in range(1, len(needed)) if math.comb(len(constraints), size) <= MAX_SUBSETS]
    subsets = (list(subset) for size in sizes for subset in combinations(constraints, size))
    return next((subset for subset in subsets if not is_feasible(subset)), needed)


def _with_only(problem: Problem, kept: Collection[Constraint]) -> Problem:
    """Return the problem with every other time constraint lifted, and with no job allowed to be skipped."""
    lifted = [replace(job, opens=0.0, closes=math.inf) for job in problem.jobs]
    jobs = tuple(job if ("window", k) in kept else lifted[k] for k, job in enumerate(problem.jobs))
    vehicles = tuple(each if _DEADLINE in kept else replace(each, deadline=math.inf) for each in problem.vehicles)
    bounds = tuple(bound for k, bound in enumerate(problem.bounds) if ("timing", k) in kept)
    return replace(problem, jobs=jobs, vehicles=vehicles, bounds=bounds, may_skip=False)


def _describe(problem: Problem, briefing: Scenario, constraint: Constraint) -> str:
    """Return the constraint in words, with the scenario's own figures and not the problem's, which include margins."""
    kind, index = constraint
    if kind == "deadline":
        return f"the deadline of {briefing.deadline:g} s"
    if kind == "window":
        return f"the window of {problem.jobs[index].name}"
    names = {job.name for job in problem.jobs}
    timing = [each for each in briefing.timing if {each.first, each.then} <= names][index]
    low, high = timing.interval
    if low == -math.inf:
        return f"{timing.then} at most {high:g} s after {timing.first}"
    gap = f"at least {low:g}" if high == math.inf else f"{low:g} to {high:g}"
    return f"{timing.then} {gap} s after {timing.first}"
