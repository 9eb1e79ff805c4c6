"""The best way to fly a given order of work: where to charge or stop over, and for how long."""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, Record, large_kernel, lean_kernel
from skyhaul.planners.activities.search.bookings import Bookings, free_spell
from skyhaul.planners.activities.search.frontier import TOLERANCE
from skyhaul.planners.activities.search.labels import NONE, REST, STOP, Pool, begin, grow, is_promising, keep, value_of
from skyhaul.planners.activities.search.tables import PASS, Tables

FEW_DETOURS = 4  # all of so few are tried
MAX_SPELLS = 3  # of a charger with limited slots, that are tried for one arrival
LABELS = 100_000
CHARGES_PER_CALL = 8  # room in the books, on average


class Bench(NamedTuple):
    """Room to work on one route. The last of `rests` is for the call in hand."""

    pool: Pool
    bookings: Bookings
    rests: Array
    detours: Array
    rivals: Array
    stops: Array

    @staticmethod
    def of(tables: Tables) -> "Bench":
        calls, shared = len(tables.calls), tables.calls["node"][tables.calls["slots"] > 0]
        bookings = Bookings.of(shared.max(initial=0) + 1, CHARGES_PER_CALL * calls if len(shared) else 0)
        detours, rivals = np.zeros((2, calls), np.int64)
        return Bench(Pool.of(LABELS), bookings, np.zeros(calls + 2, REST), detours, rivals, np.empty(LABELS, STOP))


@lean_kernel
def rest_before(leg: Record, call: Record, after: Record, rest: Record) -> None:
    """What is left before a leg and its call, given what is left after them."""
    rest.release = max(after.release, call.opens + after.seconds)
    rest.latest = min(after.latest, call.closes) - leg.least_seconds - call.service
    rest.seconds = after.seconds + leg.least_seconds + call.service
    rest.energy, rest.cost = after.energy + leg.least_energy, after.cost + leg.least_cost


@lean_kernel
def rest_home(tables: Tables, vehicle: int, node: int, rest: Record) -> None:
    own = tables.vehicles[vehicle]
    rest.seconds = rest.energy = rest.cost = math.inf
    for end in range(own.ends, own.ends_end):
        leg = tables.legs[own.tariff, node, tables.calls[end].node]
        rest.seconds, rest.cost = min(rest.seconds, leg.least_seconds), min(rest.cost, leg.least_cost)
        rest.energy = min(rest.energy, leg.least_energy)
    rest.latest, rest.release = own.deadline - rest.seconds if rest.seconds < math.inf else -math.inf, 0.0


@lean_kernel
def _rest_from(tables: Tables, bench: Bench, vehicle: int, route: Array, k: int, node: int, rest: Record) -> None:
    """What is left from a node, when the call at `k` is the next."""
    if k == len(route):
        rest_home(tables, vehicle, node, rest)
    else:
        call = tables.calls[route[k]]
        rest_before(tables.legs[tables.vehicles[vehicle].tariff, node, call.node], call, bench.rests[k], rest)


@lean_kernel
def _choose_detours(tables: Tables, bench: Bench, own: Record, here: int, there: int) -> int:
    """Leave out each charger that is farther from both ends of the leg than another, and no quicker."""
    legs, calls, chosen, count = tables.legs[own.tariff], tables.calls, bench.detours, 0
    every = bench.pool.use[0].thorough or own.ends - own.detours <= FEW_DETOURS
    for index in range(own.detours, own.ends):
        call, kept, useful = calls[index], 0, True
        out, back = legs[here, call.node].energy, legs[call.node, there].energy
        for k in range(0 if every or call.action == PASS else count):
            other = calls[chosen[k]]
            gains = legs[here, other.node].energy - out, legs[other.node, there].energy - back
            quicker = other.fill_seconds - call.fill_seconds
            if max(gains[0], gains[1], quicker) <= 0 and not other.slots:
                useful = False
                break
            if min(gains[0], gains[1], quicker) < 0 or call.slots:
                chosen[kept], kept = chosen[k], kept + 1
        if useful:
            count = count if every or call.action == PASS else kept
            chosen[count], bench.rivals[count], count = index, NONE, count + 1
    return count


