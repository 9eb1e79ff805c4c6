"""Putting a job into the routes. Places are ranked with the battery left out, and the best few tried with it."""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, Record, large_kernel, lean_kernel, record_type, view_kernel
from skyhaul.planners.activities.search.charging import Bench
from skyhaul.planners.activities.search.coordination import waiting
from skyhaul.planners.activities.search.frontier import TOLERANCE
from skyhaul.planners.activities.search.labels import NONE
from skyhaul.planners.activities.search.routes import (
    STRANDED,
    TRIAL,
    RouteSet,
    chance,
    evaluate,
    route_of,
    schedule,
    totals,
)
from skyhaul.planners.activities.search.tables import MAKESPAN, NOBODY, VEHICLES, Tables

SHORTLIST = 24  # places for a job, where a battery may spoil some
MAX_FLYABLE = 3  # of them, after which no more are tried
BLINK = 0.01  # the chance of overlooking a place
HOPE = 0.3  # the share of a route's detours and charging that a new call may make unnecessary
TRAVEL_WEIGHT = 0.2  # for makespan, of flying that only takes the place of waiting

# The call `collect`, if any, goes into the gap `first` of the vehicle's route, and the finish into `second`.
PLACE = record_type(vehicle=int, collect=int, first=int, second=int, guess=1)
# `longest` is the greatest value of a route.
CHOICE = record_type(count=int, longest=1, weight=1)


class Shortlist(NamedTuple):
    places: Array
    choice: Array
    route: Array
    tried_empty: Array

    @staticmethod
    def of(tables: Tables) -> "Shortlist":
        size = 3 * SHORTLIST if len(tables.bounds) else SHORTLIST if np.isfinite(tables.vehicles["charge"]).any() else 1
        route, twins = np.zeros(2 * len(tables.jobs) + 1, np.int64), np.zeros(len(tables.vehicles), np.int64)
        return Shortlist(np.zeros(size, PLACE), np.zeros(1, CHOICE), route, twins)


@lean_kernel
def _price(tables: Tables, choice: Record, head: Record, value: float) -> float:
    """What it costs the whole plan for a route to take a new value. For makespan, the mean finish counts as well."""
    if tables.objective != MAKESPAN or head.value >= STRANDED:
        return value - head.value
    return (value - head.value) * choice.weight + max(value - choice.longest, 0.0)


@lean_kernel
def _value_at(tables: Tables, choice: Record, head: Record, price: float) -> float:
    """The inverse of `_price`."""
    if tables.objective != MAKESPAN or head.value >= STRANDED:
        return head.value + price
    free = (choice.longest - head.value) * choice.weight
    return head.value + price / choice.weight if price < free else choice.longest + (price - free) / (1 + choice.weight)


@lean_kernel
def _offer(shortlist: Shortlist, vehicle: int, collect: int, first: int, second: int, guess: float) -> None:
    places, choice = shortlist.places, shortlist.choice[0]
    k = min(choice.count, len(places) - 1)
    while k > 0 and places[k - 1].guess > guess:
        places[k] = places[k - 1]
        k -= 1
    places[k].vehicle, places[k].collect, places[k].first, places[k].second = vehicle, collect, first, second
    places[k].guess, choice.count = guess, min(choice.count + 1, len(places))


@lean_kernel
def _cutoff(shortlist: Shortlist, allowance: float) -> float:
    return shortlist.places[-1].guess if shortlist.choice[0].count == len(shortlist.places) else allowance


