"""Labels: partial routes of one vehicle, how they grow by a call, and which of them are worth keeping."""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, Record, large_kernel, lean_kernel, record_type, view_kernel
from skyhaul.planners.activities.search import frontier as frontiers
from skyhaul.planners.activities.search.frontier import CORNER, TOLERANCE
from skyhaul.planners.activities.search.tables import ENERGY, FILL, MAKESPAN, PLUG, SWAP, VEHICLES, Tables

NONE = -1
CORNERS_PER_LABEL = 6  # on average
HEADROOM = 256  # corners that are kept free for the label in the making

# Its frontier runs from `first` up to `last`. `patience` is the power of staying on, `opens` what it waited for,
# and `rival` the next label that is at the same point of its route.
LABEL = record_type(
    parent=int, rival=int, call=int, node=int, first=int, last=int, dominated=int, cost=1, load=1, patience=1, opens=1
)
# What is left of a route can take no less than these, must begin by `latest`, and cannot end before `release`.
REST = record_type(seconds=1, energy=1, cost=1, latest=1, release=1)
# A `thorough` search tries every detour and prunes only what is proved useless, unless it `overflowed`.
USE = record_type(labels=int, corners=int, thorough=int, overflowed=int)


class Pool(NamedTuple):
    labels: Array
    corners: Array
    use: Array

    @staticmethod
    def of(size: int) -> "Pool":
        return Pool(np.empty(size, LABEL), np.empty(size * CORNERS_PER_LABEL + HEADROOM, CORNER), np.zeros(1, USE))


@view_kernel
def frontier_of(pool: Pool, label: Record) -> Array:
    return pool.corners[label.first : label.last]


@lean_kernel
def begin(tables: Tables, pool: Pool, vehicle: int) -> None:
    """Empty the pool but for label 0, the vehicle at its start."""
    own, label, use = tables.vehicles[vehicle], pool.labels[0], pool.use[0]
    site = tables.sites[vehicle, own.start]
    label.parent, label.rival, label.call, label.node, label.dominated = NONE, NONE, NONE, own.start, False
    label.first, label.last = 0, frontiers.put(pool.corners, 0, own.charge, own.ready)
    label.cost, label.load, label.patience = 0.0, own.load, site.idle + site.idle_per_mass * own.load
    use.labels, use.corners = 1, 1


@lean_kernel
def arrive(
    tables: Tables, pool: Pool, vehicle: int, before: Record, call: Record, out: Array
) -> tuple[Array, float, float]:
    """After the leg and the fixed part of the call; the energy of these; and the power of any wait."""
    own, site = tables.vehicles[vehicle], tables.sites[vehicle, call.node]
    leg, idle = tables.legs[own.tariff, before.node, call.node], site.idle + site.idle_per_mass * before.load
    spent = leg.energy + leg.per_mass * before.load + idle * call.service
    floor = -math.inf if call.action >= SWAP and spent == 0 else own.floor  # it may plug in from under its floor
    arrived = frontiers.spend(frontier_of(pool, before), leg.seconds + call.service, spent, floor, out)
    return arrived, spent, min(idle, before.patience)


@lean_kernel
def _soonest_with(own: Record, frontier: Array, energy: float) -> float:
    """A lower bound on the time so far plus the charging still needed to have had `energy`."""
    if frontier[0].energy >= energy - TOLERANCE:
        return frontier[0].time
    soonest = frontier[0].time + own.quickest_swap
    for k in range(len(frontier)):
        if frontier[k].energy >= energy - TOLERANCE:
            return min(soonest, frontiers.time_at(frontier, energy))
        soonest = min(soonest, frontier[k].time + (energy - frontier[k].energy) * own.seconds_per_energy)
    return soonest


@lean_kernel
def value_of(tables: Tables, pool: Pool, label: Record) -> float:
    """The objective of a finished route."""
    return pool.corners[label.first].time if tables.objective == MAKESPAN else label.cost


@lean_kernel
def is_promising(
    tables: Tables, pool: Pool, vehicle: int, before: Record, call: Record, rest: Record, limit: float
) -> bool:
    """A quick look, without the battery, at whether the call can lead to a route whose value is under `limit`."""
    own = tables.vehicles[vehicle]
    leg = tables.legs[own.tariff, before.node, call.node]
    soonest = pool.corners[before.first].time + leg.seconds + call.service
    bound = soonest + rest.seconds if tables.objective == MAKESPAN else before.cost + leg.cost + rest.cost
    allowed = before.load + call.mass <= own.capacity + TOLERANCE and (
        call.action < SWAP or own.charges_loaded or before.load < TOLERANCE
    )
    return allowed and bound < limit and soonest <= min(rest.latest, call.closes) + TOLERANCE


