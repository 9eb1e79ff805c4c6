"""The steps of a labelling algorithm for one vehicle: extension, dominance and backtracking.

A label is a partial route from the vehicle's start. It holds a Pareto front of time against energy (see `pareto`), and
points to the label that it extends by one visit. Labels that have done the same work and stand at the same node form a
bucket, in which only those that no other dominates are kept. An extension is also pruned if a lower bound shows that it
cannot lead to a route whose value is under `limit`. Both `charging` and `exact` are built from these steps.
"""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, Record, large_kernel, lean_kernel, record_type, view_kernel
from skyhaul.planners.activities.search import pareto
from skyhaul.planners.activities.search.pareto import POINT, TOLERANCE
from skyhaul.planners.activities.search.tables import ENERGY, FULL_CHARGE, MAKESPAN, NONE, SWAP, VEHICLES, Tables

POINTS_PER_LABEL = 6  # the room for fronts in a pool, on average
SCRATCH_POINTS = 256  # kept free at the end of a pool, for the front that is being built

Window = tuple[float, float]  # the earliest and the latest time at which a visit may end

LABEL = record_type(
    parent=int,  # the label that it extends, or NONE at the vehicle's start
    next_in_bucket=int,  # the next label in its bucket's linked list, or NONE
    visit=int,  # its last visit, or NONE at the vehicle's start
    node=int,  # where the vehicle is
    first_point=int,  # the range of its front in `Pool.points`
    stop_point=int,
    dominated=int,  # whether a newer label has pushed it out of its bucket
    cost=1,  # the energy (objective ENERGY) or the distance (VEHICLES) so far; 0 for MAKESPAN
    load=1,  # the payload aboard
    idle_power=1,  # the power of waiting at `node`
    opens=1,  # the opening time that its last visit had to wait for
)

# Bounds on the remainder of a route from some node, with no battery limit ("completion bounds").
#   seconds, energy, cost: lower bounds on what the remainder takes, without waiting or charging.
#   latest_start: the latest time to leave the node and still keep every time window.
#   earliest_end: the time before which the route cannot end, because of windows that open late.
REMAINDER = record_type(seconds=1, energy=1, cost=1, latest_start=1, earliest_end=1)

# The state of a pool.
#   labels, points: how many of each are in use.
#   exhaustive: whether to try every detour, and to prune only what is provably useless.
#   overflowed: whether a label was lost for lack of room, so that even an exhaustive search proves nothing.
POOL_STATE = record_type(labels=int, points=int, exhaustive=int, overflowed=int)

# A visit of a complete route, with its timing.
#   visit: the index of the visit.
#   charge_to: the energy to leave with, if it is a charger.
#   starts, ends: when the service or the charging starts and ends. A charger's slot is held in between.
STOP = record_type(visit=int, charge_to=1, starts=1, ends=1)


class Pool(NamedTuple):
    """Preallocated storage for labels and their fronts."""

    labels: Array  # LABEL
    points: Array  # POINT: the fronts of all labels, one after another
    state: Array  # one POOL_STATE

    @staticmethod
    def allocate(size: int) -> "Pool":
        points = np.empty(size * POINTS_PER_LABEL + SCRATCH_POINTS, POINT)
        return Pool(np.empty(size, LABEL), points, np.zeros(1, POOL_STATE))


@view_kernel
def front_of(pool: Pool, label: Record) -> Array:
    return pool.points[label.first_point : label.stop_point]


@lean_kernel
def earliest_time(pool: Pool, label: Record) -> float:
    return pool.points[label.first_point].time


@lean_kernel
def value_of(tables: Tables, pool: Pool, label_id: int) -> float:
    """Return the objective value of the complete route that ends with this label."""
    return earliest_time(pool, pool.labels[label_id]) if tables.objective == MAKESPAN else pool.labels[label_id].cost


@lean_kernel
def idle_power_at(tables: Tables, vehicle: Record, node: int, load: float) -> float:
    """Return the power that the vehicle takes to stay at a node with `load` aboard."""
    return tables.nodes[vehicle.prototype, node].idle_power + tables.nodes[vehicle.prototype, node].idle_per_mass * load


@lean_kernel
def reset_pool(tables: Tables, pool: Pool, vehicle: Record) -> None:
    """Empty the pool, and make label 0 the vehicle at its start."""
    label = pool.labels[0]
    label.parent = label.next_in_bucket = label.visit = NONE
    label.dominated = False
    label.node, label.load, label.cost = vehicle.start, vehicle.load, 0.0
    label.idle_power = idle_power_at(tables, vehicle, vehicle.start, vehicle.load)
    label.first_point, label.stop_point = 0, pareto.put(pool.points, 0, vehicle.initial_energy, vehicle.ready)
    pool.state[0].labels = pool.state[0].points = 1


