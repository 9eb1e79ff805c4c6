"""Finding a small set of time constraints that cannot be met together, to explain why a mission has no plan."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from itertools import combinations, islice

import networkx as nx

from skyhaul.planners.activities.diagnosis import is_feasible, with_unlimited_energy
from skyhaul.planners.activities.model import Problem
from skyhaul.scenarios.format.scenario import Scenario

MAX_JOBS = 8  # of a larger problem, only so many that the timing ties to a late one are looked at
MAX_SUBSETS = 60  # the subsets of one size are all tried only if there are no more than this

Constraint = tuple[str, int]  # ("timing", index of a time lag), ("window", index of a job) or _DEADLINE
_DEADLINE = ("deadline", 0)


def conflicting_constraints(problem: Problem, briefing: Scenario, late: Sequence[str]) -> list[str]:
    """Return, in words, a minimal set of time lags, windows and the deadline that leave no plan on any battery.

    `late` names the jobs that found no time. The list is empty if no such set is found near the first of them.
    """
    problem = with_unlimited_energy(problem)
    if len(problem.jobs) > MAX_JOBS:
        graph = nx.Graph([bound[:2] for bound in problem.bounds])
        graph.add_node(first := [job.name for job in problem.jobs].index(late[0]))
        problem = problem.subproblem(sorted(islice(nx.bfs_tree(graph, first), MAX_JOBS)))[0]
    constraints = [("timing", k) for k in range(len(problem.bounds))]
    constraints += [("window", k) for k, job in enumerate(problem.jobs) if job.has_window]
    constraints += [_DEADLINE] if briefing.deadline else []

    def can_be_met(kept: Collection[Constraint]) -> bool:
        return is_feasible(_with_only(problem, kept))

    if can_be_met(constraints) or not can_be_met([]):
        return []
    return [_describe(problem, briefing, each) for each in _infeasible_subset(constraints, can_be_met)]


def _infeasible_subset(constraints: list[Constraint], can_be_met: Callable[..., bool]) -> list[Constraint]:
    """Return an irreducible infeasible subset, by a deletion filter; or a smaller one, if enumeration finds it."""
    needed = constraints
    for constraint in constraints:
        others = [each for each in needed if each != constraint]
        needed = needed if can_be_met(others) else others
    sizes = [size for size in range(1, len(needed)) if math.comb(len(constraints), size) <= MAX_SUBSETS]
    subsets = (list(subset) for size in sizes for subset in combinations(constraints, size))
    return next((subset for subset in subsets if not can_be_met(subset)), needed)


def _with_only(problem: Problem, kept: Collection[Constraint]) -> Problem:
    """Return the problem with every other time constraint lifted, and with no job allowed to be skipped."""
    lifted = [job.without_windows() for job in problem.jobs]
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
        name = problem.jobs[index].name
        task = next((each for each in briefing.tasks if each.name == name), None)
        return f"{name} is ready at {task.ready:g} s" if task and not task.window else f"the window of {name}"
    names = {job.name for job in problem.jobs}
    timing = [each for each in briefing.timing if {each.first, each.then} <= names][index]
    low, high = timing.interval
    if low == -math.inf:
        return f"{timing.then} at most {high:g} s after {timing.first}"
    gap = f"at least {low:g}" if high == math.inf else f"{low:g} to {high:g}"
    return f"{timing.then} {gap} s after {timing.first}"