@large_kernel
def _add_detours(tables: Tables, bench: Bench, vehicle: int, route: Array, k: int, first: int, limit: float) -> None:
    """Grow the labels from `first` on, and those that this adds, by a charger or a stopover before the call at `k`."""
    own, pool, rest = tables.vehicles[vehicle], bench.pool, bench.rests[-1]
    here, legs, thorough = pool.labels[first].node, tables.legs[own.tariff], pool.use[0].thorough
    there = tables.calls[route[k]].node if k < len(route) else tables.sites[vehicle, here].home
    count, arrived, parent = _choose_detours(tables, bench, own, here, there), pool.use[0].labels, first - 1
    while parent + 1 < pool.use[0].labels:
        parent += 1
        before = pool.labels[parent]
        for choice in range(0 if before.dominated else count):
            index = bench.detours[choice]
            call = tables.calls[index]
            onward = legs[call.node, there].least_energy <= legs[before.node, there].least_energy
            if index == before.call or not (thorough or parent < arrived or onward):
                continue
            _rest_from(tables, bench, vehicle, route, k, call.node, rest)
            if not is_promising(tables, pool, vehicle, before, call, rest, limit):
                continue
            closes = pool.corners[before.first].time + legs[before.node, call.node].seconds
            for spell in range(MAX_SPELLS + 1):
                opens, closes = free_spell(
                    bench.bookings, call.node, call.slots, closes if spell < MAX_SPELLS else math.inf
                )
                if grow(tables, pool, vehicle, parent, index, opens + call.service, closes, rest, limit):
                    bench.rivals[choice] = keep(pool, own, bench.rivals[choice])
                if closes == math.inf:
                    break


@lean_kernel
def _need(tables: Tables, vehicle: int, route: Array, k: int, node: int, load: float) -> float:
    """The energy of flying straight on from a node through the calls from `k`, or more than a battery if that is."""
    own, need = tables.vehicles[vehicle], 0.0
    for position in range(k, len(route)):
        call = tables.calls[route[position]]
        leg, site = tables.legs[own.tariff, node, call.node], tables.sites[vehicle, call.node]
        need += leg.energy + leg.per_mass * load + (site.idle + site.idle_per_mass * load) * call.service
        node, load = call.node, load + call.mass
        if need > own.battery:
            return need
    leg = tables.legs[own.tariff, node, tables.sites[vehicle, node].home]
    return need + leg.energy + leg.per_mass * load


@lean_kernel
def _may_detour(tables: Tables, pool: Pool, vehicle: int, route: Array, k: int, first: int) -> bool:
    own, lowest = tables.vehicles[vehicle], math.inf
    if own.detours == own.ends:
        return False
    if pool.use[0].thorough or own.has_stopovers or pool.corners[pool.labels[first].first].time < own.last_opening:
        return True
    for index in range(first, pool.use[0].labels):
        lowest = min(lowest, pool.corners[pool.labels[index].first].energy)
    return lowest < own.floor + _need(tables, vehicle, route, k, pool.labels[first].node, pool.labels[first].load)


@large_kernel
def best_charging(tables: Tables, bench: Bench, vehicle: int, route: Array, limit: float) -> int:
    """The finished label of least value that does these calls in turn, or NONE if that is not under `limit`."""
    own, pool, first, best = tables.vehicles[vehicle], bench.pool, 0, NONE
    for k in range(len(route) - 1, -1, -1):
        _rest_from(tables, bench, vehicle, route, k + 1, tables.calls[route[k]].node, bench.rests[k])
    begin(tables, pool, vehicle)
    for k in range(len(route) + 1):
        if _may_detour(tables, pool, vehicle, route, k, first):
            _add_detours(tables, bench, vehicle, route, k, first, limit)
        last, rivals, rest = pool.use[0].labels, NONE, bench.rests[k]
        low, high = (route[k], route[k] + 1) if k < len(route) else (own.ends, own.ends_end)
        if k == len(route):
            rest.seconds, rest.energy, rest.cost, rest.release, rest.latest = 0.0, 0.0, 0.0, 0.0, math.inf
        for index in range(low, high):
            call = tables.calls[index]
            for parent in range(first, last):
                before = pool.labels[parent]
                if before.dominated or not is_promising(tables, pool, vehicle, before, call, rest, limit):
                    continue
                if grow(tables, pool, vehicle, parent, index, call.opens, call.closes, rest, limit):
                    rivals = keep(pool, own, rivals if k < len(route) else NONE)
                    if k == len(route):
                        best, limit = rivals, value_of(tables, pool, pool.labels[rivals]) - TOLERANCE
        if rivals == NONE:
            return NONE
        first = last
    return best
