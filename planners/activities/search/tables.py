"""A problem as the arrays that the kernels read."""

import math
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, fill, record_type
from skyhaul.planners.activities.model import Action, Appointment, ChargerModel, Problem, VehicleType
from skyhaul.planners.activities.search.frontier import CORNER

MAKESPAN, ENERGY, VEHICLES = range(3)
COLLECT, FINISH, PASS, SWAP, PLUG, FILL = range(6)  # the actions of calls; from SWAP on they charge
NOBODY = -1
MAX_NODES_CLOSED = 150  # above this, only chargers and stopovers are tried as short cuts

# `cost` is what the objective adds up, and for makespan the seconds. The `least_` fields allow any way round.
LEG = record_type(seconds=1, energy=1, per_mass=1, cost=1, least_seconds=1, least_energy=1, least_cost=1)
# `home` is the nearest end, and `to_haven` the least energy to an end or a charger.
SITE = record_type(idle=1, idle_per_mass=1, to_haven=1, home=int)
# Something to do at a node. A charger has the corners from `curve` to `curve_end`, and `slots` is 0 for any number.
CALL = record_type(
    node=int,
    action=int,
    job=int,
    service=1,
    opens=1,
    closes=1,
    mass=1,
    curve=int,
    curve_end=int,
    slots=int,
    fill_seconds=1,
)
# Its calls to collect run from `first` up to the call `finish`. `rank` counts priorities from the highest.
JOB = record_type(first=int, finish=int, rank=int)
BOUND = record_type(first=int, then=int, least=1, most=1)
# Its calls at chargers and stopovers run from `detours` up to `ends`, and those at its ends up to `ends_end`.
# `twin` is the first vehicle that is the same in every way.
VEHICLE = record_type(
    tariff=int,
    twin=int,
    start=int,
    detours=int,
    ends=int,
    ends_end=int,
    charges_loaded=int,
    has_stopovers=int,
    charge=1,
    battery=1,
    floor=1,
    capacity=1,
    load=1,
    ready=1,
    deadline=1,
    quickest_swap=1,
    seconds_per_energy=1,  # at the quickest plug
    most_idle=1,
    last_window=1,  # the last opening of a window that it takes power to wait for
    last_opening=1,  # that, or of a release while jobs are held back
)


class Tables(NamedTuple):
    legs: Array  # by tariff, node and node
    sites: Array  # by vehicle and node
    calls: Array
    curves: Array
    jobs: Array
    vehicles: Array
    allowed: Array  # by vehicle and job
    bounds: Array
    objective: int


def tabulate(problem: Problem) -> Tables:
    types, calls, curves = problem.vehicles, list[dict[str, Any]](), list[tuple[float, float]]()
    objective = ("makespan", "energy", "vehicles").index(problem.objective)
    jobs, vehicles = _jobs(problem, calls), np.zeros(len(types), VEHICLE)
    work = _records(calls)
    matrices = _firsts((id(c.seconds), id(c.energy), id(c.energy_per_mass), id(c.distance)) for c in types)
    distinct, twins = sorted(set(matrices)), _firsts(_likeness(*pair) for pair in zip(types, matrices))
    ways_round = {node for each in types for node in (*each.chargers, *each.stopovers)}
    legs = np.zeros((len(distinct), *types[0].seconds.shape), LEG)
    for table, index in zip(legs, distinct):
        _write_legs(types[index], objective, ways_round, table)
    sites = np.zeros((len(types), legs.shape[1]), SITE)
    for index, (vehicle_type, vehicle, twin) in enumerate(zip(types, vehicles, twins)):
        if twin < index:
            vehicles[index], sites[index] = vehicles[twin], sites[twin]
            continue
        fill(vehicle, tariff=distinct.index(matrices[index]), twin=twin, detours=len(calls))
        calls += [_charging(node, charger, curves) for node, charger in vehicle_type.chargers.items()]
        calls += [_call(node, PASS) for node in vehicle_type.stopovers]
        fill(vehicle, ends=len(calls), ends_end=len(calls) + len(vehicle_type.ends))
        calls += [_call(node, PASS, Appointment(closes=vehicle_type.deadline)) for node in vehicle_type.ends]
        _write_vehicle(problem, vehicle_type, work, vehicle)
        _write_sites(vehicle_type, legs[vehicle["tariff"]], sites[index])
    allowed, bounds = np.ones((len(types), len(jobs)), dtype=bool), np.array([*map(tuple, problem.bounds)], BOUND)
    for index, vehicle_type in enumerate(types):
        allowed[:, list(vehicle_type.aboard)] = (np.arange(len(types)) == index)[:, None]
        allowed[index, list(vehicle_type.barred)] = False
    return Tables(legs, sites, _records(calls), np.array(curves, CORNER), jobs, vehicles, allowed, bounds, objective)


