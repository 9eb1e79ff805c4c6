"""Dispatch-v0's observation: for each action, a row of features that say what it costs and what it would leave.

What is left of the mission after an action is estimated by a nearest-neighbour tour. "Spare" energy is what the battery
holds above its reserve. The kernels take these arrays, in seconds, watt-hours and kilograms:

- `costs`, shaped (3, nodes, nodes): each leg's time, its energy when empty, and its further energy per kilogram.
- `jobs`, shaped (jobs, 6): each job's source node (-1 if it has none), target node, mass, service time and window.
- `status`, shaped (jobs,): WAITING, ABOARD or FINISHED.
- `options`, shaped (actions, 4): each action's kind, its node, the time spent there and the energy gained. The first
  rows are those of the jobs, in order.
"""

import math

import numpy as np

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.vectors import clip, store

WAITING, ABOARD, FINISHED = range(3)
IMPOSSIBLE, COLLECT, FINISH, CHARGE, GO_HOME = range(5)  # a possible kind is also the column of its one-hot feature
STAND_BY = 5  # the one possible kind that has no such column
KIND, NODE, STAY, GAIN = range(4)  # the columns of `options`
SOURCE, TARGET, MASS, SERVICE, OPENS, CLOSES = range(6)  # the columns of `jobs`
SECONDS, ENERGY, PER_MASS = range(3)  # the layers of `costs`

FEATURE_NAMES = (
    "possible",
    "collect",
    "finish",
    "charge",
    "go_home",
    "seconds",  # of the flight and the stay
    "energy",  # that the action uses
    "spare_on_arrival",  # after that use, and before any charge
    "spare_at_next_charger",  # after delivering what is then aboard, nearest first; or at the end, if that is more
    "spare_at_the_end",  # of a nearest-neighbour tour of all that is left, with no more charging
    "tour_seconds",  # how much longer the action and that tour take than with the best action that is not a charge
    "gain",  # the energy from charging
    "gain_rate",
    "window_slack",  # the time left until the task's window closes, its timing runs out, or the deadline comes
    "wait",  # until the window opens, or the timing allows the task to finish
    "spare_now",
    "work_left",  # two for each waiting task, and one for each that is aboard
    "payload",  # now, as a fraction of the capacity
    "spare_by_charger",  # going straight from the action's node to the nearest charger
    "safe",  # whether a charger or the end stays in reach: -1 if not, and 1 with a few percent to spare
)
POSSIBLE, _, _, IS_CHARGE, _, DURATION, ENERGY_USED, _, SPARE_AT_CHARGER, SPARE_AT_END, EXTRA_TOUR_TIME = range(11)
SPARE_GAIN = 3.0  # per battery: a third of it fills the range, since the sign matters most
SAFETY_GAIN = 60.0  # per battery
SAFETY_MARGIN = 0.015  # the fraction of the battery that is spare when "safe" is 0
_MAX_COST = 1e9  # stands in for an infinite cost, so that differences stay finite


@kernel
def _nearest_neighbour_tour(
    costs: Array, jobs: Array, status: Array, node: int, capacity: float, only_aboard: bool
) -> tuple[float, float, int]:
    """Return the time, the energy and the last node of a tour from `node` that always does the nearest work next.

    With `only_aboard`, the tour delivers the cargo that is aboard and does nothing else.
    """
    status = status.copy()
    seconds = energy = 0.0
    while True:
        payload = 0.0
        for job in range(len(jobs)):
            payload += jobs[job, MASS] if status[job] == ABOARD else 0.0
        next_job, next_node = -1, node
        for job in range(len(jobs)):
            collecting = status[job] == WAITING and jobs[job, SOURCE] >= 0
            too_heavy = collecting and payload + jobs[job, MASS] > capacity + 1e-9
            if status[job] == FINISHED or too_heavy or (only_aboard and status[job] != ABOARD):
                continue
            goal = int(jobs[job, SOURCE if collecting else TARGET])
            if next_job < 0 or costs[SECONDS, node, goal] < costs[SECONDS, node, next_node]:
                next_job, next_node = job, goal
        if next_job < 0:
            return seconds, energy, node
        seconds += min(costs[SECONDS, node, next_node], _MAX_COST) + jobs[next_job, SERVICE]
        energy += min(costs[ENERGY, node, next_node], _MAX_COST) + payload * costs[PER_MASS, node, next_node]
        status[next_job] = ABOARD if status[next_job] == WAITING and jobs[next_job, SOURCE] >= 0 else FINISHED
        node = next_node


