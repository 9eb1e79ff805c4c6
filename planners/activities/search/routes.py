"""The routes of all vehicles while the search works on them, and what they are worth."""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, Record, large_kernel, lean_kernel, record_type, view_kernel
from skyhaul.dynamics.wind import uniform
from skyhaul.planners.activities.search.charging import Bench, best_charging
from skyhaul.planners.activities.search.labels import NONE, value_of
from skyhaul.planners.activities.search.tables import MAKESPAN, NOBODY, VEHICLES, Tables

TRIAL, CURRENT, BEST = range(3)  # the three copies of the routes
STRANDED = 1e12  # the value of a route that does not get home even with no work
MEMO_SIZE = 1 << 17
_MIXER = np.uint64(0x9E3779B97F4A7C15)

# `value` is the route's objective alone at the chargers, and `queued` with the waits for slots, which it books in
# its `turn`. `relaxed` is its value with no battery.
ROUTE = record_type(length=int, turn=int, changed=int, value=1, queued=1, relaxed=1)
# The gap before each call of a trial route, and before its end, on a timetable with no battery. The vehicle `leaves`
# `node` with `load`, must be at the next by `due`, and from there needs `seconds` and ends no sooner than `release`.
GAP = record_type(node=int, next=int, leaves=1, load=1, due=1, seconds=1, release=1)
TIMES = record_type(finish=1, release=1, opens=1)  # of a job, while a timetable is worked out; `opens` is its own
MEMO = record_type(key=int, exact=int, value=1)  # a value that is not exact is a lower bound


class RouteSet(NamedTuple):
    """`calls` is by copy, vehicle and position; `routes` by copy and vehicle; `owners` by copy and job.

    `releases`, by copy and job, are the times that the bounds between jobs make each wait for.
    """

    calls: Array
    routes: Array
    owners: Array
    gaps: Array
    memo: Array
    dice: Array
    releases: Array
    times: Array

    @staticmethod
    def of(tables: Tables, seed: int) -> "RouteSet":
        vehicles, jobs = len(tables.vehicles), len(tables.jobs)
        return RouteSet(
            np.zeros((3, vehicles, 2 * jobs + 1), np.int64),
            np.zeros((3, vehicles), ROUTE),
            np.full((3, jobs), NOBODY),
            np.zeros((vehicles, 2 * jobs + 1), GAP),
            np.zeros(MEMO_SIZE, MEMO),
            np.array([(np.random.default_rng(seed).integers(2**52),)], record_type(random=1)),
            np.zeros((3, jobs)),
            np.array([(0, 0, opens) for opens in tables.calls["opens"][tables.jobs["finish"]]], TIMES),
        )


@lean_kernel
def chance(fleet: RouteSet) -> float:
    return uniform(fleet.dice[0])


@lean_kernel
def draw(fleet: RouteSet, count: int) -> int:
    return int(chance(fleet) * count)


@view_kernel
def route_of(fleet: RouteSet, vehicle: int) -> Array:
    return fleet.calls[TRIAL, vehicle, : fleet.routes[TRIAL, vehicle].length]


@large_kernel
def evaluate(tables: Tables, bench: Bench, memo: Array, vehicle: int, route: Array, limit: float) -> float:
    """The value of a route with its best charging, or infinity if that is not under `limit`."""
    if len(route) == 0 and tables.objective == VEHICLES:
        return 0.0
    key = np.uint64(tables.vehicles[vehicle].twin + 1) * _MIXER
    for call in route:
        key = (key ^ (key >> np.uint64(29)) ^ np.uint64(call + 1)) * _MIXER
    known = memo[(key >> np.uint64(32)) % np.uint64(len(memo))]
    if known.key != np.int64(key) or not (known.exact or known.value >= limit):
        label = best_charging(tables, bench, vehicle, route, limit)
        known.key, known.exact = np.int64(key), label != NONE
        known.value = value_of(tables, bench.pool, bench.pool.labels[label]) if known.exact else limit
    return known.value if known.exact and known.value < limit else math.inf


