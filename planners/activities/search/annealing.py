"""Ruin and recreate, under simulated annealing. While jobs are left out, it can instead press to fit them in."""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, large_kernel, lean_kernel, record_type, view_kernel
from skyhaul.planners.activities.search.charging import Bench
from skyhaul.planners.activities.search.coordination import queue
from skyhaul.planners.activities.search.frontier import TOLERANCE
from skyhaul.planners.activities.search.insertion import Shortlist, insert
from skyhaul.planners.activities.search.routes import BEST, CURRENT, TRIAL, RouteSet, chance, copy, draw, mend, totals
from skyhaul.planners.activities.search.ruin import ruin
from skyhaul.planners.activities.search.tables import MAKESPAN, NOBODY, VEHICLES, Tables

NEIGHBOURS = 100
SHUFFLED = 0.4  # the chance of putting jobs back in no order

# While it is `pressing`, a trial is judged only by the jobs that it leaves out, and how often each has been before.
ANNEAL_STATE = record_type(temperature=1, pressing=int, most_vehicles=int, queues=int)


class Annealer(NamedTuple):
    """`orders` has rows of keys to sort the jobs by."""

    mood: Array
    neighbours: Array
    orders: Array
    absences: Array
    waiting: Array
    keys: Array
    balance: Array

    @staticmethod
    def of(tables: Tables) -> "Annealer":
        jobs, calls, seconds = tables.jobs, tables.calls, tables.legs[0]["least_seconds"]
        nodes, first, last = calls["node"][calls["job"] != NOBODY], calls[jobs["first"]], calls[jobs["finish"]]
        neighbours = np.argsort(seconds[np.ix_(nodes, nodes)], axis=1, kind="stable")[:, :NEIGHBOURS].copy()
        away, width = seconds[tables.vehicles[0]["start"], last["node"]], last["closes"] - last["opens"]
        orders = np.array([-abs(last["mass"]), -away, -away, away, width, width, first["opens"], -last["closes"]])
        mood = np.zeros(1, ANNEAL_STATE)
        mood["most_vehicles"] = len(tables.vehicles)
        mood["queues"] = ((calls["slots"] > 0) & (calls["slots"] < len(tables.vehicles))).any() or len(
            tables.bounds
        ) > 0
        absences, waiting, balance = np.zeros((3, len(jobs)), np.int64)
        return Annealer(mood, neighbours, orders, absences, waiting, np.zeros(len(jobs)), balance)


@lean_kernel
def _score(tables: Tables, routes: Array, queued: bool) -> float:
    _, total, most = totals(routes, queued)
    return most + total / len(routes) if tables.objective == MAKESPAN else total


@lean_kernel
def left_out(fleet: RouteSet, which: int) -> int:
    count = 0
    for owner in fleet.owners[which]:
        count += owner == NOBODY
    return count


@large_kernel
def _shortfall(tables: Tables, fleet: RouteSet, annealer: Annealer, rival: int) -> int:
    """Positive if the trial does less than the rival, by priority, or as much with more vehicles where they count."""
    annealer.balance[:] = 0
    for job in range(len(tables.jobs)):
        annealer.balance[tables.jobs[job].rank] += (fleet.owners[TRIAL, job] == NOBODY) - (
            fleet.owners[rival, job] == NOBODY
        )
    for difference in annealer.balance:
        if difference:
            return difference
    return (totals(fleet.routes[TRIAL], True)[0] - totals(fleet.routes[rival], True)[0]) * (
        tables.objective == VEHICLES
    )


@large_kernel
def keep_if_best(tables: Tables, fleet: RouteSet, annealer: Annealer) -> None:
    _, total, most = totals(fleet.routes[TRIAL], True)
    _, best_total, best_most = totals(fleet.routes[BEST], True)
    tied = tables.objective != MAKESPAN or abs(most - best_most) <= TOLERANCE
    shortfall = _shortfall(tables, fleet, annealer, BEST)
    if shortfall < 0 or (shortfall == 0 and (total < best_total - TOLERANCE if tied else most < best_most)):
        copy(tables, fleet, TRIAL, BEST, True)


