"""The fixed-route charging problem: given a vehicle's sequence of job visits, decide where to charge and how much.

A labelling algorithm (see `labels`) walks along the sequence. Before each visit it extends the labels by detours, which
are visits to chargers and stopovers, and then it extends them all by the visit itself. Unless the pool is exhaustive,
heuristics leave out the detours that are unlikely to help.
"""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, Record, large_kernel, lean_kernel, record_type
from skyhaul.planners.activities.search import labels
from skyhaul.planners.activities.search.bookings import Bookings, next_free_interval
from skyhaul.planners.activities.search.labels import REMAINDER, STOP, Pool, add_to_bucket, earliest_time, value_of
from skyhaul.planners.activities.search.pareto import TOLERANCE
from skyhaul.planners.activities.search.tables import NONE, PASS, VEHICLES, Tables

MAX_UNFILTERED_DETOURS = 4  # a vehicle with no more detours than this tries them all
MAX_FREE_INTERVALS = 3  # tried for one arrival at a charger with limited slots, besides the last, endless one
MAX_LABELS = 100_000  # for one route
BOOKINGS_PER_VISIT = 8  # the room for reservations at each charger, for each visit of the problem
CACHE_SIZE = 1 << 17  # routes
TIGHT_LIMIT = 2.0  # times the running mean of the distance that detours add to a route: what a first attempt allows
DETOUR_SMOOTHING = 0.01  # the weight of the latest route in that running mean
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 divided by the golden ratio

# The cached result for one route.
#   key: the hash of the vehicle's prototype and the sequence of visits.
#   exact: whether `value` is the route's value. If not, the search was cut off, and `value` is a lower bound.
CACHE_ENTRY = record_type(key=int, exact=int, value=1)


class Workspace(NamedTuple):
    """Preallocated arrays for solving the charging problem of one route at a time."""

    pool: Pool
    bookings: Bookings  # the slots that other routes hold
    remainders: Array  # REMAINDER after each position of the sequence; the last row is for the detour being tried
    detours: Array  # the visits that are candidate detours on the present leg
    buckets: Array  # the bucket of labels at each of those detours
    stops: Array  # STOP: the route that was last backtracked
    cache: Array  # CACHE_ENTRY: a hash table in which a new entry replaces an old one
    usual_detour: Array  # one number: the running mean of the distance that detours add to a route

    @staticmethod
    def allocate(tables: Tables) -> "Workspace":
        size = len(tables.visits)
        limited = tables.visits["node"][tables.visits["slots"] > 0]
        bookings = Bookings.allocate(limited.max(initial=0) + 1, BOOKINGS_PER_VISIT * size if len(limited) else 0)
        detours, buckets = np.zeros((2, size), np.int64)
        remainders = np.zeros(size + 2, REMAINDER)
        pool, stops = Pool.allocate(MAX_LABELS), np.empty(MAX_LABELS, STOP)
        cache = np.zeros(CACHE_SIZE, CACHE_ENTRY)
        return Workspace(pool, bookings, remainders, detours, buckets, stops, cache, np.zeros(1))


@lean_kernel
def bound_via_visit(leg: Record, visit: Record, after: Record, out: Record) -> None:
    """Write to `out` the REMAINDER before a leg and its visit, given the one `after` them."""
    out.earliest_end = max(after.earliest_end, visit.opens + after.seconds)
    out.latest_start = min(after.latest_start, visit.closes) - leg.min_seconds - visit.service
    out.seconds = after.seconds + leg.min_seconds + visit.service
    out.energy, out.cost = after.energy + leg.min_energy, after.cost + leg.min_cost


@lean_kernel
def bound_to_end(tables: Tables, vehicle: Record, node: int, out: Record) -> None:
    """Write to `out` the REMAINDER at a node from which the vehicle only has to reach one of its ends."""
    out.seconds = out.energy = out.cost = math.inf
    for end in range(vehicle.first_end, vehicle.stop_end):
        leg = tables.legs[vehicle.matrix, node, tables.visits[end].node]
        out.seconds = min(out.seconds, leg.min_seconds)
        out.energy, out.cost = min(out.energy, leg.min_energy), min(out.cost, leg.min_cost)
    out.latest_start = vehicle.deadline - out.seconds if out.seconds < math.inf else -math.inf
    out.earliest_end = 0.0


@lean_kernel
def _bound_from(
    tables: Tables, workspace: Workspace, vehicle: Record, sequence: Array, k: int, node: int, out: Record
) -> None:
    """Write to `out` the REMAINDER at a node from which the vehicle goes on to position `k` of the sequence."""
    if k == len(sequence):
        bound_to_end(tables, vehicle, node, out)
    else:
        visit = tables.visits[sequence[k]]
        bound_via_visit(tables.legs[vehicle.matrix, node, visit.node], visit, workspace.remainders[k], out)