def _firsts(keys: Iterable[Hashable]) -> list[int]:
    """For each key, where it first appears."""
    seen: dict[Hashable, int] = {}
    return [seen.setdefault(key, index) for index, key in enumerate(keys)]


def _likeness(vehicle_type: VehicleType, tariff: int) -> Hashable:
    plain = [
        value for name, value in vars(vehicle_type).items() if name != "name" and not isinstance(value, np.ndarray)
    ]
    return tariff, repr(plain), vehicle_type.idle.tobytes(), vehicle_type.idle_per_mass.tobytes()


def _call(node: int, action: int, appointment: Appointment | None = None, **more: float) -> dict[str, Any]:
    return {"node": node, "action": action, "job": NOBODY, **(appointment or Appointment())._asdict(), **more}


def _records(calls: list[dict[str, Any]]) -> Array:
    return np.array([tuple(call.get(name, 0) for name in CALL.names or ()) for call in calls], CALL)


def _jobs(problem: Problem, calls: list[dict[str, Any]]) -> Array:
    carried = {job for vehicle_type in problem.vehicles for job in vehicle_type.aboard}
    ranks = {each: rank for rank, each in enumerate(sorted({job.priority for job in problem.jobs}, reverse=True))}
    rows = []
    for index, job in enumerate(problem.jobs):
        stops: list[tuple[int, int, Action]] = [(node, COLLECT, "collect") for node in job.sources]
        stops = [*([] if index in carried else stops), (job.target, FINISH, "finish")]
        rows.append((len(calls), len(calls) + len(stops) - 1, ranks[job.priority]))
        calls += [_call(node, code, job.appointment(a), job=index, mass=job.mass_change(a)) for node, code, a in stops]
    return np.array(rows, JOB)


def _charging(node: int, charger: ChargerModel, curves: list[tuple[float, float]]) -> dict[str, Any]:
    action = SWAP if charger.swap_seconds is not None else FILL if charger.fills else PLUG
    first = len(curves)
    curves += zip(charger.energies, charger.seconds)
    return _call(
        node,
        action,
        Appointment(charger.swap_seconds or 0.0),
        curve=first,
        curve_end=len(curves),
        slots=charger.slots or 0,
        fill_seconds=charger.seconds_between(0.0, math.inf),
    )


def _write_legs(vehicle_type: VehicleType, objective: int, ways_round: set[int], legs: Array) -> None:
    no_way = np.where(np.isfinite(vehicle_type.seconds) & np.isfinite(vehicle_type.energy), 0.0, np.inf)
    cost = (vehicle_type.seconds, vehicle_type.energy, vehicle_type.lengths)[objective]
    legs["per_mass"] = vehicle_type.energy_per_mass
    for name, matrix in (("seconds", vehicle_type.seconds), ("energy", vehicle_type.energy), ("cost", cost)):
        legs[name] = least = matrix + no_way
        for via in range(len(legs)) if len(legs) <= MAX_NODES_CLOSED else ways_round:
            np.minimum(least, least[:, via, None] + least[via], out=least)
        legs[f"least_{name}"] = least


def _write_vehicle(problem: Problem, vehicle_type: VehicleType, work: Array, vehicle: Any) -> None:
    chargers, idle = (
        vehicle_type.chargers.values(),
        vehicle_type.idle + vehicle_type.idle_per_mass * min(vehicle_type.capacity, 1e12),
    )
    rates = [np.diff(each.seconds) / np.diff(each.energies) for each in chargers if each.swap_seconds is None]
    same = ("start", "charges_loaded", "charge", "battery", "floor", "capacity", "ready", "deadline")
    fill(
        vehicle,
        **{name: getattr(vehicle_type, name) for name in same},
        has_stopovers=bool(vehicle_type.stopovers),
        load=sum(problem.jobs[job].mass for job in vehicle_type.aboard),
        quickest_swap=min((each.swap_seconds for each in chargers if each.swap_seconds is not None), default=math.inf),
        seconds_per_energy=min((rate.min() for rate in rates), default=math.inf),
        most_idle=idle.max(),
        **dict.fromkeys(("last_opening", "last_window"), work["opens"][idle[work["node"]] > 0].max(initial=0.0)),
    )


def _write_sites(vehicle_type: VehicleType, legs: Array, sites: Array) -> None:
    ends = np.array(vehicle_type.ends)
    fill(
        sites,
        idle=vehicle_type.idle,
        idle_per_mass=vehicle_type.idle_per_mass,
        to_haven=legs["least_energy"][:, [*vehicle_type.chargers, *ends]].min(axis=1),
        home=ends[legs["least_seconds"][:, ends].argmin(axis=1)],
    )
