"""Planning with tasks that may be late: in time if that can be done, and else as little late as can be found."""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace

from skyhaul.planners.activities import choosing
from skyhaul.planners.activities.model import Problem
from skyhaul.planners.activities.search import Search
from skyhaul.planners.mission.escalation import Bound
from skyhaul.planners.mission.request import Planning, Request
from skyhaul.planners.plans.plan import Plan

FIRST_EXTENSION = 15.0  # s, of the window of a task that does not fit
EXTENSION_GROWTH = 1.6  # from each extension to the next
MAX_EXTENSIONS = 12
SEARCH_ITERATIONS = 100  # for each test of which tasks fit
SLACK_SHARES = (0.1, 0.6)  # of the time that is left, which are added in turn for what the best case leaves out


def plan_with_lateness(planning: Planning, bound: Bound, request: Request) -> Plan | None:
    """Return the plan that `planning` makes of the request, with later windows where it needs them and they may be."""
    if not _flexible(request):
        return planning(request)
    best = None
    for extended in _ever_later(bound, request):
        plan = planning(extended)
        is_easier = best and plan and best.margins.thin and not plan.margins.thin
        best = request.lesser_loss(plan, best) if is_easier else request.lesser_loss(best, plan)
        if best and best.margins.thin and extended is not request and plan is best:
            continue  # a task that is late anyway is not worth the margins, if the next extension gives them back
        if (best and not best.skipped) or bound(without_lateness(request)).rules_out_better(request, best):
            break
    return best


def without_lateness(request: Request) -> Request:
    """Return the request with no end to the windows of the tasks that may be late."""
    flexible = _flexible(request)
    return request.with_windows({task.name: (task.opens, None) for task in request.tasks if task.name in flexible})


def _flexible(request: Request) -> set[str]:
    return {task.name for task in request.tasks if task.may_be_late and task.closes < math.inf}


def _ever_later(bound: Bound, request: Request) -> Iterator[Request]:
    """Yield the request as it is, then with the least extensions that may do, then with larger ones, then with any."""
    time, flexible = request.situation.time, _flexible(request)
    tasks = [task for task in request.tasks if task.name in flexible]
    earliest = {task.name: max(time, task.earliest(True)) for task in tasks}
    closes = {task.name: max(task.closes, earliest[task.name]) for task in tasks}
    overdue = {task.name for task in tasks if task.closes < earliest[task.name]}
    if not overdue:
        yield request
    extensions = _least_extensions(bound(request).problem, flexible, time)
    late = [task for task in tasks if task.name in {*extensions, *overdue}] or tasks
    for share in SLACK_SHARES:
        least = {task.name: closes[task.name] + extensions.get(task.name, 0.0) for task in late}
        ends = {name: each + FIRST_EXTENSION + share * (each - time) for name, each in least.items()}
        yield request.with_windows({task.name: (task.opens, ends[task.name]) for task in late})
    if len(late) < len(tasks):
        yield request.with_windows({task.name: (task.opens, None) for task in late})
    yield without_lateness(request)


def _least_extensions(problem: Problem, flexible: Collection[str], time: float) -> dict[str, float]:
    """Return by how much the windows of the `flexible` jobs that do not fit must be extended, s, by their names."""
    ranks = {priority: rank for rank, priority in enumerate(reversed(problem.priorities))}
    extensions: dict[str, float] = {}
    routes = None
    for _ in range(MAX_EXTENSIONS):
        jobs = [
            replace(job, closes=max(job.closes, time) + extensions.get(job.name, 0.0), priority=ranks[job.priority])
            if job.name in flexible
            else replace(job, priority=len(ranks))
            for job in problem.jobs
        ]
        extended = replace(problem, jobs=tuple(jobs), may_skip=True)
        solution = choosing.solve(Search(SEARCH_ITERATIONS), extended, routes)
        late = [
            jobs[job].name for job in (solution.skipped(extended) if solution else ()) if jobs[job].name in flexible
        ]
        if not solution or not late:
            break
        routes = solution.routes
        extensions |= {name: FIRST_EXTENSION + EXTENSION_GROWTH * extensions.get(name, 0.0) for name in late}
    return extensions
