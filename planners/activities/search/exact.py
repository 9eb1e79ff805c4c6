"""The kernels of the exact search: dynamic programming over the states of the jobs. `proof` drives them.

For one vehicle, a labelling algorithm (see `labels`) finds the best route for every set of jobs. A state says how far
each job has got. It is a mixed-radix number with one digit for each job, which goes up when the job is collected and
again when it is finished. Every job visit raises the state, so the states can be processed in rising order. A set of
jobs is a bit mask.
"""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, Record, large_kernel, lean_kernel
from skyhaul.planners.activities.search.charging import bound_to_end, bound_via_visit
from skyhaul.planners.activities.search.labels import REMAINDER, Pool, add_to_bucket, reset_pool, try_visit, value_of
from skyhaul.planners.activities.search.pareto import TOLERANCE
from skyhaul.planners.activities.search.tables import FINISH, NONE, Tables

Span = tuple[int, int]  # the start and the stop of a range of indices


class StateSpace(NamedTuple):
    """The dynamic program of one vehicle."""

    pool: Pool  # its labels
    radices: Array  # by job: 3 if it is collected and finished, 2 if only finished, 1 if the vehicle may not do it
    remainders: Array  # REMAINDER, by state and node
    buckets: Array  # the bucket of labels, by state and node
    values: Array  # the value of the best complete route, by set of jobs; infinite if none is known
    best_labels: Array  # the last label of that route, or NONE
    scratch: Array  # two REMAINDER records: a temporary one, and that of a complete route
    all_jobs: bool  # whether the vehicle must do every job

    @staticmethod
    def allocate(tables: Tables, vehicle_id: int, max_labels: int, all_jobs: bool) -> "StateSpace":
        pool = Pool.allocate(max_labels)
        pool.state["exhaustive"] = True
        radices = job_radices(tables, vehicle_id)
        shape = int(radices.prod()), tables.legs.shape[1]
        remainders, buckets = np.empty(shape, REMAINDER), np.full(shape, NONE)
        values, best_labels = np.full(2 ** len(radices), np.inf), np.full(2 ** len(radices), NONE)
        return StateSpace(pool, radices, remainders, buckets, values, best_labels, np.zeros(2, REMAINDER), all_jobs)


def job_radices(tables: Tables, vehicle_id: int) -> Array:
    """Return how many values the digit of each job can take for this vehicle."""
    return np.where(tables.allowed[vehicle_id], np.where(tables.jobs["first"] < tables.jobs["finish"], 3, 2), 1)


@lean_kernel
def _next_visits(job: Record, radix: int, digit: int) -> Span:
    """Return the range of the visits that take a job one step further. It is empty for a finished job."""
    if digit == radix - 1:
        return 0, 0
    return (job.finish, job.finish + 1) if digit == radix - 2 else (job.first, job.finish)


@lean_kernel
def _finished_jobs(space: StateSpace, state: int) -> int:
    """Return the set of finished jobs if a route may end in this state, and else NONE."""
    finished = 0
    for job_id, radix in enumerate(space.radices):
        state, digit = divmod(state, radix)
        if (radix == 3 and digit == 1) or (space.all_jobs and (radix == 1 or digit < radix - 1)):
            return NONE
        finished |= min(digit, 1) << job_id
    return finished


