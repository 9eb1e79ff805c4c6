"""The constraints that couple routes: the chargers' limited slots, and the time lags between jobs.

Both are kept by waiting. Routes book slots one after another, each around the bookings of those before it. A time lag
that is violated raises the release time of the job that finishes too early, and the routes are then scheduled again,
until nothing changes.
"""

import math

from skyhaul.dynamics.kernel import Array, Record, large_kernel, lean_kernel
from skyhaul.planners.activities.search import labels, routes
from skyhaul.planners.activities.search.bookings import book
from skyhaul.planners.activities.search.charging import Workspace, best_charging
from skyhaul.planners.activities.search.pareto import TOLERANCE
from skyhaul.planners.activities.search.routes import INFEASIBLE, TRIAL, UNASSIGNED, Plans, random_unit, sequence_of
from skyhaul.planners.activities.search.tables import FINISH, MAKESPAN, NONE, VEHICLES, Tables

LAG_TOLERANCE = 1e-3  # the time by which a time lag may be missed
EXTRA_ROUNDS = 5  # beyond one for each time lag: waiting can call for more charging, and that for more waiting
BOOKING_NOISE = 4  # when the booking order is drawn, a route's value is scaled by up to 1 plus this


@lean_kernel
def _clear_releases(plans: Plans) -> None:
    for times in plans.times:
        times.release = 0.0


@large_kernel
def _raise_releases(tables: Tables, plans: Plans) -> int:
    """Raise the release time of each job that is too early for a time lag. Return the last violated lag, or NONE."""
    violated = NONE
    for lag_id, lag in enumerate(tables.lags):
        if plans.assignment[TRIAL, lag.first] != UNASSIGNED and plans.assignment[TRIAL, lag.then] != UNASSIGNED:
            first, then = plans.times[lag.first], plans.times[lag.then]
            if then.finish - first.finish < lag.min_lag - LAG_TOLERANCE:
                then.release = max(then.release, first.finish + lag.min_lag)
                violated = lag_id
            elif then.finish - first.finish > lag.max_lag + LAG_TOLERANCE:
                first.release = max(first.release, then.finish - lag.max_lag)
                violated = lag_id
    return violated


@large_kernel
def lag_penalty(tables: Tables, plans: Plans, changed_id: int, changed_sequence: Array) -> float:
    """Return what waiting for the time lags would add to the score, if vehicle `changed_id` flew `changed_sequence`.

    The battery is ignored. The result is infinite if the lags cannot be kept, and else 0 unless the objective is
    MAKESPAN.
    """
    score_without_lags = 0.0
    _clear_releases(plans)
    for iteration in range(len(tables.lags) + 2):
        total = makespan = 0.0
        for vehicle_id, vehicle in enumerate(tables.vehicles):
            legs = tables.legs[vehicle.matrix]
            node, time = vehicle.start, vehicle.ready
            for visit_id in changed_sequence if vehicle_id == changed_id else sequence_of(plans, vehicle_id):
                visit = tables.visits[visit_id]
                node, time = visit.node, max(time + legs[node, visit.node].min_seconds + visit.service, visit.opens)
                if visit.action == FINISH:
                    time = plans.times[visit.job].finish = max(time, plans.times[visit.job].release)
                if time > visit.closes + TOLERANCE:
                    return math.inf
            time += legs[node, tables.nodes[vehicle.prototype, node].nearest_end].min_seconds
            if time > vehicle.deadline + TOLERANCE:
                return math.inf
            total, makespan = total + time, max(makespan, time)
        score = makespan + total / len(tables.vehicles) if tables.objective == MAKESPAN else 0.0
        score_without_lags = score if iteration == 0 else score_without_lags
        if _raise_releases(tables, plans) == NONE:
            return score - score_without_lags
    return math.inf


@large_kernel
def apply_releases(tables: Tables, plans: Plans, plan: int) -> None:
    """Put off the openings in the table of visits to the release times of a plan. With NONE, restore the openings."""
    last_release = 0.0
    for job_id in range(len(tables.jobs) if len(tables.lags) else 0):
        release = 0.0 if plan == NONE else plans.releases[plan, job_id]
        tables.visits[tables.jobs[job_id].finish].opens = max(plans.times[job_id].opens, release)
        last_release = max(last_release, release)
    for vehicle in tables.vehicles:
        vehicle.last_opening = max(vehicle.last_window_opening, last_release)


