"""The exchange of two routes' tails, known as 2-opt*.

Ruin and recreate moves a few jobs at a time, so it cannot hand the whole second half of a long route to another
vehicle. The exchange does that. It comes between the ruin and the recreate, when the routes have slack in their time
windows, and it need not be an improvement by itself.
"""

import math

from skyhaul.dynamics.kernel import Record, large_kernel, lean_kernel
from skyhaul.planners.activities.search.pareto import TOLERANCE
from skyhaul.planners.activities.search.routes import TRIAL, Plans, random_unit, sequence_of
from skyhaul.planners.activities.search.tables import NONE, Tables

SKIP_RATE = 0.3  # the probability of passing over a pair of cuts, so that the cheapest is not always taken


@lean_kernel
def _draw_changed_route(tables: Tables, plans: Plans, partner_id: int) -> int:
    """Draw a changed trial route that has jobs, or return NONE. Given a partner, draw another of its prototype."""
    drawn = NONE
    candidates = 0
    for vehicle_id, route in enumerate(plans.routes[TRIAL]):
        is_alike = partner_id == NONE or tables.vehicles[vehicle_id].prototype == tables.vehicles[partner_id].prototype
        if route.changed and route.length > 0 and is_alike and vehicle_id != partner_id:
            candidates += 1
            if random_unit(plans) * candidates < 1:
                drawn = vehicle_id
    return drawn


@lean_kernel
def _can_join(tables: Tables, vehicle: Record, head: Record, tail: Record, tail_end: Record) -> bool:
    """Return whether a route that is cut at the arc `head` can go on with what follows the arc `tail` of another."""
    arrival = head.departure + tables.legs[vehicle.matrix, head.origin, tail.destination].min_seconds
    final_load = head.load + tail_end.load - tail.load
    return arrival <= tail.latest_arrival + TOLERANCE and final_load <= vehicle.capacity + TOLERANCE


@lean_kernel
def _cheapest_cuts(tables: Tables, plans: Plans, one_id: int, other_id: int) -> tuple[int, int]:
    """Return an arc of each route at which their tails can be exchanged, with no battery limit; NONE if none can."""
    vehicle = tables.vehicles[one_id]
    legs = tables.legs[vehicle.matrix]
    one_length, other_length = plans.routes[TRIAL, one_id].length, plans.routes[TRIAL, other_id].length
    one_end, other_end = plans.arcs[one_id, one_length], plans.arcs[other_id, other_length]
    cuts = NONE, NONE
    min_change = math.inf
    for i in range(one_length + 1):
        for j in range(other_length + 1):
            one, other = plans.arcs[one_id, i], plans.arcs[other_id, j]
            if other.departure > one.latest_arrival:
                break
            changes_nothing = i + j == 0 or i + j == one_length + other_length
            if changes_nothing or one.open_jobs or other.open_jobs:
                continue
            if _can_join(tables, vehicle, one, other, other_end) and _can_join(tables, vehicle, other, one, one_end):
                added = legs[one.origin, other.destination].min_cost + legs[other.origin, one.destination].min_cost
                removed = legs[one.origin, one.destination].min_cost + legs[other.origin, other.destination].min_cost
                if added - removed < min_change and random_unit(plans) > SKIP_RATE:
                    min_change = added - removed
                    cuts = i, j
    return cuts


@lean_kernel
def _assign_visits(tables: Tables, plans: Plans, vehicle_id: int) -> None:
    for visit_id in sequence_of(plans, vehicle_id):
        plans.assignment[TRIAL, tables.visits[visit_id].job] = vehicle_id


@large_kernel
def exchange_tails(tables: Tables, plans: Plans) -> None:
    """Exchange the tails of two changed trial routes of identical vehicles, if their windows and capacity allow it.

    The arcs of those routes must be up to date. Afterwards their arcs and their values are not.
    """
    one_id = _draw_changed_route(tables, plans, NONE)
    other_id = _draw_changed_route(tables, plans, one_id)
    if other_id == NONE:
        return
    i, j = _cheapest_cuts(tables, plans, one_id, other_id)
    if i == NONE:
        return
    one, other = plans.routes[TRIAL, one_id], plans.routes[TRIAL, other_id]
    one_visits, other_visits = plans.sequences[TRIAL, one_id], plans.sequences[TRIAL, other_id]
    one_tail, other_tail = one.length - i, other.length - j
    for k in range(max(one_tail, other_tail)):
        one_visits[i + k], other_visits[j + k] = other_visits[j + k], one_visits[i + k]
    one.length = i + other_tail
    other.length = j + one_tail
    _assign_visits(tables, plans, one_id)
    _assign_visits(tables, plans, other_id)
