"""Running the exact search within a budget, for plans that beat a known one."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.activities.search import exact
from skyhaul.planners.activities.search.labels import Pool
from skyhaul.planners.activities.search.tables import MAKESPAN, VEHICLES, Tables

MAX_JOBS = 15
SLICES = 64  # of the states, between which the budget is looked at
IMPROVEMENT = 1e-7  # under this, two values are the same


class LexicographicCost(NamedTuple):
    """Lower is better. `missing` counts the jobs left out at each priority; `vehicles` is 0 unless they count."""

    missing: tuple[int, ...]
    vehicles: int
    value: float


class OptimalityResult(NamedTuple):
    """No plan stands better than `standing`, even with a slot for everyone. `work` has it, if none was known."""

    standing: LexicographicCost
    work: list[list[int]] | None = None


def size_of(tables: Tables) -> float:
    """States times nodes, over the vehicles that differ."""
    if len(tables.jobs) > MAX_JOBS:
        return math.inf
    return sum(exact.digits_of(tables, twin).prod() for twin in set(tables.vehicles["twin"])) * tables.legs.shape[1]


def prove(
    tables: Tables, known: LexicographicCost, labels: int, is_late: Callable[[], bool]
) -> OptimalityResult | None:
    """None if the labels or the time run out."""
    twins, counted, complete = tables.vehicles["twin"].tolist(), tables.objective == VEHICLES, not any(known.missing)
    most = min(known.vehicles if complete and counted else len(twins), len(tables.jobs)) or 1
    vehicles = [v for v, twin in enumerate(twins) if not counted or twins[:v].count(twin) < most]
    alone = complete and len(vehicles) == 1
    limit = known.value - IMPROVEMENT if complete and (known.vehicles <= 1 or not counted) else math.inf
    searched = {}
    for twin in sorted(set(twins)):
        pool, lattice = searched[twin] = Pool.of(labels // len(set(twins))), exact.Lattice.of(tables, twin, alone)
        pool.use["thorough"] = True
        exact.bound(tables, lattice, twin)
        edges = np.unique(np.linspace(0, len(lattice.rests), SLICES + 1).astype(int)).tolist()
        for low, high in pairwise(edges):
            exact.settle(tables, pool, lattice, twin, low, high, limit)
            if pool.use["overflowed"][0] or is_late():
                return None
    standing, shares = _share_out(tables, [searched[twins[vehicle]][1].values for vehicle in vehicles])
    if standing >= known._replace(value=known.value - IMPROVEMENT):
        return OptimalityResult(known)
    work: list[list[int]] = [[] for _ in twins]
    for vehicle, share in zip(vehicles, shares):
        pool, lattice = searched[twins[vehicle]]
        work[vehicle] = exact.work_of(tables, pool, lattice.finished[share]) if share else []
    return OptimalityResult(standing, work)


def _share_out(tables: Tables, values: list[Array]) -> tuple[LexicographicCost, list[int]]:
    """Given each vehicle's value for each set of jobs: the best standing, and each vehicle's set."""
    sets, counted = np.arange(len(values[0])), tables.objective == VEHICLES
    fee = 1 + sum(each[np.isfinite(each)].max(initial=0.0) for each in values)  # outweighs any distance
    best, choices = np.where(sets == 0, 0.0, np.inf), []
    for own in values:
        before, best = best, np.full(len(sets), np.inf)
        choices.append(np.zeros(len(sets), np.int64))
        own = np.where(sets == 0, 0.0, own + fee) if counted else own
        exact.add_vehicle(before, own, tables.objective == MAKESPAN, best, choices[-1])
    ranks = tables.jobs["rank"]
    left_out = 1 - (sets[:, None] >> np.arange(len(ranks)) & 1)
    missing = left_out @ (ranks[:, None] == np.arange(ranks.max(initial=0) + 1))
    done = int(np.lexsort([best, *missing.T[::-1], np.isinf(best)])[0])
    if np.isinf(best[done]):
        return LexicographicCost((len(ranks) + 1,), 0, math.inf), []
    shares, left = [0] * len(values), done
    for vehicle in reversed(range(len(values))):
        shares[vehicle] = int(choices[vehicle][left])
        left ^= shares[vehicle]
    used = sum(map(bool, shares)) * counted
    return LexicographicCost(tuple(missing[done].tolist()), used, float(best[done] - used * fee)), shares
