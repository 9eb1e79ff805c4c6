"""A row of numbers for each activity that could come next: what it costs, and what it would leave."""

import math

import numpy as np

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.vectors import clip, store

WAITING, ABOARD, FINISHED = range(3)
IMPOSSIBLE, COLLECT, FINISH, CHARGE, GO_HOME = range(5)
KIND, NODE, STAY, GAIN = range(4)  # the columns of the options
SOURCE, TARGET, MASS, SERVICE, OPENS, CLOSES = range(6)  # and of the jobs
SECONDS, ENERGY, PER_MASS = range(3)  # the layers of the costs

NAMES = (
    "possible",
    "collect",
    "finish",
    "charge",
    "go_home",
    "seconds",
    "energy",
    "spare_on_arrival",
    "spare_at_next_charger",  # after handing over what is then aboard, nearest first
    "spare_at_the_end",  # of a nearest-first tour of all that is left, with no more charging
    "tour_seconds",  # how much longer that tour is than after the best work
    "gain",
    "gain_rate",
    "window_slack",
    "wait",
    "spare_now",
    "work_left",
    "payload",
    "spare_by_charger",  # going straight from there to the nearest charger
    "safe",  # whether a charger or the end stays in reach: -1 if not, and 1 with a few percent to spare
)
POSSIBLE, _, _, IS_CHARGE, _, TAKES, USES, ON_ARRIVAL, AT_NEXT_CHARGER, AT_THE_END, TOUR = range(11)
SPARE_GAIN = 3.0  # a third of the battery fills the range; the sign matters most
SAFETY_GAIN, SAFETY_MARGIN = 60.0, 0.015  # of the battery
_FAR = 1e9


@kernel
def _tour(
    costs: Array, jobs: Array, status: Array, node: int, capacity: float, only_cargo: bool
) -> tuple[float, float, int]:
    """Seconds, energy and last node of doing the nearest work again and again."""
    status, seconds, energy = status.copy(), 0.0, 0.0
    while True:
        mass, best, there = 0.0, -1, node
        for job in range(len(jobs)):
            mass += jobs[job, MASS] * (status[job] == ABOARD)
        for job in range(len(jobs)):
            fetching = status[job] == WAITING and jobs[job, SOURCE] >= 0
            if (
                status[job] == FINISHED
                or (only_cargo and status[job] != ABOARD)
                or (fetching and mass + jobs[job, MASS] > capacity + 1e-9)
            ):
                continue
            goal = int(jobs[job, SOURCE if fetching else TARGET])
            if best < 0 or costs[SECONDS, node, goal] < costs[SECONDS, node, there]:
                best, there = job, goal
        if best < 0:
            return seconds, energy, node
        seconds += min(costs[SECONDS, node, there], _FAR) + jobs[best, SERVICE]
        energy += min(costs[ENERGY, node, there], _FAR) + mass * costs[PER_MASS, node, there]
        status[best], node = ABOARD if status[best] == WAITING and jobs[best, SOURCE] >= 0 else FINISHED, there


@kernel
def _nearest(costs: Array, layer: int, node: int, goals: Array) -> float:
    least = _FAR
    for goal in goals:
        least = min(least, costs[layer, node, goal])
    return least


@kernel
def describe(
    costs: Array, idle: Array, jobs: Array, status: Array, options: Array, havens: Array, ends: Array,
    node: int, time: float, spare: float, mass: float, capacity: float, battery: float, pace: float,
) -> Array:  # fmt: skip
    """Times are in units of `pace`, and energies in batteries. `spare` is the energy above the reserve."""
    rows, tours = np.zeros((len(options), len(NAMES)), dtype=np.float32), np.full(len(options), math.inf)
    per_spare, best_tour = SPARE_GAIN / battery, math.inf
    for row in range(len(options)):
        kind, there, stay, gain = (
            int(options[row, KIND]),
            int(options[row, NODE]),
            options[row, STAY],
            options[row, GAIN],
        )
        if kind == IMPOSSIBLE:
            continue
        after, slack, wait, seconds = status.copy(), math.inf, 0.0, costs[SECONDS, node, there] + stay
        if kind in (COLLECT, FINISH):
            after[row], slack = ABOARD if kind == COLLECT else FINISHED, jobs[row, CLOSES] - time - seconds
            wait = max(jobs[row, OPENS] - time - seconds, 0.0)
        used = (
            costs[ENERGY, node, there]
            + mass * costs[PER_MASS, node, there]
            + idle[there] * (stay + wait * (kind == FINISH))
        )
        left = spare - used + gain
        _, cargo_energy, emptied = _tour(costs, jobs, after, there, capacity, True)
        tour_seconds, tour_energy, last = _tour(costs, jobs, after, there, capacity, False)
        tours[row] = seconds + tour_seconds + _nearest(costs, SECONDS, last, ends)
        best_tour = min(best_tour, tours[row] if kind != CHARGE else math.inf)
        at_the_end = left - tour_energy - _nearest(costs, ENERGY, last, ends)
        by_charger = left - _nearest(costs, ENERGY, there, havens)
        safety = min(spare - used, max(by_charger, at_the_end)) / battery - SAFETY_MARGIN
        values = (
            1.0, 1.0 * (kind == COLLECT), 1.0 * (kind == FINISH), 1.0 * (kind == CHARGE), 1.0 * (kind == GO_HOME),
            seconds / pace, used * per_spare, (spare - used) * per_spare,
            max(left - cargo_energy - _nearest(costs, ENERGY, emptied, havens), at_the_end) * per_spare,
            at_the_end * per_spare / 2, 0.0, gain / battery, gain / battery * pace / max(stay, 1.0) / 4,
            slack / pace / 4, wait / pace / 4,
            spare / battery, (FINISHED - status).sum() / 12, mass / max(capacity, 1e-9),
            by_charger * per_spare, safety * SAFETY_GAIN,
        )  # fmt: skip
        store(rows[row], values)
    for row in range(len(options)):
        rows[row, TOUR] = (tours[row] - best_tour) / pace if max(tours[row], best_tour) < math.inf else 0.0
        for column in range(len(NAMES)):
            rows[row, column] = clip(rows[row, column], -1.0, 1.0)
    return rows
