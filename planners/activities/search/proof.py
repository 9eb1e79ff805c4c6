"""The exact search as a whole: it proves that a known plan is optimal, or finds a better one.

`exact` gives each vehicle's best route for every set of jobs, and a dynamic program over subsets then partitions the
jobs among the vehicles. Slots and time lags are ignored, so where they matter the result is only a lower bound.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.activities.search import exact
from skyhaul.planners.activities.search.tables import MAKESPAN, VEHICLES, Sequences, Tables

MAX_JOBS = 15
STATE_BATCHES = 64  # the time budget is checked after each batch of states
MIN_IMPROVEMENT = 1e-7  # objective values that differ by less count as equal


class LexicographicCost(NamedTuple):
    """The cost of a plan, compared field by field. Lower is better."""

    unassigned: tuple[int, ...]  # the number of jobs left out at each priority, highest first
    vehicles: int  # the number in use, or 0 unless the objective counts them
    value: float  # the makespan, the energy or the distance

    @staticmethod
    def of(tables: Tables, unassigned: Array, vehicles: int, values: Array) -> "LexicographicCost":
        """Return the cost of a plan, from a mask of the jobs left out, the vehicles in use and the routes' values."""
        ranks = tables.jobs["rank"]
        if values.max() == math.inf:
            return LexicographicCost.infeasible(len(ranks))
        by_rank = np.bincount(ranks[unassigned], minlength=ranks.max(initial=0) + 1)
        value = values.max() if tables.objective == MAKESPAN else values.sum()
        return LexicographicCost(tuple(by_rank.tolist()), vehicles if tables.objective == VEHICLES else 0, float(value))

    @staticmethod
    def infeasible(jobs: int) -> "LexicographicCost":
        """Return the cost of having no plan, which is worse than leaving out all `jobs`."""
        return LexicographicCost((jobs + 1,), 0, math.inf)

    @property
    def complete(self) -> bool:
        """Whether the plan does every job."""
        return not any(self.unassigned)

    def attains(self, bound: "LexicographicCost") -> bool:
        """Return whether it is no higher than `bound`, but for rounding."""
        return self <= bound._replace(value=bound.value + MIN_IMPROVEMENT)


class OptimalityResult(NamedTuple):
    """The outcome of an exact search that ran to its end."""

    lower_bound: LexicographicCost  # no plan costs less, even with a slot for everyone
    sequences: Sequences | None = None  # each vehicle's job visits at that cost, if it beats the known plan


def state_space_size(tables: Tables) -> float:
    """Return the number of states times nodes, summed over the distinct vehicles; infinity above `MAX_JOBS`."""
    if len(tables.jobs) > MAX_JOBS:
        return math.inf
    states = sum(exact.job_radices(tables, prototype).prod() for prototype in set(tables.vehicles["prototype"]))
    return states * tables.legs.shape[1]


def prove(
    tables: Tables, known: LexicographicCost, max_labels: int, out_of_time: Callable[[], bool]
) -> OptimalityResult | None:
    """Search exactly for a plan that costs less than `known`. Return None if the labels or the time run out."""
    prototypes = tables.vehicles["prototype"].tolist()
    counted = tables.objective == VEHICLES
    # Where vehicles count, a better plan needs no more of one type than this.
    max_identical = min(known.vehicles if known.complete and counted else len(prototypes), len(tables.jobs)) or 1
    vehicles = [v for v, each in enumerate(prototypes) if not counted or prototypes[:v].count(each) < max_identical]
    all_jobs = known.complete and len(vehicles) == 1
    to_beat = known._replace(value=known.value - MIN_IMPROVEMENT)
    # The known value bounds each route only if a plan cannot win by doing more jobs or by using fewer vehicles.
    limit = to_beat.value if known.complete and (known.vehicles <= 1 or not counted) else math.inf
    spaces = {}
    for each in sorted(set(prototypes)):
        space = spaces[each] = exact.StateSpace.allocate(tables, each, max_labels // len(set(prototypes)), all_jobs)
        exact.compute_remainders(tables, space, tables.vehicles[each])
        edges = np.unique(np.linspace(0, len(space.remainders), STATE_BATCHES + 1).astype(int)).tolist()
        for states in pairwise(edges):
            exact.expand_states(tables, space, tables.vehicles[each], states, limit)
            if space.pool.state["overflowed"][0] or out_of_time():
                return None
    cost, shares = _partition_jobs(tables, [spaces[prototypes[vehicle]].values for vehicle in vehicles])
    if cost >= to_beat:
        return OptimalityResult(known)
    sequences: Sequences = [[] for _ in prototypes]
    for vehicle, share in zip(vehicles, shares):
        sequences[vehicle] = exact.best_sequence(tables, spaces[prototypes[vehicle]], share) if share else []
    return OptimalityResult(cost, sequences)


def _partition_jobs(tables: Tables, values: list[Array]) -> tuple[LexicographicCost, list[int]]:
    """Return the cost of the best plan and each vehicle's set of jobs, given each vehicle's value for every set."""
    sets = np.arange(len(values[0]))
    counted = tables.objective == VEHICLES
    fixed_cost = 1 + sum(each[np.isfinite(each)].max(initial=0.0) for each in values)  # outweighs any distance
    if counted:
        values = [np.where(sets == 0, 0.0, own + fixed_cost) for own in values]
    best, best_shares = _combine(values, use_max=tables.objective == MAKESPAN)
    ranks = tables.jobs["rank"]
    left_out = 1 - (sets[:, None] >> np.arange(len(ranks)) & 1)  # by set and job
    unassigned = left_out @ (ranks[:, None] == np.arange(ranks.max(initial=0) + 1))  # by set and rank
    chosen = remaining = int(np.lexsort([best, *unassigned.T[::-1], np.isinf(best)])[0])
    if np.isinf(best[chosen]):
        return LexicographicCost.infeasible(len(ranks)), []
    if tables.objective == MAKESPAN:  # of the plans with this makespan, take the one whose routes add up to the least
        in_time = [np.where(own <= best[chosen], own, np.inf) for own in values]
        _, best_shares = _combine(in_time, use_max=False)
    shares = [0] * len(values)
    for vehicle in reversed(range(len(values))):
        shares[vehicle] = int(best_shares[vehicle, remaining])
        remaining ^= shares[vehicle]
    used = sum(map(bool, shares)) if counted else 0
    return LexicographicCost(tuple(unassigned[chosen].tolist()), used, float(best[chosen] - used * fixed_cost)), shares


def _combine(values: list[Array], use_max: bool) -> tuple[Array, Array]:
    """Return the best value for every set of jobs, and the shares that `exact.add_vehicle` gives each vehicle."""
    best = np.full(len(values[0]), np.inf)
    best[0] = 0.0
    shares = np.zeros((len(values), len(best)), np.int64)
    for own, own_shares in zip(values, shares):
        before = best
        best = np.full(len(before), np.inf)
        exact.add_vehicle(before, own, use_max, best, own_shares)
    return best, shares
