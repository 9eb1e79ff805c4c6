"""The three plans that simulated annealing works on, and the basic edits to their routes.

A route is stored as its sequence of job visits alone. Its charging is worked out by `charging` whenever it is needed.
"""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, large_kernel, lean_kernel, record_type, view_kernel
from skyhaul.dynamics.wind import uniform
from skyhaul.planners.activities.search.charging import Workspace, route_value
from skyhaul.planners.activities.search.tables import COLLECT, MAKESPAN, VEHICLES, Tables

TRIAL, CURRENT, BEST = range(3)  # the plan being edited, the last one accepted, and the best so far
UNASSIGNED = -1  # in place of the vehicle of a job that is in no route
INFEASIBLE = 1e12  # the value of a route that cannot reach its end even with no jobs

# The summary of one route.
#   length: its number of job visits.
#   booking_order: its position in the order in which the routes book the chargers' slots.
#   changed: whether the trial route may differ from the current one.
#   value: its objective value with its best charging, if it had the chargers to itself and no time lags.
#   synced_value: the same with the waits for slots and time lags (see `coordination`).
#   relaxed_value: the same as `value` with no battery limit, for trial routes only.
ROUTE = record_type(length=int, booking_order=int, changed=int, value=1, synced_value=1, relaxed_value=1)

# The arc into one visit of a trial route, or into its end, on the schedule with no battery limit. These values let an
# insertion into the arc be tested in constant time.
#   origin, destination: the nodes at its two ends.
#   departure, load: the earliest time to leave the origin, and the payload then.
#   latest_arrival: the latest time to reach the destination and still keep every later time window.
#   seconds_left: the flight and service time from that arrival to the end of the route.
#   earliest_end: the time before which the route cannot end, because of windows that open late.
#   open_jobs: how many jobs the route has collected and not yet finished.
ARC = record_type(
    origin=int, destination=int, departure=1, load=1, latest_arrival=1, seconds_left=1, earliest_end=1, open_jobs=int
)

# The times of one job while the time lags are being enforced.
#   finish: when it finishes on the latest schedule.
#   release: the time before which the time lags do not let it finish.
#   opens: the opening of its own time window, kept here because release times overwrite it in the table of visits.
JOB_TIMES = record_type(finish=1, release=1, opens=1)


class Plans(NamedTuple):
    """The plans TRIAL, CURRENT and BEST, with the working data of the trial."""

    sequences: Array  # the indices of visits, by plan, vehicle and position
    routes: Array  # ROUTE, by plan and vehicle
    assignment: Array  # the vehicle that does each job, or UNASSIGNED, by plan and job
    releases: Array  # the release times that keep the time lags, by plan and job
    arcs: Array  # ARC, by vehicle and position
    times: Array  # JOB_TIMES, by job
    rng: Array  # one record, whose field `random` is the counter of the random number generator

    @staticmethod
    def allocate(tables: Tables, seed: int) -> "Plans":
        vehicles, jobs = len(tables.vehicles), len(tables.jobs)
        return Plans(
            sequences=np.zeros((3, vehicles, 2 * jobs + 1), np.int64),
            routes=np.zeros((3, vehicles), ROUTE),
            assignment=np.full((3, jobs), UNASSIGNED),
            releases=np.zeros((3, jobs)),
            arcs=np.zeros((vehicles, 2 * jobs + 1), ARC),
            times=np.array([(0, 0, opens) for opens in tables.visits["opens"][tables.jobs["finish"]]], JOB_TIMES),
            rng=np.array([(np.random.default_rng(seed).integers(2**52),)], record_type(random=1)),
        )


class Totals(NamedTuple):
    """Aggregates over the routes of one plan."""

    vehicles: int  # that have jobs
    value: float  # the sum of the routes' values
    max_value: float


@lean_kernel
def totals(routes: Array, synced: bool) -> Totals:
    """Return the totals of the routes' `synced_value` if `synced`, and else of their `value`."""
    vehicles = 0
    total = max_value = 0.0
    for route in routes:
        value = route.synced_value if synced else route.value
        vehicles += int(route.length > 0)
        total, max_value = total + value, max(max_value, value)
    return Totals(vehicles, total, max_value)


@lean_kernel
def random_unit(plans: Plans) -> float:
    """Draw a number uniformly from (0, 1)."""
    return uniform(plans.rng[0])


@lean_kernel
def random_index(plans: Plans, count: int) -> int:
    """Draw an integer uniformly from `range(count)`."""
    return int(random_unit(plans) * count)


@view_kernel
def sequence_of(plans: Plans, vehicle_id: int) -> Array:
    """Return a view of the visits of a vehicle's trial route."""
    return plans.sequences[TRIAL, vehicle_id, : plans.routes[TRIAL, vehicle_id].length]