@lean_kernel
def _select_detours(
    tables: Tables, workspace: Workspace, vehicle: Record, origin: int, destination: int, max_cost: float
) -> int:
    """List the candidate detours for a leg in the workspace, each with an empty bucket, and return their number.

    A detour is left out if the leg by way of it costs more than `max_cost`. So is a charger that another with unlimited
    slots dominates: that one takes no more energy to reach, no more to go on from, and no longer to charge at.
    """
    legs = tables.legs[vehicle.matrix]
    selected = workspace.detours
    keep_all = workspace.pool.state[0].exhaustive or vehicle.first_end - vehicle.first_detour <= MAX_UNFILTERED_DETOURS
    count = 0
    for visit_id in range(vehicle.first_detour, vehicle.first_end):
        visit = tables.visits[visit_id]
        if legs[origin, visit.node].min_cost + legs[visit.node, destination].min_cost > max_cost:
            continue
        filtered = not keep_all and visit.action != PASS
        kept = 0 if filtered else count
        for k in range(count if filtered else 0):
            other = tables.visits[selected[k]]
            saved_inbound = legs[origin, other.node].energy - legs[origin, visit.node].energy
            saved_outbound = legs[other.node, destination].energy - legs[visit.node, destination].energy
            saved_seconds = other.full_charge_seconds - visit.full_charge_seconds
            if max(saved_inbound, saved_outbound, saved_seconds) <= 0 and not other.slots:
                break
            if min(saved_inbound, saved_outbound, saved_seconds) < 0 or visit.slots:
                selected[kept] = selected[k]
                kept += 1
        else:
            selected[kept], workspace.buckets[kept] = visit_id, NONE
            count = kept + 1
    return count


@lean_kernel
def _min_cost(pool: Pool, first_label: int) -> float:
    """Return the lowest cost of the labels from `first_label` on."""
    cost = math.inf
    for label_id in range(first_label, pool.state[0].labels):
        cost = min(cost, pool.labels[label_id].cost)
    return cost


@large_kernel
def _add_detours(
    tables: Tables, workspace: Workspace, vehicle: Record, sequence: Array, k: int, first_label: int, limit: float
) -> None:
    """Extend the labels from `first_label` on by detours on the way to position `k` of the sequence.

    The new labels are extended in turn, so detours can follow one another. Unless the pool is exhaustive, a further
    detour must not lead away from the destination.
    """
    pool, remainder = workspace.pool, workspace.remainders[-1]
    legs = tables.legs[vehicle.matrix]
    origin = pool.labels[first_label].node
    nearest_end = tables.nodes[vehicle.prototype, origin].nearest_end
    destination = tables.visits[sequence[k]].node if k < len(sequence) else nearest_end
    max_cost = math.inf
    if tables.objective == VEHICLES and k < len(sequence):
        max_cost = limit - _min_cost(pool, first_label) - workspace.remainders[k].cost
    count = _select_detours(tables, workspace, vehicle, origin, destination, max_cost)
    first_new_label = pool.state[0].labels
    parent_id = first_label
    while parent_id < pool.state[0].labels:
        parent = pool.labels[parent_id]
        for choice in range(0 if parent.dominated else count):
            visit_id = workspace.detours[choice]
            visit = tables.visits[visit_id]
            approaches = legs[visit.node, destination].min_energy <= legs[parent.node, destination].min_energy
            if visit_id == parent.visit or not (pool.state[0].exhaustive or parent_id < first_new_label or approaches):
                continue
            _bound_from(tables, workspace, vehicle, sequence, k, visit.node, remainder)
            if not labels.is_promising(tables, pool, vehicle, parent, visit, remainder, limit):
                continue
            after = earliest_time(pool, parent) + legs[parent.node, visit.node].seconds
            for attempt in range(1, MAX_FREE_INTERVALS + 2):
                opens, closes = next_free_interval(workspace.bookings, visit.node, visit.slots, after)
                window = opens + visit.service, closes
                if labels.extend(tables, pool, vehicle, parent_id, visit_id, window, remainder, limit):
                    workspace.buckets[choice] = add_to_bucket(pool, vehicle, workspace.buckets[choice])
                if closes == math.inf:
                    break
                after = closes if attempt < MAX_FREE_INTERVALS else math.inf
        parent_id += 1


@lean_kernel
def _energy_to_finish(tables: Tables, vehicle: Record, sequence: Array, k: int, node: int, load: float) -> float:
    """Return the energy to fly the sequence from position `k` with no detour. It stops adding above a full battery."""
    energy = 0.0
    for position in range(k, len(sequence)):
        visit = tables.visits[sequence[position]]
        leg = tables.legs[vehicle.matrix, node, visit.node]
        idle_power = labels.idle_power_at(tables, vehicle, visit.node, load)
        energy += leg.energy + leg.energy_per_mass * load + idle_power * visit.service
        node, load = visit.node, load + visit.mass
        if energy > vehicle.battery:
            return energy
    leg = tables.legs[vehicle.matrix, node, tables.nodes[vehicle.prototype, node].nearest_end]
    return energy + leg.energy + leg.energy_per_mass * load


