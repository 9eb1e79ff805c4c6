"""What ties routes together: the slots of the chargers, and the bounds between jobs. Both are kept by waiting."""

import math

from skyhaul.dynamics.kernel import Array, large_kernel, lean_kernel
from skyhaul.planners.activities.search.bookings import book
from skyhaul.planners.activities.search.charging import Bench, best_charging
from skyhaul.planners.activities.search.frontier import TOLERANCE
from skyhaul.planners.activities.search.labels import NONE, trace, value_of
from skyhaul.planners.activities.search.routes import (
    STRANDED,
    TRIAL,
    RouteSet,
    chance,
    draw,
    drop_unowned,
    eject,
    mend,
    route_of,
)
from skyhaul.planners.activities.search.tables import FINISH, MAKESPAN, NOBODY, VEHICLES, Tables

SETTLED = 1e-3  # by which a bound may be missed
SPARE_ROUNDS = 5  # beyond one for each bound: waiting can call for more charging, and that for more waiting


@large_kernel
def _push(tables: Tables, fleet: RouteSet) -> int:
    """Raise the release of each job that is too early for a bound. Returns one of those bounds, or NONE."""
    broken = NONE
    for index, bound in enumerate(tables.bounds):
        if fleet.owners[TRIAL, bound.first] != NOBODY and fleet.owners[TRIAL, bound.then] != NOBODY:
            first, then = fleet.times[bound.first], fleet.times[bound.then]
            if then.finish - first.finish < bound.least - SETTLED:
                then.release, broken = max(then.release, first.finish + bound.least), index
            elif then.finish - first.finish > bound.most + SETTLED:
                first.release, broken = max(first.release, then.finish - bound.most), index
    return broken


@large_kernel
def waiting(tables: Tables, fleet: RouteSet, changed: int, changed_route: Array) -> float:
    """What the bounds add to the score with no battery, if one trial route were changed. Infinite if they conflict."""
    unhindered = 0.0
    for times in fleet.times:
        times.release = 0.0
    for rounds in range(len(tables.bounds) + 2):
        total = most = 0.0
        for vehicle, own in enumerate(tables.vehicles):
            node, time, legs = own.start, own.ready, tables.legs[own.tariff]
            for index in changed_route if vehicle == changed else route_of(fleet, vehicle):
                call = tables.calls[index]
                node, time = call.node, max(time + legs[node, call.node].least_seconds + call.service, call.opens)
                if call.action == FINISH:
                    time = fleet.times[call.job].finish = max(time, fleet.times[call.job].release)
                if time > call.closes + TOLERANCE:
                    return math.inf
            time += legs[node, tables.sites[vehicle, node].home].least_seconds
            if time > own.deadline + TOLERANCE:
                return math.inf
            total, most = total + time, max(most, time)
        score = most + total / len(tables.vehicles) if tables.objective == MAKESPAN else 0.0
        unhindered = unhindered if rounds else score
        if _push(tables, fleet) == NONE:
            return score - unhindered
    return math.inf


@large_kernel
def hold_back(tables: Tables, fleet: RouteSet, copy: int, held: bool) -> None:
    """Make the releases of one copy the openings of the calls, or put the calls' own back."""
    last = 0.0
    for job in range(len(tables.jobs) if len(tables.bounds) else 0):
        tables.calls[tables.jobs[job].finish].opens = max(fleet.times[job].opens, fleet.releases[copy, job] * held)
        last = max(last, fleet.releases[copy, job] * held)
    for own in tables.vehicles:
        own.last_opening = max(own.last_window, last)


@large_kernel
def book_route(tables: Tables, bench: Bench, vehicle: int, route: Array) -> tuple[float, int]:
    """The value of a route round the slots that are booked so far, and how many `stops` it has. Books its own."""
    label = best_charging(tables, bench, vehicle, route, math.inf)
    if label == NONE:
        return math.inf, 0
    count = trace(tables, bench.pool, vehicle, label, bench.stops)
    for stop in bench.stops[:count]:
        call = tables.calls[stop.call]
        if call.slots and not book(bench.bookings, call.node, stop.starts, stop.ends):
            return math.inf, 0
    return value_of(tables, bench.pool, bench.pool.labels[label]), count


@lean_kernel
def _draw_turns(fleet: RouteSet) -> None:
    """As a rule the longest route books first."""
    routes, shuffle = fleet.routes[TRIAL], chance(fleet) ** 3
    for route in routes:
        route.queued = route.value * (1 + 4 * shuffle * chance(fleet))
    for vehicle, route in enumerate(routes):
        route.turn = 0
        for other in range(len(routes)):
            route.turn += (routes[other].queued, vehicle) > (route.queued, other)


@large_kernel
def _book_all(tables: Tables, bench: Bench, fleet: RouteSet) -> None:
    """In their turns, noting when each job is finished. A route that fails loses jobs."""
    for turn in range(len(tables.vehicles)):
        for vehicle, head in enumerate(fleet.routes[TRIAL]):
            while head.turn == turn:
                head.queued, count = 0.0, 0
                if head.length or tables.objective != VEHICLES:
                    value, count = book_route(tables, bench, vehicle, route_of(fleet, vehicle))
                    head.queued = min(value, STRANDED)
                for stop in bench.stops[:count]:
                    if tables.calls[stop.call].action == FINISH:
                        fleet.times[tables.calls[stop.call].job].finish = stop.ends
                if head.queued < STRANDED or head.length == 0:
                    break
                eject(tables, fleet, vehicle)
    bench.bookings.counts[:] = 0


@large_kernel
def _settle(tables: Tables, bench: Bench, fleet: RouteSet) -> int:
    """Book again and again, with the releases that the bounds ask for. Returns one that is still broken, or NONE."""
    broken = NONE
    for times in fleet.times:
        times.release = 0.0
    for _ in range(len(tables.bounds) + SPARE_ROUNDS):
        for job, times in enumerate(fleet.times):
            fleet.releases[TRIAL, job] = times.release
        hold_back(tables, fleet, TRIAL, True)
        _book_all(tables, bench, fleet)
        broken = _push(tables, fleet)
        if broken == NONE:
            break
    hold_back(tables, fleet, TRIAL, False)
    return broken


@large_kernel
def queue(tables: Tables, bench: Bench, fleet: RouteSet) -> None:
    """Give the trial routes their values with the waits, taking out jobs until there is a timetable."""
    _draw_turns(fleet)
    broken = _settle(tables, bench, fleet)
    while broken != NONE:
        first, then = tables.bounds[broken].first, tables.bounds[broken].then
        job = first if (tables.jobs[first].rank, draw(fleet, 2)) > (tables.jobs[then].rank, 0) else then
        vehicle, fleet.owners[TRIAL, job] = fleet.owners[TRIAL, job], NOBODY
        drop_unowned(tables, fleet, vehicle)
        broken = _settle(tables, bench, fleet)
    for vehicle, head in enumerate(fleet.routes[TRIAL]):
        if head.changed:
            queued = head.queued
            mend(tables, bench, fleet, vehicle)
            head.queued = queued