@large_kernel
def schedule(tables: Tables, fleet: RouteSet, vehicle: int) -> None:
    """Bring the gaps of a trial route up to date."""
    own, route, gaps = tables.vehicles[vehicle], route_of(fleet, vehicle), fleet.gaps[vehicle]
    legs, node, time, load, cost = tables.legs[own.tariff], own.start, own.ready, own.load, 0.0
    for k in range(len(route) + 1):
        gap = gaps[k]
        gap.node, gap.leaves, gap.load = node, time, load
        gap.next = tables.calls[route[k]].node if k < len(route) else tables.sites[vehicle, node].home
        time, cost, node = time + legs[node, gap.next].least_seconds, cost + legs[node, gap.next].least_cost, gap.next
        if k < len(route):
            call = tables.calls[route[k]]
            time, load = max(time + call.service, call.opens), load + call.mass
    unused = len(route) == 0 and tables.objective == VEHICLES
    fleet.routes[TRIAL, vehicle].relaxed = time if tables.objective == MAKESPAN else 0.0 if unused else cost
    gaps[len(route)].due, gaps[len(route)].seconds, gaps[len(route)].release = own.deadline, 0.0, 0.0
    for k in range(len(route) - 1, -1, -1):
        gap, after, call = gaps[k], gaps[k + 1], tables.calls[route[k]]
        flight = legs[after.node, after.next].least_seconds
        gap.due = min(after.due - flight, call.closes) - call.service
        gap.seconds, gap.release = (
            after.seconds + flight + call.service,
            max(after.release, call.opens + flight + after.seconds),
        )


@lean_kernel
def drop_unowned(tables: Tables, fleet: RouteSet, vehicle: int) -> None:
    route, count = route_of(fleet, vehicle), 0
    for call in route:
        if fleet.owners[TRIAL, tables.calls[call].job] == vehicle:
            route[count], count = call, count + 1
    fleet.routes[TRIAL, vehicle].length, fleet.routes[TRIAL, vehicle].changed = count, True


@lean_kernel
def eject(tables: Tables, fleet: RouteSet, vehicle: int) -> None:
    """Take out the lesser of two jobs drawn from a trial route."""
    route = route_of(fleet, vehicle)
    one, other = tables.calls[route[draw(fleet, len(route))]].job, tables.calls[route[draw(fleet, len(route))]].job
    fleet.owners[TRIAL, one if tables.jobs[one].rank > tables.jobs[other].rank else other] = NOBODY
    drop_unowned(tables, fleet, vehicle)


@large_kernel
def mend(tables: Tables, bench: Bench, fleet: RouteSet, vehicle: int) -> None:
    """Take the jobs that the vehicle no longer owns out of its trial route, and more if it cannot be flown."""
    drop_unowned(tables, fleet, vehicle)
    head = fleet.routes[TRIAL, vehicle]
    while True:
        head.value = min(evaluate(tables, bench, fleet.memo, vehicle, route_of(fleet, vehicle), math.inf), STRANDED)
        if head.value < STRANDED or head.length == 0:
            break
        eject(tables, fleet, vehicle)
    head.queued = head.value
    schedule(tables, fleet, vehicle)


@lean_kernel
def _copy_route(source: Record, target: Record) -> None:
    target.length, target.turn, target.value, target.queued = source.length, source.turn, source.value, source.queued


@large_kernel
def copy(tables: Tables, fleet: RouteSet, source: int, target: int, everything: bool) -> None:
    """One copy of the routes over another. Between the trial and the current ones, only what `changed` can differ."""
    for job in range(len(tables.jobs)):
        fleet.owners[target, job], fleet.releases[target, job] = fleet.owners[source, job], fleet.releases[source, job]
    for vehicle in range(len(tables.vehicles)):
        _copy_route(fleet.routes[source, vehicle], fleet.routes[target, vehicle])
        if everything or fleet.routes[TRIAL, vehicle].changed:
            for k in range(fleet.routes[source, vehicle].length):
                fleet.calls[target, vehicle, k] = fleet.calls[source, vehicle, k]
            if target == TRIAL:
                schedule(tables, fleet, vehicle)
        if target != BEST:
            fleet.routes[TRIAL, vehicle].changed = False


@lean_kernel
def totals(routes: Array, queued: bool) -> tuple[int, float, float]:
    """How many routes have work, the sum of their values, and the greatest."""
    used, total, most = 0, 0.0, 0.0
    for route in routes:
        value = route.queued if queued else route.value
        used, total, most = used + (route.length > 0), total + value, max(most, value)
    return used, total, most
