"""Conversion of a `Problem` into the structured arrays that the search's Numba kernels read.

A pair of fields `first_x` and `stop_x` is a half-open range of rows, as in Python's `range`.
"""

import math
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, Record, fill, record_type
from skyhaul.planners.activities.model import Action, ChargerModel, Problem, ServiceWindow, VehicleType
from skyhaul.planners.activities.search.pareto import POINT

MAKESPAN, ENERGY, VEHICLES = range(3)  # the objectives
# The actions of visits. From SWAP on they charge: by a battery swap, by any amount at a plug, or to full at a plug.
COLLECT, FINISH, PASS, SWAP, PARTIAL_CHARGE, FULL_CHARGE = range(6)
NONE = -1  # in place of the index of a job, a visit, a label or a time lag
MAX_FLOYD_WARSHALL_NODES = 150  # with more nodes, shortest paths lead only through chargers and stopovers
_MAX_MASS = 1e12  # stands in for an infinite capacity, which cannot be multiplied by zero

Sequences = list[list[int]]  # for each vehicle, the indices of its job visits in order

# One entry of a cost matrix: the flight from one node to another. It is infinite where there is no way.
#   seconds, energy: of the direct flight with no payload.
#   energy_per_mass: the extra energy for each unit of payload.
#   cost: the seconds, the energy or the distance, for the objectives MAKESPAN, ENERGY and VEHICLES in turn.
#   min_seconds, min_energy, min_cost: the same along a shortest path through other nodes, and so lower bounds.
LEG = record_type(seconds=1, energy=1, energy_per_mass=1, cost=1, min_seconds=1, min_energy=1, min_cost=1)

# One node, as one vehicle sees it.
#   idle_power, idle_per_mass: the power of staying there with no payload, and the extra for each unit of payload.
#   to_nearest_charger: the minimum energy from there to a charger or an end node.
#   nearest_end: the end node that is quickest to reach from there.
NODE = record_type(idle_power=1, idle_per_mass=1, to_nearest_charger=1, nearest_end=int)

# One action at one node that a route can include.
VISIT = record_type(
    node=int,
    action=int,  # COLLECT, FINISH and so on
    job=int,  # the job that it collects or finishes, or NONE
    service=1,  # the duration of the work or of the battery swap
    opens=1,  # the earliest time at which the service may end
    closes=1,  # the latest
    mass=1,  # the change in payload
    first_point=int,  # the range of its charging curve in `Tables.curves`
    stop_point=int,
    slots=int,  # how many vehicles can charge at once; 0 for any number
    full_charge_seconds=1,  # from empty
)

# The visits of one job, which are consecutive.
#   first: its first visit. Those from `first` up to `finish` are the alternative places to collect it, if any.
#   finish: the visit that finishes it.
#   rank: 0 for the highest priority, 1 for the next, and so on.
JOB = record_type(first=int, finish=int, rank=int)

# A time lag: if both jobs are done, job `then` finishes `min_lag` to `max_lag` after job `first`.
LAG = record_type(first=int, then=int, min_lag=1, max_lag=1)

VEHICLE = record_type(
    matrix=int,  # the index of its cost matrix in `Tables.legs`
    prototype=int,  # the first vehicle that is identical to it, which may be itself
    start=int,  # the node where it starts
    first_detour=int,  # its visits to chargers and stopovers run from here up to `first_end`
    first_end=int,  # the range of its visits to end nodes
    stop_end=int,
    can_charge_loaded=int,  # whether it may charge with a payload aboard
    has_stopovers=int,
    initial_energy=1,
    battery=1,  # the energy of a full battery
    reserve=1,  # the minimum energy
    capacity=1,  # the maximum payload
    load=1,  # the payload at the start
    ready=1,  # the time at which it starts
    deadline=1,  # the latest time to reach an end node
    min_swap_seconds=1,  # of its quickest battery swap
    min_seconds_per_energy=1,  # on the quickest part of any of its charging curves
    max_idle_power=1,  # over all nodes, at full payload
    last_window_opening=1,  # the latest opening of a time window at a node where waiting takes power
    last_opening=1,  # the same, or the latest release time if that is later, while release times are applied
)