@large_kernel
def compute_remainders(tables: Tables, space: StateSpace, vehicle: Record) -> None:
    """Compute the completion bounds of every state and node, by a backward pass with no battery limit."""
    legs = tables.legs[vehicle.matrix]
    option = space.scratch[0]
    for state in range(len(space.remainders) - 1, -1, -1):
        may_end = _finished_jobs(space, state) != NONE
        for node, best in enumerate(space.remainders[state]):
            best.seconds = best.energy = best.cost = best.earliest_end = math.inf
            best.latest_start = -math.inf
            if may_end:
                bound_to_end(tables, vehicle, node, best)
        stride = 1  # the place value of the job's digit
        for job, radix in zip(tables.jobs, space.radices):
            first, stop = _next_visits(job, radix, state // stride % radix)
            for visit in tables.visits[first:stop]:
                after = space.remainders[state + stride, visit.node]
                for node, best in enumerate(space.remainders[state]):
                    if legs[node, visit.node].min_seconds < math.inf:
                        bound_via_visit(legs[node, visit.node], visit, after, option)
                        best.seconds = min(best.seconds, option.seconds)
                        best.energy, best.cost = min(best.energy, option.energy), min(best.cost, option.cost)
                        best.earliest_end = min(best.earliest_end, option.earliest_end)
                        best.latest_start = max(best.latest_start, option.latest_start)
            stride *= radix


@large_kernel
def _extend_by_each(
    tables: Tables, space: StateSpace, vehicle: Record, parent_id: int, visits: Span, state: int, limit: float
) -> None:
    """Extend a label by each visit of a range, into the buckets of `state`."""
    for visit_id in range(*visits):
        node = tables.visits[visit_id].node
        is_new = visit_id != space.pool.labels[parent_id].visit
        if is_new and try_visit(tables, space.pool, vehicle, parent_id, visit_id, space.remainders[state, node], limit):
            space.buckets[state, node] = add_to_bucket(space.pool, vehicle, space.buckets[state, node])


@large_kernel
def _leave_state(
    tables: Tables, space: StateSpace, vehicle: Record, parent_id: int, state: int, finished: int, limit: float
) -> None:
    """Extend a label by the next visit of each job, and to each end node unless `finished` is NONE."""
    stride = 1
    for job, radix in zip(tables.jobs, space.radices):
        first, stop = _next_visits(job, radix, state // stride % radix)
        if first < stop:
            _extend_by_each(tables, space, vehicle, parent_id, (first, stop), state + stride, limit)
        stride *= radix
    nothing_left = space.scratch[1]
    nothing_left.latest_start = math.inf
    for end in range(vehicle.first_end, vehicle.stop_end if finished != NONE else 0):
        to_beat = min(limit, space.values[finished] - TOLERANCE)
        if try_visit(tables, space.pool, vehicle, parent_id, end, nothing_left, to_beat):
            space.best_labels[finished] = add_to_bucket(space.pool, vehicle, NONE)
            space.values[finished] = value_of(tables, space.pool, space.best_labels[finished])


@large_kernel
def expand_states(tables: Tables, space: StateSpace, vehicle: Record, states: Span, limit: float) -> None:
    """Extend all labels of a range of states, towards routes whose value is under `limit`.

    Ranges must be given in rising order, from state 0. Detours do not change the state, so each state's labels are
    first extended by detours, then the new ones by further detours, and finally all of them by job visits.
    """
    labels, pool_state = space.pool.labels, space.pool.state[0]
    detours = vehicle.first_detour, vehicle.first_end
    if states[0] == 0:
        reset_pool(tables, space.pool, vehicle)
        space.buckets[0, vehicle.start] = 0
    for state in range(*states):
        new_id = pool_state.labels
        for label_id in space.buckets[state]:
            while label_id != NONE and not pool_state.overflowed:
                if label_id < new_id and not labels[label_id].dominated:
                    _extend_by_each(tables, space, vehicle, label_id, detours, state, limit)
                label_id = labels[label_id].next_in_bucket
        while new_id < pool_state.labels:
            if not labels[new_id].dominated:
                _extend_by_each(tables, space, vehicle, new_id, detours, state, limit)
            new_id += 1
        finished = _finished_jobs(space, state)
        for label_id in space.buckets[state]:
            while label_id != NONE and not pool_state.overflowed:
                _leave_state(tables, space, vehicle, label_id, state, finished, limit)
                label_id = labels[label_id].next_in_bucket


def best_sequence(tables: Tables, space: StateSpace, jobs: int) -> list[int]:
    """Return the job visits, in order, of the best route that was found for a set of jobs."""
    visits = []
    label_id = space.best_labels[jobs]
    while label_id > 0:
        visits.append(int(space.pool.labels[label_id]["visit"]))
        label_id = space.pool.labels[label_id]["parent"]
    return [visit_id for visit_id in reversed(visits) if tables.visits[visit_id]["action"] <= FINISH]


@large_kernel
def add_vehicle(before: Array, values: Array, use_max: bool, after: Array, shares: Array) -> None:
    """Take one step of the dynamic program that partitions the jobs among the vehicles.

    All arrays are indexed by set of jobs. `before` holds the best value for the vehicles so far, and `values` that for
    the new vehicle alone. `after`, which must start infinite, receives the best value for all of them, and `shares` the
    subset that the new vehicle then does. Values combine by their maximum if `use_max`, and else by their sum.
    """
    for share in range(len(values)):
        others = complement = (len(values) - 1) ^ share
        while values[share] < math.inf:
            value = max(before[others], values[share]) if use_max else before[others] + values[share]
            if value < after[others | share]:
                after[others | share], shares[others | share] = value, share
            if others == 0:
                break
            others = (others - 1) & complement  # the next smaller subset of the complement