@large_kernel
def grow(
    tables: Tables,
    pool: Pool,
    vehicle: int,
    parent: int,
    index: int,
    opens: float,
    closes: float,
    rest: Record,
    limit: float,
) -> bool:
    """Draft the label that does the call of this index between `opens` and `closes`, just past the pool's last."""
    own, call, before, use = tables.vehicles[vehicle], tables.calls[index], pool.labels[parent], pool.use[0]
    if use.labels == len(pool.labels) or use.corners + HEADROOM > len(pool.corners):
        use.overflowed = True
        return False
    out, closes = pool.corners[use.corners :], min(closes, rest.latest)
    frontier, spent, idle = arrive(
        tables, pool, vehicle, before, call, out[HEADROOM // 2 :] if call.action >= SWAP else out
    )
    if len(frontier) == 0:
        return False
    spent += idle * max(opens - frontier[-1].time, 0.0)
    frontier = frontiers.wait(frontier, opens, idle, own.floor if idle > 0 else -math.inf)
    if len(frontier) and call.action == SWAP:
        frontier = out[: frontiers.put(out, 0, own.battery, frontier[0].time)]
    elif len(frontier) and call.action > SWAP:
        frontier = out[: frontiers.charge(frontier, tables.curves[call.curve : call.curve_end], out)]
        if call.action == FILL:
            frontier = out[: frontiers.put(out, 0, frontier[-1].energy, frontier[-1].time)]
    frontier, site = frontiers.cut(frontier, closes), tables.sites[vehicle, call.node]
    if len(frontier) == 0 or frontier[-1].energy < own.floor + site.to_haven - TOLERANCE:
        return False
    cost = before.cost + (spent if tables.objective == ENERGY else 0.0)
    cost += tables.legs[own.tariff, before.node, call.node].cost if tables.objective == VEHICLES else 0.0
    ends = max(_soonest_with(own, frontier, own.floor + rest.energy) + rest.seconds, rest.release)
    if (ends if tables.objective == MAKESPAN else cost + rest.cost) >= limit or ends > own.deadline + TOLERANCE:
        return False
    label = pool.labels[use.labels]
    label.parent, label.call, label.node, label.dominated = parent, index, call.node, False
    label.first, label.last, label.opens = use.corners, use.corners + len(frontier), opens
    label.cost, label.load = cost, before.load + call.mass
    label.patience = 0.0 if call.action >= SWAP and not call.slots else site.idle + site.idle_per_mass * label.load
    return True


@lean_kernel
def _dominates(pool: Pool, own: Record, one: Record, other: Record) -> bool:
    """A label that is earlier may have to wait longer: here, or if the search is thorough, at the worst place."""
    if one.cost > other.cost + TOLERANCE:
        return False
    if one.patience > other.patience and pool.corners[other.first].time < own.last_opening:
        return False
    idle = own.most_idle if pool.use[0].thorough else one.patience
    return frontiers.dominates(frontier_of(pool, one), frontier_of(pool, other), idle, own.last_opening)


@large_kernel
def keep(pool: Pool, own: Record, rivals: int) -> int:
    """Add the drafted label to the list that starts at `rivals`, unless it is dominated. Returns the list's start."""
    labels, use = pool.labels, pool.use[0]
    label, index = labels[use.labels], rivals
    while index != NONE:
        if _dominates(pool, own, labels[index], label):
            return rivals
        index = labels[index].rival
    tail, index = label, rivals
    while index != NONE:
        labels[index].dominated = _dominates(pool, own, label, labels[index])
        if not labels[index].dominated:
            tail.rival, tail = index, labels[index]
        index = labels[index].rival
    tail.rival = NONE
    use.labels, use.corners = use.labels + 1, label.last
    return use.labels - 1


# A call of a finished route. If it charges, it does so up to `charge_to`, and has its slot from `starts` to `ends`.
STOP = record_type(label=int, call=int, charge_to=1, starts=1, ends=1)


@large_kernel
def trace(tables: Tables, pool: Pool, vehicle: int, index: int, stops: Array) -> int:
    """Write out the route of a finished label, settling how much each charger gives. Returns how many stops."""
    own, count, last = tables.vehicles[vehicle], 0, index
    while pool.labels[index].parent != NONE:
        count, index = count + 1, pool.labels[index].parent
    needed, index, scratch = own.floor, last, pool.corners[-HEADROOM // 2 :]
    for k in range(count - 1, -1, -1):
        label, stop = pool.labels[index], stops[k]
        call = tables.calls[label.call]
        arrived, spent, idle = arrive(tables, pool, vehicle, pool.labels[label.parent], call, scratch)
        waits, after_waiting = arrived[0].time < label.opens, frontiers.energy_at(arrived, label.opens, idle)
        without_waiting = frontiers.energy_at(arrived, label.opens, 0.0)
        arrived = frontiers.wait(arrived, label.opens, idle, -math.inf)
        leaving = max(needed, frontier_of(pool, label)[0].energy)
        stop.call, stop.charge_to = label.call, leaving if call.action == PLUG else own.battery
        stop.ends = frontiers.time_at(frontier_of(pool, label), leaving)
        if call.action == SWAP:
            leaving = arrived[0].energy
        elif call.action > SWAP:
            leaving = frontiers.best_arrival(arrived, tables.curves[call.curve : call.curve_end], leaving)
        stop.starts = frontiers.time_at(arrived, leaving) - call.service
        needed = spent + (without_waiting if waits and leaving <= after_waiting + TOLERANCE else leaving)
        index = label.parent
    return count
