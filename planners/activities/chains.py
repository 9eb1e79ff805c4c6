"""Problems that are like a list of waypoints: one vehicle, and time lags that put all the jobs in one order.

Only the charging is then left to decide, and which jobs to leave out if not all can be done.
"""

import math
from collections.abc import Callable, Iterable, Sequence

from skyhaul.planners.activities.model import Job, Problem, Routes, Step, TimeLag

MIN_LONG_CHAIN = 13  # jobs; of fewer, every selection and every shortcut can be tried


def chain_of(jobs: Sequence[Job], lags: Iterable[TimeLag]) -> list[int]:
    """Return the only order in which one vehicle can do jobs that are each at one node, or [] if there are others."""
    successor = {lag.first: lag.then for lag in lags if lag.min_lag > 0}
    chain = list(set(successor) - set(successor.values()))[:1]
    while chain and chain[-1] in successor and len(chain) <= len(jobs):
        chain.append(successor[chain[-1]])
    is_chain = len(set(chain)) == len(chain) == len(jobs)
    return chain if is_chain and all(job.sources in ((), (job.target,)) for job in jobs) else []


def long_chain_of(jobs: Sequence[Job], lags: Iterable[TimeLag]) -> list[int]:
    """Return `chain_of` many jobs of which none is more urgent than another, or else []."""
    is_plain = len({job.priority for job in jobs}) == 1 and all(job.closes == math.inf for job in jobs)
    return chain_of(jobs, lags) if len(jobs) >= MIN_LONG_CHAIN and is_plain else []


def route_through(problem: Problem, chain: Iterable[int]) -> Routes:
    """Return the route of a lone vehicle that does these jobs in turn."""
    steps = []
    for index in chain:
        steps += [Step(node, "collect", index) for node in problem.jobs[index].sources]
        steps.append(Step(problem.jobs[index].target, "finish", index))
    return (tuple(steps),)


def as_far_as_possible(chain: list[int], fits: Callable[[list[int]], bool]) -> list[int]:
    """Return the jobs that are kept if each in turn is left out only where it no longer `fits` at the end."""
    kept: list[int] = []
    position, stride = 0, len(chain)
    while position < len(chain):
        if fits(longer := [*kept, *chain[position : position + stride]]):
            kept, position = longer, position + stride
            stride *= 2
        elif stride > 1:
            stride //= 2
        else:
            position += 1
    return kept
