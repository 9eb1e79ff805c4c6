"""The proof: labels over every state of the jobs for each vehicle, and then the best way to share the jobs out.

A state counts in a mixed radix, with a digit for each job that goes up as it is collected and finished. Every call
raises the state, so states are settled in rising order.
"""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, Record, large_kernel, lean_kernel
from skyhaul.planners.activities.search.charging import rest_before, rest_home
from skyhaul.planners.activities.search.frontier import TOLERANCE
from skyhaul.planners.activities.search.labels import NONE, REST, Pool, begin, grow, is_promising, keep, value_of
from skyhaul.planners.activities.search.tables import FINISH, Tables


class Lattice(NamedTuple):
    """One vehicle's states. `rests` and `rivals` are by state and node; `values` and `finished` by set of jobs done.

    `digits` is each job's radix, 1 if this vehicle may not do it. With `whole`, the vehicle must do every job.
    """

    digits: Array
    rests: Array
    rivals: Array
    values: Array
    finished: Array
    scratch: Array
    whole: bool

    @staticmethod
    def of(tables: Tables, vehicle: int, whole: bool) -> "Lattice":
        digits, sets = digits_of(tables, vehicle), 2 ** len(tables.jobs)
        shape = (int(digits.prod()), tables.legs.shape[1])
        finished, scratch = np.full(sets, NONE), np.zeros(2, REST)
        return Lattice(
            digits, np.empty(shape, REST), np.full(shape, NONE), np.full(sets, np.inf), finished, scratch, whole
        )


def digits_of(tables: Tables, vehicle: int) -> Array:
    jobs = tables.jobs
    return np.where(tables.allowed[vehicle], 2 + (jobs["first"] < jobs["finish"]), 1)


@lean_kernel
def _next_calls(job: Record, digits: int, digit: int) -> tuple[int, int]:
    if digit == digits - 1:
        return 0, 0
    return (job.finish, job.finish + 1) if digit == digits - 2 else (job.first, job.finish)


@lean_kernel
def _done(lattice: Lattice, state: int) -> int:
    """The set of finished jobs if the route may end in this state, else NONE."""
    done = 0
    for job, digits in enumerate(lattice.digits):
        digit, state = state % digits, state // digits
        if (digits == 3 and digit == 1) or (lattice.whole and (digits == 1 or digit < digits - 1)):
            return NONE
        done |= (digit > 0) << job
    return done


@large_kernel
def bound(tables: Tables, lattice: Lattice, vehicle: int) -> None:
    """The least that is left from each state and node, with no battery."""
    legs, option = tables.legs[tables.vehicles[vehicle].tariff], lattice.scratch[0]
    for state in range(len(lattice.rests) - 1, -1, -1):
        rests, may_end, stride = lattice.rests[state], _done(lattice, state) != NONE, 1
        for node, rest in enumerate(rests):
            rest.seconds, rest.energy, rest.cost, rest.release, rest.latest = (
                math.inf,
                math.inf,
                math.inf,
                math.inf,
                -math.inf,
            )
            if may_end:
                rest_home(tables, vehicle, node, rest)
        for job, digits in enumerate(lattice.digits):
            low, high = _next_calls(tables.jobs[job], digits, state // stride % digits)
            for call in tables.calls[low:high]:
                for node, rest in enumerate(rests):
                    if legs[node, call.node].least_seconds < math.inf:
                        rest_before(legs[node, call.node], call, lattice.rests[state + stride, call.node], option)
                        rest.seconds, rest.energy = min(rest.seconds, option.seconds), min(rest.energy, option.energy)
                        rest.cost, rest.release = min(rest.cost, option.cost), min(rest.release, option.release)
                        rest.latest = max(rest.latest, option.latest)
            stride *= digits


@lean_kernel
def _try(tables: Tables, pool: Pool, vehicle: int, parent: int, index: int, rest: Record, limit: float) -> bool:
    call = tables.calls[index]
    return is_promising(tables, pool, vehicle, pool.labels[parent], call, rest, limit) and grow(
        tables, pool, vehicle, parent, index, call.opens, call.closes, rest, limit
    )


@large_kernel
def _grow_all(
    tables: Tables,
    pool: Pool,
    lattice: Lattice,
    vehicle: int,
    parent: int,
    low: int,
    high: int,
    state: int,
    limit: float,
) -> None:
    """By each of the calls from `low` up to `high`, which lead to `state`."""
    for index in range(low, high):
        node = tables.calls[index].node
        if index != pool.labels[parent].call and _try(
            tables, pool, vehicle, parent, index, lattice.rests[state, node], limit
        ):
            lattice.rivals[state, node] = keep(pool, tables.vehicles[vehicle], lattice.rivals[state, node])


@large_kernel
def _move_on(
    tables: Tables, pool: Pool, lattice: Lattice, vehicle: int, parent: int, state: int, done: int, limit: float
) -> None:
    own, stride, over = tables.vehicles[vehicle], 1, lattice.scratch[1]
    for job, digits in enumerate(lattice.digits):
        low, high = _next_calls(tables.jobs[job], digits, state // stride % digits)
        if low < high:
            _grow_all(tables, pool, lattice, vehicle, parent, low, high, state + stride, limit)
        stride *= digits
    over.latest = math.inf
    for end in range(own.ends, own.ends_end if done != NONE else 0):
        if _try(tables, pool, vehicle, parent, end, over, min(limit, lattice.values[done] - TOLERANCE)):
            lattice.finished[done] = keep(pool, own, NONE)
            lattice.values[done] = value_of(tables, pool, pool.labels[lattice.finished[done]])


@large_kernel
def settle(tables: Tables, pool: Pool, lattice: Lattice, vehicle: int, low: int, high: int, limit: float) -> None:
    """Grow the labels of the states from `low` up to `high`, into routes whose value is under `limit`."""
    own, use = tables.vehicles[vehicle], pool.use[0]
    if low == 0:
        begin(tables, pool, vehicle)
        lattice.rivals[0, own.start] = 0
    for state in range(low, high):
        parent = use.labels
        for index in lattice.rivals[state]:
            while index != NONE and not use.overflowed:
                if index < parent and not pool.labels[index].dominated:
                    _grow_all(tables, pool, lattice, vehicle, index, own.detours, own.ends, state, limit)
                index = pool.labels[index].rival
        while parent < use.labels:
            if not pool.labels[parent].dominated:
                _grow_all(tables, pool, lattice, vehicle, parent, own.detours, own.ends, state, limit)
            parent += 1
        done = _done(lattice, state)
        for index in lattice.rivals[state]:
            while index != NONE and not use.overflowed:
                _move_on(tables, pool, lattice, vehicle, index, state, done, limit)
                index = pool.labels[index].rival


def work_of(tables: Tables, pool: Pool, label: int) -> list[int]:
    """The calls for jobs on the way to a label."""
    calls = []
    while label > 0:
        calls.append(int(pool.labels[label]["call"]))
        label = pool.labels[label]["parent"]
    return [call for call in reversed(calls) if tables.calls[call]["action"] <= FINISH]


@large_kernel
def add_vehicle(before: Array, own: Array, greatest: bool, after: Array, shares: Array) -> None:
    """The best value of each set of jobs with one more vehicle, and its share. Values add, or the `greatest` wins."""
    for share in range(len(own)):
        others = rest = (len(own) - 1) ^ share
        while own[share] < math.inf:
            value = max(before[others], own[share]) if greatest else before[others] + own[share]
            if value < after[others | share]:
                after[others | share], shares[others | share] = value, share
            if others == 0:
                break
            others = (others - 1) & rest