@lean_kernel
def _fly_and_serve(
    tables: Tables, pool: Pool, vehicle: Record, parent: Record, visit: Record, out: Array
) -> tuple[Array, float, float]:
    """Apply the leg to a visit and its service time to the parent's front, with no waiting or charging yet.

    Returns the new front, which is written to `out`; the energy spent; and the power of any wait, which takes place at
    whichever end of the leg is cheaper.
    """
    leg = tables.legs[vehicle.matrix, parent.node, visit.node]
    idle_power = idle_power_at(tables, vehicle, visit.node, parent.load)
    spent = leg.energy + leg.energy_per_mass * parent.load + idle_power * visit.service
    # A vehicle that already stands at a charger may plug in from under its reserve.
    reserve = -math.inf if visit.action >= SWAP and spent == 0 else vehicle.reserve
    front = pareto.spend(front_of(pool, parent), leg.seconds + visit.service, spent, reserve, out)
    return front, spent, min(idle_power, parent.idle_power)


@lean_kernel
def _min_time_with_energy(vehicle: Record, front: Array, energy: float) -> float:
    """Return a lower bound on the time so far plus the future charging time, if the remainder needs `energy`."""
    if front[0].energy >= energy - TOLERANCE:
        return front[0].time
    time = front[0].time + vehicle.min_swap_seconds
    for k in range(len(front)):
        if front[k].energy >= energy - TOLERANCE:
            return min(time, pareto.time_at(front, energy))
        time = min(time, front[k].time + (energy - front[k].energy) * vehicle.min_seconds_per_energy)
    return time


@lean_kernel
def is_promising(
    tables: Tables, pool: Pool, vehicle: Record, parent: Record, visit: Record, remainder: Record, limit: float
) -> bool:
    """Return whether an extension passes the cheap tests, which ignore the battery: payload, windows and `limit`."""
    leg = tables.legs[vehicle.matrix, parent.node, visit.node]
    time = earliest_time(pool, parent) + leg.seconds + visit.service
    lower_bound = time + remainder.seconds if tables.objective == MAKESPAN else parent.cost + leg.cost + remainder.cost
    fits = parent.load + visit.mass <= vehicle.capacity + TOLERANCE
    allowed = fits and (visit.action < SWAP or vehicle.can_charge_loaded or parent.load < TOLERANCE)
    return allowed and lower_bound < limit and time <= min(remainder.latest_start, visit.closes) + TOLERANCE