@view_kernel
def _line_up(tables: Tables, fleet: RouteSet, annealer: Annealer) -> Array:
    """The jobs that are left out, by priority, and within it in an order that is drawn."""
    order, count, waiting, keys = annealer.orders[draw(fleet, len(annealer.orders))], 0, annealer.waiting, annealer.keys
    shuffled = chance(fleet) < SHUFFLED
    for job in range(len(tables.jobs)):
        if fleet.owners[TRIAL, job] == NOBODY:
            keys[job], k = chance(fleet) if shuffled else order[job], count
            while k > 0 and (tables.jobs[waiting[k - 1]].rank, keys[waiting[k - 1]]) > (
                tables.jobs[job].rank,
                keys[job],
            ):
                waiting[k], k = waiting[k - 1], k - 1
            waiting[k], count = job, count + 1
    return waiting[:count]


@large_kernel
def recreate(
    tables: Tables, bench: Bench, fleet: RouteSet, shortlist: Shortlist, annealer: Annealer, ceiling: float
) -> bool:
    """Put back every job that fits. Under a finite `ceiling` on the score, gives up at the first that does not."""
    routes = fleet.routes[TRIAL]
    for job in _line_up(tables, fleet, annealer):
        allowance = ceiling - _score(tables, routes, False)
        spare = totals(routes, False)[0] < annealer.mood[0].most_vehicles
        counted = tables.objective == VEHICLES
        price = insert(tables, bench, fleet, shortlist, job, allowance, spare and not counted, True)
        if price == math.inf and spare and counted:
            price = insert(tables, bench, fleet, shortlist, job, allowance, True, False)
        if price == math.inf and ceiling < math.inf:
            return False
    return True


@lean_kernel
def _presses_on(fleet: RouteSet, annealer: Annealer) -> bool:
    """Whether the trial leaves out fewer jobs, or easier ones. Counts the absences of whichever is kept."""
    weight = 0
    for job in range(len(annealer.absences)):
        weight += annealer.absences[job] * (
            (fleet.owners[TRIAL, job] == NOBODY) - (fleet.owners[CURRENT, job] == NOBODY)
        )
    accepted = left_out(fleet, TRIAL) < left_out(fleet, CURRENT) or weight <= 0
    for job in range(len(annealer.absences)):
        annealer.absences[job] += fleet.owners[TRIAL if accepted else CURRENT, job] == NOBODY
    return accepted


@large_kernel
def anneal(
    tables: Tables, bench: Bench, fleet: RouteSet, shortlist: Shortlist, annealer: Annealer, iterations: int
) -> int:
    """Returns how many iterations it made: fewer if it was pressing and every job came to fit."""
    mood, routes = annealer.mood[0], fleet.routes[TRIAL]
    for iteration in range(iterations):
        whole = left_out(fleet, CURRENT) == 0
        if mood.pressing and whole:
            return iteration
        ceiling = _score(tables, fleet.routes[CURRENT], True) - mood.temperature * math.log(chance(fleet))
        ruin(tables, fleet, annealer.neighbours)
        for vehicle in range(len(routes)):
            if routes[vehicle].changed:
                mend(tables, bench, fleet, vehicle)
        spared = tables.objective == VEHICLES and totals(routes, False)[0] < totals(fleet.routes[CURRENT], False)[0]
        accepted = recreate(tables, bench, fleet, shortlist, annealer, ceiling if whole and not spared else math.inf)
        if accepted and mood.queues:
            queue(tables, bench, fleet)
        if accepted:
            keep_if_best(tables, fleet, annealer)
            shortfall = _shortfall(tables, fleet, annealer, CURRENT)
            cooler = shortfall < 0 or (shortfall == 0 and _score(tables, routes, True) < ceiling)
            accepted = _presses_on(fleet, annealer) if mood.pressing else cooler
        copy(tables, fleet, TRIAL if accepted else CURRENT, CURRENT if accepted else TRIAL, False)
    return iterations
