"""Cheapest insertion of one job into the trial plan.

Every position is first rated with no battery limit, which takes constant time. The best go on a shortlist, and only the
first few of those are evaluated with their charging. A position is now and then skipped at random: these are the
"blinks" of Christiaens and Vanden Berghe (2020).
"""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, Record, large_kernel, lean_kernel, record_type, view_kernel
from skyhaul.planners.activities.search import routes
from skyhaul.planners.activities.search.charging import Workspace, route_value
from skyhaul.planners.activities.search.coordination import lag_penalty
from skyhaul.planners.activities.search.pareto import TOLERANCE
from skyhaul.planners.activities.search.routes import INFEASIBLE, TRIAL, UNASSIGNED, Plans, sequence_of
from skyhaul.planners.activities.search.tables import MAKESPAN, NONE, VEHICLES, Tables

SHORTLIST_SIZE = 24  # insertions, where the battery can make some infeasible
SHORTLIST_SIZE_WITH_LAGS = 72
SHORTLIST_SIZE_FOR_VEHICLES = 8  # the fewest vehicles have tight routes, where whole shortlists are tried in vain
MAX_EVALUATIONS = 3  # of insertions with no wait for a time lag, counted from the first that is feasible
BLINK_RATE = 0.01  # the probability of skipping a position
DETOUR_SAVING = 0.3  # the share of a route's detours and charging that a new visit may make unnecessary
DETOUR_SAVING_HALVED_AT = 4  # visits: the route length at which that share is halved
TRAVEL_WEIGHT = 0.2  # for MAKESPAN, the weight of flight time that only takes the place of waiting

USED_ROUTES, EMPTY_ROUTES, ALL_ROUTES = range(3)  # the scopes of an insertion: which routes may take the job

# One way to insert a job.
#   vehicle: the vehicle whose route takes it.
#   collect: the visit that collects it, or NONE if it needs none.
#   collect_arc, finish_arc: the arcs of the route into which its two visits go.
#   estimate: its insertion cost, estimated with no battery limit.
INSERTION = record_type(vehicle=int, collect=int, collect_arc=int, finish_arc=int, estimate=1)

# What holds while one job is being inserted.
#   count: the number of insertions on the shortlist.
#   makespan: the largest value of a trial route.
#   weight: the weight of one route in the mean over all routes.
#   deferred: whether charging is deferred, so that the best estimate is taken without working out its charging.
SHORTLIST_STATE = record_type(count=int, makespan=1, weight=1, deferred=int)


class Shortlist(NamedTuple):
    """The most promising insertions of one job."""

    insertions: Array  # INSERTION, by rising estimate
    state: Array  # one SHORTLIST_STATE
    sequence: Array  # a buffer for a sequence with the job inserted
    tried_empty: Array  # by prototype, whether an empty route has been rated; those of identical vehicles are skipped

    @staticmethod
    def allocate(tables: Tables) -> "Shortlist":
        has_battery = np.isfinite(tables.vehicles["initial_energy"]).any()
        size_with_battery = SHORTLIST_SIZE_FOR_VEHICLES if tables.objective == VEHICLES else SHORTLIST_SIZE
        size = SHORTLIST_SIZE_WITH_LAGS if len(tables.lags) else size_with_battery if has_battery else 1
        sequence = np.zeros(2 * len(tables.jobs) + 1, np.int64)
        tried_empty = np.zeros(len(tables.vehicles), np.int64)
        return Shortlist(np.zeros(size, INSERTION), np.zeros(1, SHORTLIST_STATE), sequence, tried_empty)


@lean_kernel
def _insertion_cost(tables: Tables, state: Record, route: Record, value: float) -> float:
    """Return the rise in the plan's score if a route takes a new value. For MAKESPAN, the mean value counts as well."""
    if tables.objective != MAKESPAN or route.value >= INFEASIBLE:
        return value - route.value
    return (value - route.value) * state.weight + max(value - state.makespan, 0.0)


@lean_kernel
def _value_for_cost(tables: Tables, state: Record, route: Record, cost: float) -> float:
    """Return the new value of a route at which `_insertion_cost` equals `cost`."""
    if tables.objective != MAKESPAN or route.value >= INFEASIBLE:
        return route.value + cost
    kink = (state.makespan - route.value) * state.weight  # the cost at which this route starts to set the makespan
    return route.value + cost / state.weight if cost < kink else state.makespan + (cost - kink) / (1 + state.weight)