@lean_kernel  # inlined, because passing it the fields of all these arrays would take longer than its own work
def extend(
    tables: Tables,
    pool: Pool,
    vehicle: Record,
    parent_id: int,
    visit_id: int,
    window: Window,
    remainder: Record,
    limit: float,
) -> bool:
    """Draft the label that extends a parent by a visit, and return whether it is feasible and may beat `limit`.

    The visit must end inside `window`, and `remainder` bounds what comes after it. The draft lies just past the pool's
    last label, where the next draft overwrites it unless `add_to_bucket` keeps it.
    """
    state = pool.state[0]
    if state.labels == len(pool.labels) or state.points + SCRATCH_POINTS > len(pool.points):
        state.overflowed = True
        return False
    parent, visit = pool.labels[parent_id], tables.visits[visit_id]
    opens, closes = window
    out = pool.points[state.points :]
    arrival_out = out[SCRATCH_POINTS // 2 :] if visit.action >= SWAP else out  # charging cannot work in place
    front, spent, idle_power = _fly_and_serve(tables, pool, vehicle, parent, visit, arrival_out)
    if len(front) == 0:
        return False
    spent += idle_power * max(opens - front[-1].time, 0.0)
    front = pareto.wait(front, opens, idle_power, vehicle.reserve if idle_power > 0 else -math.inf)
    if len(front) and visit.action == SWAP:
        front = out[: pareto.put(out, 0, vehicle.battery, front[0].time)]
    elif len(front) and visit.action > SWAP:
        front = out[: pareto.charge(front, tables.curves[visit.first_point : visit.stop_point], out)]
        if visit.action == FULL_CHARGE:
            front = out[: pareto.put(out, 0, front[-1].energy, front[-1].time)]
    front = pareto.truncate(front, min(closes, remainder.latest_start))
    min_energy = vehicle.reserve + tables.nodes[vehicle.prototype, visit.node].to_nearest_charger
    if len(front) == 0 or front[-1].energy < min_energy - TOLERANCE:
        return False

    cost = parent.cost + (spent if tables.objective == ENERGY else 0.0)
    cost += tables.legs[vehicle.matrix, parent.node, visit.node].cost if tables.objective == VEHICLES else 0.0
    time = _min_time_with_energy(vehicle, front, vehicle.reserve + remainder.energy)
    end = max(time + remainder.seconds, remainder.earliest_end)
    if (end if tables.objective == MAKESPAN else cost + remainder.cost) >= limit or end > vehicle.deadline + TOLERANCE:
        return False

    label = pool.labels[state.labels]
    label.parent, label.visit, label.opens = parent_id, visit_id, opens
    label.dominated = False
    label.node, label.load, label.cost = visit.node, parent.load + visit.mass, cost
    label.first_point, label.stop_point = state.points, state.points + len(front)
    stays_plugged_in = visit.action >= SWAP and not visit.slots
    label.idle_power = 0.0 if stays_plugged_in else idle_power_at(tables, vehicle, visit.node, label.load)
    return True


@lean_kernel
def try_visit(
    tables: Tables, pool: Pool, vehicle: Record, parent_id: int, visit_id: int, remainder: Record, limit: float
) -> bool:
    """Call `extend` with the visit's own time window, if the extension `is_promising`."""
    visit = tables.visits[visit_id]
    if not is_promising(tables, pool, vehicle, pool.labels[parent_id], visit, remainder, limit):
        return False
    return extend(tables, pool, vehicle, parent_id, visit_id, (visit.opens, visit.closes), remainder, limit)


@lean_kernel
def _dominates(pool: Pool, vehicle: Record, label: Record, other: Record) -> bool:
    """Return whether `label` makes `other`, of the same bucket, useless.

    The earlier label may have to wait longer. That wait is charged at its own idle power, or in an exhaustive search at
    the highest idle power of any node.
    """
    if label.cost > other.cost + TOLERANCE:
        return False
    if label.idle_power > other.idle_power and earliest_time(pool, other) < vehicle.last_opening:
        return False
    idle_power = vehicle.max_idle_power if pool.state[0].exhaustive else label.idle_power
    return pareto.dominates(front_of(pool, label), front_of(pool, other), idle_power, vehicle.last_opening)


@large_kernel
def add_to_bucket(pool: Pool, vehicle: Record, bucket: int) -> int:
    """Keep the drafted label unless one in the bucket dominates it, and drop those that it dominates.

    A bucket is given by its first label, or by NONE if it is empty. Returns the updated bucket.
    """
    labels, state = pool.labels, pool.state[0]
    draft = labels[state.labels]
    other_id = bucket
    while other_id != NONE:
        if _dominates(pool, vehicle, labels[other_id], draft):
            return bucket
        other_id = labels[other_id].next_in_bucket
    tail = draft
    other_id = bucket
    while other_id != NONE:
        labels[other_id].dominated = _dominates(pool, vehicle, draft, labels[other_id])
        if not labels[other_id].dominated:
            tail.next_in_bucket = other_id
            tail = labels[other_id]
        other_id = labels[other_id].next_in_bucket
    tail.next_in_bucket = NONE
    state.labels, state.points = state.labels + 1, draft.stop_point
    return state.labels - 1


@large_kernel
def backtrack(tables: Tables, pool: Pool, vehicle: Record, label_id: int, stops: Array) -> int:
    """Write the complete route that ends with a label to `stops`, as STOP records, and return their number.

    The pass runs from the end to the start, and fixes each charging amount at what the rest of the route needs.
    """
    count = 0
    label = pool.labels[label_id]
    while label.parent != NONE:
        count += 1
        label = pool.labels[label.parent]
    needed = vehicle.reserve
    for k in range(count - 1, -1, -1):
        label, stop = pool.labels[label_id], stops[k]
        parent, visit = pool.labels[label.parent], tables.visits[label.visit]
        scratch = pool.points[-SCRATCH_POINTS // 2 :]
        arrival, spent, idle_power = _fly_and_serve(tables, pool, vehicle, parent, visit, scratch)
        waits = arrival[0].time < label.opens
        after_waiting = pareto.energy_at(arrival, label.opens, idle_power)
        before_waiting = pareto.energy_at(arrival, label.opens, 0.0)
        arrival = pareto.wait(arrival, label.opens, idle_power, -math.inf)
        energy = max(needed, front_of(pool, label)[0].energy)  # on leaving
        stop.visit = label.visit
        stop.charge_to = vehicle.battery if visit.action in (SWAP, FULL_CHARGE) else energy
        stop.ends = pareto.time_at(front_of(pool, label), energy)
        if visit.action == SWAP:  # from here on, `energy` is that before charging
            energy = arrival[0].energy
        elif visit.action > SWAP:
            energy = pareto.best_arrival_energy(arrival, tables.curves[visit.first_point : visit.stop_point], energy)
        stop.starts = pareto.time_at(arrival, energy) - visit.service
        needed = spent + (before_waiting if waits and energy <= after_waiting + TOLERANCE else energy)
        label_id = label.parent
    return count