class Tables(NamedTuple):
    """A problem as arrays of the record types above."""

    legs: Array  # LEG, by cost matrix, origin and destination
    nodes: Array  # NODE, by vehicle and node; only the rows of prototypes are filled in
    visits: Array  # VISIT: those of the jobs, and then the detours and ends of each prototype
    curves: Array  # POINT: all charging curves, one after another
    jobs: Array  # JOB
    vehicles: Array  # VEHICLE
    allowed: Array  # whether a vehicle may do a job, by vehicle and job
    lags: Array  # LAG
    objective: int  # MAKESPAN, ENERGY or VEHICLES


def build_tables(problem: Problem) -> Tables:
    """Convert a problem. Vehicles that share their matrices share a cost matrix, and identical ones their visits."""
    fleet = problem.vehicles
    objective = ("makespan", "energy", "vehicles").index(problem.objective)
    jobs, visits = _job_visits(problem)
    job_visits = _visit_table(visits)
    owners = _first_indices((id(v.seconds), id(v.energy), id(v.energy_per_mass), id(v.distance)) for v in fleet)
    matrices = sorted(set(owners))  # for each cost matrix, the first vehicle that has it
    detour_nodes = {node for vehicle in fleet for node in (*vehicle.chargers, *vehicle.stopovers)}
    legs = np.zeros((len(matrices), *fleet[0].seconds.shape), LEG)
    for matrix, owner in zip(legs, matrices):
        _write_cost_matrix(fleet[owner], objective, detour_nodes, matrix)

    prototypes = _first_indices(zip(owners, map(_vehicle_key, fleet)))
    vehicles = np.zeros(len(fleet), VEHICLE)
    nodes = np.zeros((len(fleet), legs.shape[1]), NODE)
    curves: list[tuple[float, float]] = []
    for index in sorted(set(prototypes)):
        vehicle, record = fleet[index], vehicles[index]
        fill(record, matrix=matrices.index(owners[index]), prototype=index, first_detour=len(visits))
        visits += [_charger_visit(node, charger, curves) for node, charger in vehicle.chargers.items()]
        visits += [_visit(node, PASS, ServiceWindow()) for node in vehicle.stopovers]
        fill(record, first_end=len(visits), stop_end=len(visits) + len(vehicle.ends))
        visits += [_visit(node, PASS, ServiceWindow(closes=vehicle.deadline)) for node in vehicle.ends]
        _write_vehicle(problem, vehicle, job_visits, record)
        _write_nodes(vehicle, legs[record["matrix"]], nodes[index])

    allowed = np.ones((len(fleet), len(jobs)), dtype=bool)
    for index, vehicle in enumerate(fleet):
        allowed[:, list(vehicle.aboard)] = (np.arange(len(fleet)) == index)[:, None]
        allowed[index, list(vehicle.forbidden_jobs)] = False
    points = np.array(curves, POINT)
    lags = np.array([*map(tuple, problem.bounds)], LAG)
    return Tables(legs, nodes, _visit_table(visits), points, jobs, vehicles[prototypes], allowed, lags, objective)


def _first_indices(keys: Iterable[Hashable]) -> list[int]:
    """Return, for each key, the index of its first occurrence."""
    seen: dict[Hashable, int] = {}
    return [seen.setdefault(key, index) for index, key in enumerate(keys)]


def _vehicle_key(vehicle: VehicleType) -> Hashable:
    """Return a key that is equal for vehicles that differ at most in their names and their matrices."""
    plain = [value for name, value in vars(vehicle).items() if name != "name" and not isinstance(value, np.ndarray)]
    return repr(plain), vehicle.idle.tobytes(), vehicle.idle_per_mass.tobytes()


def _visit(node: int, action: int, window: ServiceWindow, **fields: float) -> dict[str, Any]:
    """Return the fields of a VISIT. Those that are left out are 0 in the table."""
    return {"node": node, "action": action, "job": NONE, **window._asdict(), **fields}


def _visit_table(visits: list[dict[str, Any]]) -> Array:
    return np.array([tuple(visit.get(name, 0) for name in VISIT.names or ()) for visit in visits], VISIT)