@large_kernel
def _survey(
    tables: Tables, fleet: RouteSet, shortlist: Shortlist, vehicle: int, collect: int, finish: int, allowance: float
) -> None:
    """Offer every place in one route that keeps the windows and the capacity."""
    own, head, gaps, route = (
        tables.vehicles[vehicle],
        fleet.routes[TRIAL, vehicle],
        fleet.gaps[vehicle],
        route_of(fleet, vehicle),
    )
    legs, last, choice = tables.legs[own.tariff], tables.calls[finish], shortlist.choice[0]
    by_time, room = tables.objective == MAKESPAN, own.capacity + TOLERANCE
    hope = HOPE * (head.value - head.relaxed) / (1 + head.length / 4) if head.value < STRANDED else STRANDED
    cutoff, call = _cutoff(shortlist, allowance), tables.calls[max(collect, 0)]
    if collect == NONE and gaps[len(route)].load + last.mass > room:
        return
    for first in range(len(route) + 1):
        gap = gaps[first]
        node, time, carried = gap.node, gap.leaves, 0.0
        added = -legs[node, gap.next].least_cost if len(route) or tables.objective != VEHICLES else 0.0
        if collect != NONE:
            if time > call.closes:
                break
            time = max(time + legs[node, call.node].least_seconds + call.service, call.opens)
            node, carried, added = call.node, call.mass, added + legs[node, call.node].least_cost
            if time > call.closes + TOLERANCE:
                continue
        for second in range(first, len(route) + 1 if collect != NONE else first + 1):
            gap = gaps[second]
            if time > last.closes or (collect != NONE and gap.load + carried > room):
                break
            following = gap.next if second < len(route) else tables.sites[vehicle, last.node].home
            there, onward = legs[node, last.node], legs[last.node, following]
            done = max(time + there.least_seconds + last.service, last.opens)
            if done <= last.closes + TOLERANCE and done + onward.least_seconds <= gap.due + TOLERANCE:
                change = added + there.least_cost + onward.least_cost
                if by_time:
                    later = max(done + onward.least_seconds + gap.seconds, gap.release) - head.relaxed
                    change = max(later, TRAVEL_WEIGHT * change)
                guess = _price(tables, choice, head, head.value + change - hope)
                if guess < cutoff and chance(fleet) > BLINK:
                    _offer(shortlist, vehicle, collect, first, second, guess)
                    cutoff = _cutoff(shortlist, allowance)
            if second == len(route) or collect == NONE:
                break
            passed, leg = tables.calls[route[second]], legs[node, gap.next]
            added += leg.least_cost
            if time + leg.least_seconds > gap.due + TOLERANCE or (not by_time and added - hope >= cutoff):
                break
            node, time = passed.node, max(time + leg.least_seconds + passed.service, passed.opens)
            added -= legs[node, gaps[second + 1].next].least_cost


@view_kernel
def _write(route: Array, place: Record, finish: int, out: Array) -> Array:
    count = 0
    for k in range(len(route) + 1):
        if k == place.first and place.collect != NONE:
            out[count], count = place.collect, count + 1
        if k == place.second:
            out[count], count = finish, count + 1
        if k < len(route):
            out[count], count = route[k], count + 1
    return out[:count]


@lean_kernel
def _list_places(
    tables: Tables, fleet: RouteSet, shortlist: Shortlist, index: int, allowance: float, idle: bool, busy: bool
) -> None:
    job, shortlist.choice[0].count, shortlist.tried_empty[:] = tables.jobs[index], 0, False
    for vehicle in range(len(tables.vehicles)):
        empty, twin = fleet.routes[TRIAL, vehicle].length == 0, tables.vehicles[vehicle].twin
        if not tables.allowed[vehicle, index] or not (idle and not shortlist.tried_empty[twin] if empty else busy):
            continue
        shortlist.tried_empty[twin] |= empty
        for collect in range(job.first, max(job.finish, job.first + 1)):
            _survey(tables, fleet, shortlist, vehicle, collect if collect < job.finish else NONE, job.finish, allowance)


@large_kernel
def insert(
    tables: Tables,
    bench: Bench,
    fleet: RouteSet,
    shortlist: Shortlist,
    index: int,
    allowance: float,
    idle: bool,
    busy: bool,
) -> float:
    """Put the job where it costs least, in `idle` or `busy` routes, and return the price: infinity if it has none."""
    job, choice, routes = tables.jobs[index], shortlist.choice[0], fleet.routes[TRIAL]
    choice.longest, choice.weight = totals(routes, False)[2], 1 / len(routes)
    _list_places(tables, fleet, shortlist, index, allowance, idle, busy)
    best, price, value, flyable = NONE, allowance, 0.0, 0
    for k in range(choice.count):
        place = shortlist.places[k]
        if place.guess >= price or flyable == MAX_FLYABLE:
            break
        head, route = routes[place.vehicle], _write(route_of(fleet, place.vehicle), place, job.finish, shortlist.route)
        waits = 0.0
        if len(tables.bounds):
            fleet.owners[TRIAL, index] = place.vehicle
            waits, fleet.owners[TRIAL, index] = waiting(tables, fleet, place.vehicle, route), NOBODY
        if place.guess + waits >= price:
            continue
        found = evaluate(
            tables, bench, fleet.memo, place.vehicle, route, _value_at(tables, choice, head, price - waits)
        )
        flyable += (best != NONE or found < math.inf) and waits == 0
        if found < math.inf:
            best, price, value = k, _price(tables, choice, head, found) + waits, found
    if best == NONE:
        return math.inf
    vehicle = shortlist.places[best].vehicle
    route = _write(route_of(fleet, vehicle), shortlist.places[best], job.finish, shortlist.route)
    for k in range(len(route)):
        fleet.calls[TRIAL, vehicle, k] = route[k]
    head, fleet.owners[TRIAL, index] = routes[vehicle], vehicle
    head.length, head.value, head.queued, head.changed = len(route), value, value, True
    schedule(tables, fleet, vehicle)
    return price