@large_kernel
def update_arcs(tables: Tables, plans: Plans, vehicle_id: int) -> None:
    """Recompute the arcs and the relaxed value of a trial route, in one forward and one backward pass."""
    vehicle, arcs = tables.vehicles[vehicle_id], plans.arcs[vehicle_id]
    legs = tables.legs[vehicle.matrix]
    sequence = sequence_of(plans, vehicle_id)
    node, time, load = vehicle.start, vehicle.ready, vehicle.load
    cost = 0.0
    open_jobs = 0
    for k in range(len(sequence) + 1):
        arcs[k].origin, arcs[k].departure, arcs[k].load = node, time, load
        arcs[k].open_jobs = open_jobs
        if k < len(sequence):
            visit = tables.visits[sequence[k]]
            time = max(time + legs[node, visit.node].min_seconds + visit.service, visit.opens)
            node, load = visit.node, load + visit.mass
            job = tables.jobs[visit.job]
            if job.first < job.finish:
                open_jobs += 1 if visit.action == COLLECT else -1
        else:
            node = tables.nodes[vehicle.prototype, node].nearest_end
            time += legs[arcs[k].origin, node].min_seconds
        arcs[k].destination = node
        cost += legs[arcs[k].origin, node].min_cost
    unused = len(sequence) == 0 and tables.objective == VEHICLES
    plans.routes[TRIAL, vehicle_id].relaxed_value = time if tables.objective == MAKESPAN else 0.0 if unused else cost

    arcs[len(sequence)].latest_arrival = vehicle.deadline
    arcs[len(sequence)].seconds_left = arcs[len(sequence)].earliest_end = 0.0
    for k in range(len(sequence) - 1, -1, -1):
        arc, after = arcs[k], arcs[k + 1]
        visit = tables.visits[sequence[k]]
        flight = legs[after.origin, after.destination].min_seconds
        arc.latest_arrival = min(after.latest_arrival - flight, visit.closes) - visit.service
        arc.seconds_left = after.seconds_left + flight + visit.service
        arc.earliest_end = max(after.earliest_end, visit.opens + flight + after.seconds_left)


@lean_kernel
def drop_unassigned(tables: Tables, plans: Plans, vehicle_id: int) -> None:
    """Delete from a trial route the visits of the jobs that are no longer assigned to its vehicle."""
    sequence = sequence_of(plans, vehicle_id)
    count = 0
    for visit_id in sequence:
        if plans.assignment[TRIAL, tables.visits[visit_id].job] == vehicle_id:
            sequence[count] = visit_id
            count += 1
    plans.routes[TRIAL, vehicle_id].length = count
    plans.routes[TRIAL, vehicle_id].changed = True


@lean_kernel
def eject_random_job(tables: Tables, plans: Plans, vehicle_id: int) -> None:
    """Draw two jobs from a trial route, and remove the one of lower priority."""
    sequence = sequence_of(plans, vehicle_id)
    one = tables.visits[sequence[random_index(plans, len(sequence))]].job
    other = tables.visits[sequence[random_index(plans, len(sequence))]].job
    plans.assignment[TRIAL, one if tables.jobs[one].rank > tables.jobs[other].rank else other] = UNASSIGNED
    drop_unassigned(tables, plans, vehicle_id)


@large_kernel
def repair(tables: Tables, workspace: Workspace, plans: Plans, vehicle_id: int) -> None:
    """Drop a trial route's unassigned jobs, eject more until it is feasible, and update its values and arcs."""
    drop_unassigned(tables, plans, vehicle_id)
    vehicle, route = tables.vehicles[vehicle_id], plans.routes[TRIAL, vehicle_id]
    while True:
        value = route_value(tables, workspace, vehicle, sequence_of(plans, vehicle_id), math.inf)
        if value < INFEASIBLE or route.length == 0:
            break
        eject_random_job(tables, plans, vehicle_id)
    route.value = route.synced_value = min(value, INFEASIBLE)
    update_arcs(tables, plans, vehicle_id)


@large_kernel
def relax_changed(tables: Tables, plans: Plans) -> None:
    """Drop the changed trial routes' unassigned jobs, update their arcs, and give them their relaxed values."""
    for vehicle_id, route in enumerate(plans.routes[TRIAL]):
        if route.changed:
            drop_unassigned(tables, plans, vehicle_id)
            update_arcs(tables, plans, vehicle_id)
            route.value = route.synced_value = route.relaxed_value


@large_kernel
def copy_plan(tables: Tables, plans: Plans, source: int, target: int, all_routes: bool) -> None:
    """Copy one plan over another.

    Without `all_routes`, only the sequences of `changed` routes are copied, which is enough between TRIAL and CURRENT.
    """
    for job_id in range(len(tables.jobs)):
        plans.assignment[target, job_id] = plans.assignment[source, job_id]
        plans.releases[target, job_id] = plans.releases[source, job_id]
    for vehicle_id in range(len(tables.vehicles)):
        route, copy = plans.routes[source, vehicle_id], plans.routes[target, vehicle_id]
        copy.length, copy.booking_order = route.length, route.booking_order
        copy.value, copy.synced_value = route.value, route.synced_value
        if all_routes or plans.routes[TRIAL, vehicle_id].changed:
            for k in range(route.length):
                plans.sequences[target, vehicle_id, k] = plans.sequences[source, vehicle_id, k]
            if target == TRIAL:
                update_arcs(tables, plans, vehicle_id)
        if target != BEST:
            plans.routes[TRIAL, vehicle_id].changed = False