@lean_kernel
def _reserve_entry(shortlist: Shortlist, estimate: float) -> Record:
    """Return a new entry with this estimate, at its sorted position. A full shortlist loses its worst entry."""
    insertions, state = shortlist.insertions, shortlist.state[0]
    k = min(state.count, len(insertions) - 1)
    while k > 0 and insertions[k - 1].estimate > estimate:
        insertions[k] = insertions[k - 1]
        k -= 1
    insertions[k].estimate = estimate
    state.count = min(state.count + 1, len(insertions))
    return insertions[k]


@lean_kernel
def _cutoff(shortlist: Shortlist, max_cost: float) -> float:
    """Return the estimate that an insertion must beat to enter the shortlist."""
    state = shortlist.state[0]
    size = 1 if state.deferred else len(shortlist.insertions)
    return shortlist.insertions[size - 1].estimate if state.count >= size else max_cost


@large_kernel
def _rate_positions(
    tables: Tables, plans: Plans, shortlist: Shortlist, vehicle_id: int, collect_id: int, job: Record, max_cost: float
) -> None:
    """Shortlist the best positions for a job in one route, among those that keep the time windows and the capacity.

    The outer loop puts the visit `collect_id`, unless it is NONE, into arc `i`. The inner loop carries the job along
    the route, and tries its finish in each arc `j`. `added` is the change in travel cost up to `node`, less the cost of
    the arc that has been broken open there.
    """
    vehicle, route, arcs = tables.vehicles[vehicle_id], plans.routes[TRIAL, vehicle_id], plans.arcs[vehicle_id]
    legs = tables.legs[vehicle.matrix]
    sequence = sequence_of(plans, vehicle_id)
    collect, finish = tables.visits[max(collect_id, 0)], tables.visits[job.finish]
    max_load = vehicle.capacity + TOLERANCE
    if collect_id == NONE and arcs[len(sequence)].load + finish.mass > max_load:
        return
    saving = DETOUR_SAVING * (route.value - route.relaxed_value) / (1 + route.length / DETOUR_SAVING_HALVED_AT)
    saving = saving if route.value < INFEASIBLE else INFEASIBLE
    cutoff = _cutoff(shortlist, max_cost)
    for i in range(len(sequence) + 1):
        node, time = arcs[i].origin, arcs[i].departure
        added = -legs[node, arcs[i].destination].min_cost if len(sequence) or tables.objective != VEHICLES else 0.0
        if collect_id != NONE:
            if time > collect.closes:
                break
            added += legs[node, collect.node].min_cost
            node, time = collect.node, max(time + legs[node, collect.node].min_seconds + collect.service, collect.opens)
            if time > collect.closes + TOLERANCE:
                continue
        for j in range(i, len(sequence) + 1 if collect_id != NONE else i + 1):
            arc = arcs[j]
            if time > finish.closes or (collect_id != NONE and arc.load + collect.mass > max_load):
                break
            is_last = j == len(sequence)
            next_node = tables.nodes[vehicle.prototype, finish.node].nearest_end if is_last else arc.destination
            inbound, outbound = legs[node, finish.node], legs[finish.node, next_node]
            done = max(time + inbound.min_seconds + finish.service, finish.opens)
            if done <= finish.closes + TOLERANCE and done + outbound.min_seconds <= arc.latest_arrival + TOLERANCE:
                change = added + inbound.min_cost + outbound.min_cost
                if tables.objective == MAKESPAN:
                    delay = max(done + outbound.min_seconds + arc.seconds_left, arc.earliest_end) - route.relaxed_value
                    change = max(delay, TRAVEL_WEIGHT * change)
                estimate = _insertion_cost(tables, shortlist.state[0], route, route.value + change - saving)
                if estimate < cutoff and routes.random_unit(plans) > BLINK_RATE:
                    entry = _reserve_entry(shortlist, estimate)
                    entry.vehicle, entry.collect, entry.collect_arc, entry.finish_arc = vehicle_id, collect_id, i, j
                    cutoff = _cutoff(shortlist, max_cost)
            if is_last or collect_id == NONE:
                break
            visit, leg = tables.visits[sequence[j]], legs[node, arc.destination]
            added += leg.min_cost
            too_late = time + leg.min_seconds > arc.latest_arrival + TOLERANCE
            if too_late or (tables.objective != MAKESPAN and added - saving >= cutoff):
                break
            node, time = visit.node, max(time + leg.min_seconds + visit.service, visit.opens)
            added -= legs[node, arcs[j + 1].destination].min_cost