@lean_kernel
def _detours_may_help(tables: Tables, pool: Pool, vehicle: Record, sequence: Array, k: int, first_label: int) -> bool:
    """Return False if no detour is worth trying before position `k`, as when every label has the energy to finish."""
    if vehicle.first_detour == vehicle.first_end:
        return False
    label = pool.labels[first_label]
    if pool.state[0].exhaustive or vehicle.has_stopovers or earliest_time(pool, label) < vehicle.last_opening:
        return True
    min_energy = math.inf
    for label_id in range(first_label, pool.state[0].labels):
        min_energy = min(min_energy, pool.points[pool.labels[label_id].first_point].energy)
    return min_energy < vehicle.reserve + _energy_to_finish(tables, vehicle, sequence, k, label.node, label.load)


@large_kernel
def best_charging(tables: Tables, workspace: Workspace, vehicle: Record, sequence: Array, limit: float) -> int:
    """Return the last label of the best route that makes these visits in order, or NONE if none is under `limit`."""
    pool = workspace.pool
    for k in range(len(sequence) - 1, -1, -1):
        node = tables.visits[sequence[k]].node
        _bound_from(tables, workspace, vehicle, sequence, k + 1, node, workspace.remainders[k])
    labels.reset_pool(tables, pool, vehicle)
    first_label = 0  # the labels from here on have made the first k visits
    for k in range(len(sequence) + 1):
        if _detours_may_help(tables, pool, vehicle, sequence, k, first_label):
            _add_detours(tables, workspace, vehicle, sequence, k, first_label, limit)
        stop_label = pool.state[0].labels
        remainder = workspace.remainders[k]
        at_end = k == len(sequence)
        if at_end:
            remainder.seconds = remainder.energy = remainder.cost = remainder.earliest_end = 0.0
            remainder.latest_start = math.inf
        first_visit, stop_visit = (vehicle.first_end, vehicle.stop_end) if at_end else (sequence[k], sequence[k] + 1)
        bucket = NONE
        for visit_id in range(first_visit, stop_visit):
            for parent_id in range(first_label, stop_label):
                is_live = not pool.labels[parent_id].dominated
                if is_live and labels.try_visit(tables, pool, vehicle, parent_id, visit_id, remainder, limit):
                    bucket = add_to_bucket(pool, vehicle, NONE if at_end else bucket)
                    if at_end:  # each complete route must beat the one before, so the last is the best
                        limit = value_of(tables, pool, bucket) - TOLERANCE
        if bucket == NONE:
            break
        first_label = stop_label
    return bucket


@lean_kernel
def _direct_cost(tables: Tables, vehicle: Record, sequence: Array) -> float:
    """Return the cost of flying the sequence with no detours."""
    legs = tables.legs[vehicle.matrix]
    node = vehicle.start
    cost = 0.0
    for visit_id in sequence:
        cost += legs[node, tables.visits[visit_id].node].min_cost
        node = tables.visits[visit_id].node
    return cost + legs[node, tables.nodes[vehicle.prototype, node].nearest_end].min_cost


@lean_kernel
def _best_charging_by_stages(
    tables: Tables, workspace: Workspace, vehicle: Record, sequence: Array, limit: float
) -> int:
    """Return what `best_charging` does, but try a tight limit on the distance first.

    A tight limit rules out nearly every detour, so that attempt is many times quicker, and it usually succeeds.
    """
    if tables.objective != VEHICLES or vehicle.first_detour == vehicle.first_end:
        return best_charging(tables, workspace, vehicle, sequence, limit)
    direct = _direct_cost(tables, vehicle, sequence)
    usual = workspace.usual_detour
    label_id = NONE
    tight_limit = direct + TIGHT_LIMIT * usual[0] + TOLERANCE
    if tight_limit < limit:
        label_id = best_charging(tables, workspace, vehicle, sequence, tight_limit)
    if label_id == NONE:
        label_id = best_charging(tables, workspace, vehicle, sequence, limit)
    if label_id != NONE:
        usual[0] += DETOUR_SMOOTHING * (workspace.pool.labels[label_id].cost - direct - usual[0])
    return label_id


@large_kernel
def route_value(tables: Tables, workspace: Workspace, vehicle: Record, sequence: Array, limit: float) -> float:
    """Return the value of a route with its best charging, or infinity if that is not under `limit`. It is cached."""
    if len(sequence) == 0 and tables.objective == VEHICLES:
        return 0.0
    key = np.uint64(vehicle.prototype + 1) * _HASH_MULTIPLIER
    for visit_id in sequence:
        key = (key ^ (key >> np.uint64(29)) ^ np.uint64(visit_id + 1)) * _HASH_MULTIPLIER
    entry = workspace.cache[(key >> np.uint64(32)) % np.uint64(len(workspace.cache))]
    if entry.key != np.int64(key) or not (entry.exact or entry.value >= limit):
        label_id = _best_charging_by_stages(tables, workspace, vehicle, sequence, limit)
        entry.key = np.int64(key)
        entry.exact = label_id != NONE
        entry.value = value_of(tables, workspace.pool, label_id) if entry.exact else limit
    return entry.value if entry.exact and entry.value < limit else math.inf
