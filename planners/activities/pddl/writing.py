"""A problem as PDDL text. Users' names only flavour the symbols, and stand in full in comments."""

import json
import math
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from skyhaul.planners.activities.model import Job, Problem, VehicleType
from skyhaul.scenarios.errors import InputError

SHORTEST = 0.001  # s; an action cannot take no time
LONGEST_WORD = 24


class Symbols(NamedTuple):
    """From symbol to name, in the problem's order."""

    vehicle: dict[str, str]
    place: dict[str, str]
    task: dict[str, str]

    @staticmethod
    def of(problem: Problem) -> "Symbols":
        places = problem.places or [""] * len(problem.vehicles[0].seconds)
        names = [each.name for each in problem.vehicles], places, [job.name for job in problem.jobs]
        return Symbols(
            *({_symbol(f"{k}{i}", name): name for i, name in enumerate(own)} for k, own in zip("vpt", names))
        )


def _symbol(prefix: str, name: str) -> str:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return "-".join([prefix, *re.findall("[a-z0-9]+", plain[:LONGEST_WORD])])


def domain_text(problem: Problem) -> str:
    """PDDL 2.1. Windows need the timed initial literals of 2.2, which are asked for only if there are any."""
    text = Path(__file__).with_name("domain.pddl").read_text(encoding="ascii")
    timed = any(job.opens > 0 or job.closes < math.inf for job in problem.jobs)
    return text.replace(":durative-actions", ":durative-actions :timed-initial-literals") if timed else text


def problem_text(problem: Problem) -> str:
    """Time is counted from when the first vehicle is ready."""
    if problem.bounds or problem.choices:
        raise InputError("", "timing" if problem.bounds else "choices", "PDDL here cannot state this; use the search")
    symbols, now = Symbols.of(problem), min(each.ready for each in problem.vehicles)
    vehicles, places, tasks = map(list, symbols)
    objects = [
        f"{symbol} - {kind} ; {json.dumps(name)}"
        for kind, names in symbols._asdict().items()
        for symbol, name in names.items()
    ]
    slots = {node: charger.slots for each in problem.vehicles for node, charger in each.chargers.items()}
    facts = [_equals(f"free-slots {place}", slots.get(node) or len(vehicles)) for node, place in enumerate(places)]
    for vehicle, vehicle_type in zip(vehicles, problem.vehicles):
        facts += [
            *_vehicle(problem, vehicle, vehicle_type, places),
            *(f"(aboard {tasks[i]} {vehicle})" for i in vehicle_type.aboard),
            *(f"(may-do {vehicle} {task})" for i, task in enumerate(tasks) if i not in vehicle_type.barred),
        ]
    for index, (task, job) in enumerate(zip(tasks, problem.jobs)):
        facts += _task(task, job, places, now, any(index in each.aboard for each in problem.vehicles))
    goals = [*(f"(done {task})" for task in tasks), *(f"(home {vehicle})" for vehicle in vehicles)]
    sections = {"(:objects": objects, "(:init": facts, "(:goal (and": goals}
    body = "".join(
        f"  {head}\n" + "".join(f"    {line}\n" for line in lines) + f"  {')' * head.count('(')}\n"
        for head, lines in sections.items()
    )
    return f"(define (problem mission)\n  (:domain skyhaul)\n{body}  (:metric minimize (total-time)))\n"


def _equals(term: str, value: float) -> str:
    return f"(= ({term}) {f'{max(value, 0.0):.6f}'.rstrip('0').rstrip('.')})"


def _vehicle(problem: Problem, name: str, vehicle_type: VehicleType, places: list[str]) -> Iterator[str]:
    yield f"(at {name} {places[vehicle_type.start]})"
    yield from (f"(ends-at {name} {places[node]})" for node in vehicle_type.ends)
    load = sum(problem.jobs[job].mass for job in vehicle_type.aboard)
    levels = {
        "battery": vehicle_type.charge,
        "full": vehicle_type.battery,
        "reserve": min(vehicle_type.floor, vehicle_type.charge),
    }
    for key, value in (levels | {"load": load, "capacity": vehicle_type.capacity + 1e-6}).items():
        yield _equals(f"{key} {name}", value)
    idle = vehicle_type.idle + vehicle_type.idle_per_mass * vehicle_type.capacity
    yield from (_equals(f"idle-power {name} {place}", power) for place, power in zip(places, idle))
    for node, charger in vehicle_type.chargers.items():
        rate = min(np.diff(charger.seconds) / np.diff(charger.energies), default=0.0)  # before the taper
        fixed, there = (
            charger.seconds_between(0.0, vehicle_type.battery) - rate * vehicle_type.battery,
            f"{name} {places[node]}",
        )
        yield f"(can-charge {there}) {_equals(f'swap-energy {there}', idle[node] * (charger.swap_seconds or 0.0))}"
        yield f"{_equals(f'fixed-time {there}', max(fixed, SHORTEST))} {_equals(f'time-per-energy {there}', rate)}"
    for here, there_ in zip(*np.nonzero(np.isfinite(vehicle_type.seconds) & ~np.eye(len(places), dtype=bool))):
        leg = f"{name} {places[here]} {places[there_]}"
        prices = {
            "flight-time": max(vehicle_type.seconds[here, there_], SHORTEST),
            "flight-energy": vehicle_type.energy[here, there_],
            "energy-per-mass": vehicle_type.energy_per_mass[here, there_],
        }
        yield " ".join([f"(can-fly {leg})", *(_equals(f"{key} {leg}", value) for key, value in prices.items())])


def _task(name: str, job: Job, places: list[str], now: float, aboard: bool) -> Iterator[str]:
    if not aboard:
        yield f"({'waiting' if job.sources else 'unvisited'} {name})"
    yield from (f"(source {name} {places[node]})" for node in job.sources)
    yield f"(target {name} {places[job.target]})"
    service = max(job.service, job.appointment("collect").service, SHORTEST)  # the domain has one for both steps
    yield f"{_equals(f'mass {name}', job.mass)} {_equals(f'service {name}', service)}"
    yield f"(at {job.opens - now:.3f} (open {name}))" if job.opens > now else f"(open {name})"
    if job.closes < math.inf:
        yield f"(at {max(job.closes - now, SHORTEST):.3f} (not (open {name})))"