@lean_kernel
def _rate_routes(tables: Tables, plans: Plans, shortlist: Shortlist, job_id: int, max_cost: float, scope: int) -> None:
    """Rate the job's positions in every route of the scope that may take it, for every place to collect it."""
    job = tables.jobs[job_id]
    state = shortlist.state[0]
    state.count = 0
    state.makespan = routes.totals(plans.routes[TRIAL], False).max_value
    state.weight = 1 / len(tables.vehicles)
    for prototype in range(len(tables.vehicles)):
        shortlist.tried_empty[prototype] = False
    for vehicle_id, vehicle in enumerate(tables.vehicles):
        empty = plans.routes[TRIAL, vehicle_id].length == 0
        in_scope = scope != (USED_ROUTES if empty else EMPTY_ROUTES)
        if in_scope and tables.allowed[vehicle_id, job_id] and not (empty and shortlist.tried_empty[vehicle.prototype]):
            shortlist.tried_empty[vehicle.prototype] |= empty
            for visit_id in range(job.first, max(job.finish, job.first + 1)):
                collect_id = visit_id if visit_id < job.finish else NONE
                _rate_positions(tables, plans, shortlist, vehicle_id, collect_id, job, max_cost)


@view_kernel
def _with_insertion(plans: Plans, insertion: Record, finish_id: int, out: Array) -> Array:
    """Write to `out` the trial sequence with an insertion made, and return that part of `out`."""
    sequence = sequence_of(plans, insertion.vehicle)
    shift = 0 if insertion.collect == NONE else 1
    for k in range(len(sequence)):  # each visit moves back by the number of new visits before it
        out[k if k < insertion.collect_arc else k + shift if k < insertion.finish_arc else k + shift + 1] = sequence[k]
    if insertion.collect != NONE:
        out[insertion.collect_arc] = insertion.collect
    out[insertion.finish_arc + shift] = finish_id
    return out[: len(sequence) + shift + 1]


@lean_kernel
def _make_insertion(tables: Tables, plans: Plans, shortlist: Shortlist, insertion: Record, job_id: int) -> Record:
    """Put the job into its trial route, and return that route, whose value is left to the caller."""
    vehicle_id = plans.assignment[TRIAL, job_id] = insertion.vehicle
    sequence = _with_insertion(plans, insertion, tables.jobs[job_id].finish, shortlist.sequence)
    for k in range(len(sequence)):
        plans.sequences[TRIAL, vehicle_id, k] = sequence[k]
    route = plans.routes[TRIAL, vehicle_id]
    route.length = len(sequence)
    route.changed = True
    routes.update_arcs(tables, plans, vehicle_id)
    return route


@large_kernel
def insert(
    tables: Tables, workspace: Workspace, plans: Plans, shortlist: Shortlist, job_id: int, max_cost: float, scope: int
) -> bool:
    """Insert a job where it costs least among the routes of `scope`. Return False if no cost is under `max_cost`."""
    _rate_routes(tables, plans, shortlist, job_id, max_cost, scope)
    state = shortlist.state[0]
    if state.deferred and state.count:
        route = _make_insertion(tables, plans, shortlist, shortlist.insertions[0], job_id)
        route.value = route.synced_value = route.relaxed_value
        return True
    finish_id = tables.jobs[job_id].finish
    best, best_cost, best_value = NONE, max_cost, 0.0
    evaluations = 0
    for k in range(state.count):
        insertion = shortlist.insertions[k]
        if insertion.estimate >= best_cost or evaluations == MAX_EVALUATIONS:
            break
        sequence = _with_insertion(plans, insertion, finish_id, shortlist.sequence)
        penalty = 0.0
        if len(tables.lags):
            plans.assignment[TRIAL, job_id] = insertion.vehicle
            penalty = lag_penalty(tables, plans, insertion.vehicle, sequence)
            plans.assignment[TRIAL, job_id] = UNASSIGNED
        if insertion.estimate + penalty >= best_cost:
            continue
        vehicle, route = tables.vehicles[insertion.vehicle], plans.routes[TRIAL, insertion.vehicle]
        limit = _value_for_cost(tables, state, route, best_cost - penalty)
        value = route_value(tables, workspace, vehicle, sequence, limit)
        if value < math.inf:
            best, best_cost, best_value = k, _insertion_cost(tables, state, route, value) + penalty, value
        if best != NONE and penalty == 0:
            evaluations += 1
    if best == NONE:
        return False
    route = _make_insertion(tables, plans, shortlist, shortlist.insertions[best], job_id)
    route.value = route.synced_value = best_value
    return True