@large_kernel
def book_route(tables: Tables, workspace: Workspace, vehicle: Record, sequence: Array) -> tuple[float, int]:
    """Schedule a route around the bookings so far, into `workspace.stops`, and book its own slots.

    Returns its value, which is infinite if it is infeasible, and its number of stops. A vehicle with no jobs has no
    stops if vehicles are counted.
    """
    if len(sequence) == 0 and tables.objective == VEHICLES:
        return 0.0, 0
    label_id = best_charging(tables, workspace, vehicle, sequence, math.inf)
    if label_id == NONE:
        return math.inf, 0
    count = labels.backtrack(tables, workspace.pool, vehicle, label_id, workspace.stops)
    for stop in workspace.stops[:count]:
        visit = tables.visits[stop.visit]
        if visit.slots and not book(workspace.bookings, visit.node, stop.starts, stop.ends):
            return math.inf, 0
    return labels.value_of(tables, workspace.pool, label_id), count


@lean_kernel
def _draw_booking_order(plans: Plans) -> None:
    """Rank the trial routes by falling value with random noise, so that the longest usually books first."""
    trial = plans.routes[TRIAL]
    noise = random_unit(plans) ** 3  # cubed, so that it is usually small
    for route in trial:  # `synced_value` holds the sort key until the route is booked
        route.synced_value = route.value * (1 + BOOKING_NOISE * noise * random_unit(plans))
    for vehicle_id, route in enumerate(trial):
        route.booking_order = 0
        for other_id in range(len(trial)):
            route.booking_order += int((trial[other_id].synced_value, vehicle_id) > (route.synced_value, other_id))


@large_kernel
def _book_all(tables: Tables, workspace: Workspace, plans: Plans) -> None:
    """Schedule the trial routes in booking order, and note when each job finishes. An infeasible route loses jobs."""
    for turn in range(len(tables.vehicles)):
        for vehicle_id, route in enumerate(plans.routes[TRIAL]):
            while route.booking_order == turn:
                sequence = sequence_of(plans, vehicle_id)
                value, count = book_route(tables, workspace, tables.vehicles[vehicle_id], sequence)
                route.synced_value = min(value, INFEASIBLE)
                for stop in workspace.stops[:count]:
                    if tables.visits[stop.visit].action == FINISH:
                        plans.times[tables.visits[stop.visit].job].finish = stop.ends
                if value < INFEASIBLE or route.length == 0:
                    break
                routes.eject_random_job(tables, plans, vehicle_id)
    for node in range(len(workspace.bookings.counts)):
        workspace.bookings.counts[node] = 0


@large_kernel
def _enforce_lags(tables: Tables, workspace: Workspace, plans: Plans) -> int:
    """Book all routes and raise the release times, by turns. Return a time lag that stays violated, or NONE."""
    violated = NONE
    _clear_releases(plans)
    for _ in range(len(tables.lags) + EXTRA_ROUNDS):
        for job_id, times in enumerate(plans.times):
            plans.releases[TRIAL, job_id] = times.release
        apply_releases(tables, plans, TRIAL)
        _book_all(tables, workspace, plans)
        violated = _raise_releases(tables, plans)
        if violated == NONE:
            break
    apply_releases(tables, plans, NONE)
    return violated


@large_kernel
def synchronise(tables: Tables, workspace: Workspace, plans: Plans) -> None:
    """Set the `synced_value` of the trial routes, removing jobs until a schedule keeps all slots and time lags."""
    _draw_booking_order(plans)
    violated = _enforce_lags(tables, workspace, plans)
    while violated != NONE:
        first, then = tables.lags[violated].first, tables.lags[violated].then
        coin = routes.random_index(plans, 2)  # the job of lower priority goes, and the coin breaks a tie
        job_id = first if (tables.jobs[first].rank, coin) > (tables.jobs[then].rank, 0) else then
        vehicle_id = plans.assignment[TRIAL, job_id]
        plans.assignment[TRIAL, job_id] = UNASSIGNED
        routes.drop_unassigned(tables, plans, vehicle_id)
        violated = _enforce_lags(tables, workspace, plans)
    for vehicle_id, route in enumerate(plans.routes[TRIAL]):
        if route.changed:
            synced_value = route.synced_value
            routes.repair(tables, workspace, plans, vehicle_id)
            route.synced_value = synced_value