@kernel
def _min_cost(costs: Array, layer: int, node: int, goals: Array) -> float:
    """Return the lowest cost, in one layer of `costs`, from `node` to any of `goals`."""
    cost = _MAX_COST
    for goal in goals:
        cost = min(cost, costs[layer, node, goal])
    return cost


@kernel
def action_features(
    costs: Array, idle: Array, jobs: Array, status: Array, options: Array, safe_nodes: Array, ends: Array,
    node: int, time: float, deadline: float, spare: float, payload: float, capacity: float, battery: float,
    time_scale: float,
) -> Array:  # fmt: skip
    """Return the features of a vehicle's actions, shaped (actions, len(FEATURE_NAMES)) and clipped to [-1, 1].

    The vehicle is at `node` at `time`, with `spare` energy and `payload` aboard. `idle` is its power while it stays at
    each node, Wh/s. `safe_nodes` are its chargers and `ends` the nodes where it may finish. Times in the result are
    scaled by `time_scale`, and energies by `battery`. The row of an impossible action is zero.
    """
    rows = np.zeros((len(options), len(FEATURE_NAMES)), dtype=np.float32)
    tours = np.full(len(options), math.inf)
    best_tour = math.inf
    spare_scale = SPARE_GAIN / battery
    for row in range(len(options)):
        kind, there = int(options[row, KIND]), int(options[row, NODE])
        stay, gain = options[row, STAY], options[row, GAIN]
        if kind == IMPOSSIBLE:
            continue
        after = status.copy()
        seconds = stay
        used = 0.0
        if kind != STAND_BY:
            seconds += costs[SECONDS, node, there]
            used = costs[ENERGY, node, there] + payload * costs[PER_MASS, node, there]
        slack, wait = deadline - time - seconds, 0.0
        if kind in (COLLECT, FINISH):
            after[row] = ABOARD if kind == COLLECT else FINISHED
            slack = min(slack, jobs[row, CLOSES] - time - seconds)
            wait = max(jobs[row, OPENS] - time - seconds, 0.0)
        idle_seconds = stay + wait if kind == FINISH else stay
        used += idle[there] * idle_seconds
        left = spare - used + gain
        _, delivery_energy, emptied_at = _nearest_neighbour_tour(costs, jobs, after, there, capacity, True)
        tour_seconds, tour_energy, last = _nearest_neighbour_tour(costs, jobs, after, there, capacity, False)
        tours[row] = seconds + tour_seconds + _min_cost(costs, SECONDS, last, ends)
        best_tour = min(best_tour, tours[row] if kind != CHARGE else math.inf)
        at_end = left - tour_energy - _min_cost(costs, ENERGY, last, ends)
        at_charger = max(left - delivery_energy - _min_cost(costs, ENERGY, emptied_at, safe_nodes), at_end)
        by_charger = left - _min_cost(costs, ENERGY, there, safe_nodes)
        safety = min(spare - used, max(by_charger, at_end)) / battery - SAFETY_MARGIN
        values = (  # in the order of FEATURE_NAMES, from "seconds" on
            seconds / time_scale, used * spare_scale, (spare - used) * spare_scale, at_charger * spare_scale,
            at_end * spare_scale / 2, 0.0, gain / battery, gain / battery * time_scale / max(stay, 1.0) / 4,
            slack / time_scale / 4, wait / time_scale / 4, spare / battery, (FINISHED - status).sum() / 12,
            payload / max(capacity, 1e-9), by_charger * spare_scale, safety * SAFETY_GAIN,
        )  # fmt: skip
        rows[row, POSSIBLE] = 1.0
        if kind != STAND_BY:
            rows[row, kind] = 1.0
        store(rows[row, DURATION:], values)
    for row in range(len(options)):
        if max(tours[row], best_tour) < math.inf:
            rows[row, EXTRA_TOUR_TIME] = (tours[row] - best_tour) / time_scale
        for column in range(len(FEATURE_NAMES)):
            rows[row, column] = clip(rows[row, column], -1.0, 1.0)
    return rows