def _job_visits(problem: Problem) -> tuple[Array, list[dict[str, Any]]]:
    """Return the JOB table and the visits that it refers to. A job that is already aboard has only its finish."""
    aboard = {job for vehicle in problem.vehicles for job in vehicle.aboard}
    priorities = problem.priorities
    rows = []
    visits: list[dict[str, Any]] = []
    for index, job in enumerate(problem.jobs):
        steps: list[tuple[int, int, Action]] = [(n, COLLECT, "collect") for n in job.sources if index not in aboard]
        rows.append((len(visits), len(visits) + len(steps), priorities.index(job.priority)))
        for node, code, action in [*steps, (job.target, FINISH, "finish")]:
            visits.append(_visit(node, code, job.service_window(action), job=index, mass=job.mass_change(action)))
    return np.array(rows, JOB), visits


def _charger_visit(node: int, charger: ChargerModel, curves: list[tuple[float, float]]) -> dict[str, Any]:
    """Return the visit to a charger, and append its charging curve to `curves`."""
    action = SWAP if charger.swap_seconds is not None else FULL_CHARGE if charger.full_only else PARTIAL_CHARGE
    visit = _visit(node, action, ServiceWindow(charger.swap_seconds or 0.0), first_point=len(curves))
    curves += zip(charger.energies, charger.seconds)
    seconds = charger.seconds_between(0.0, math.inf)
    return visit | {"stop_point": len(curves), "slots": charger.slots or 0, "full_charge_seconds": seconds}


def _write_cost_matrix(vehicle: VehicleType, objective: int, detour_nodes: set[int], legs: Array) -> None:
    """Fill in a matrix of LEG records, with the shortest paths by Floyd-Warshall."""
    no_way = np.where(np.isfinite(vehicle.seconds) & np.isfinite(vehicle.energy), 0.0, np.inf)
    cost = (vehicle.seconds, vehicle.energy, vehicle.lengths)[objective]
    legs["energy_per_mass"] = vehicle.energy_per_mass
    for name, matrix in (("seconds", vehicle.seconds), ("energy", vehicle.energy), ("cost", cost)):
        legs[name] = shortest = matrix + no_way
        for via in range(len(legs)) if len(legs) <= MAX_FLOYD_WARSHALL_NODES else detour_nodes:
            np.minimum(shortest, shortest[:, via, None] + shortest[via], out=shortest)
        legs[f"min_{name}"] = shortest


def _write_vehicle(problem: Problem, vehicle: VehicleType, job_visits: Array, record: Record) -> None:
    """Fill in the fields of a VEHICLE record that are not indices into other tables."""
    fill(record, start=vehicle.start, ready=vehicle.ready, deadline=vehicle.deadline)
    fill(record, initial_energy=vehicle.charge, battery=vehicle.battery, reserve=vehicle.reserve)
    fill(record, capacity=vehicle.capacity, load=sum(problem.jobs[job].mass for job in vehicle.aboard))
    fill(record, can_charge_loaded=vehicle.can_charge_loaded, has_stopovers=bool(vehicle.stopovers))
    swaps = [each.swap_seconds for each in vehicle.chargers.values() if each.swap_seconds is not None]
    rates = [each.min_seconds_per_energy for each in vehicle.chargers.values() if each.swap_seconds is None]
    fill(record, min_swap_seconds=min(swaps, default=math.inf), min_seconds_per_energy=min(rates, default=math.inf))
    idle_power = vehicle.idle + vehicle.idle_per_mass * min(vehicle.capacity, _MAX_MASS)
    last_opening = job_visits["opens"][idle_power[job_visits["node"]] > 0].max(initial=0.0)
    fill(record, max_idle_power=idle_power.max(), last_window_opening=last_opening, last_opening=last_opening)


def _write_nodes(vehicle: VehicleType, legs: Array, nodes: Array) -> None:
    ends = np.array(vehicle.ends)
    fill(nodes, idle_power=vehicle.idle, idle_per_mass=vehicle.idle_per_mass)
    nodes["to_nearest_charger"] = legs["min_energy"][:, [*vehicle.chargers, *ends]].min(axis=1)
    nodes["nearest_end"] = ends[legs["min_seconds"][:, ends].argmin(axis=1)]
