"""Writing an activity problem as PDDL text, for the domain in `domain.pddl`.

A symbol is made unique by its index, as in `v0-quad`. It holds only the ASCII letters and digits of the user's name,
which is given in full in a comment.
"""

import json
import math
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from skyhaul.planners.activities.model import Job, Problem, VehicleType
from skyhaul.scenarios.errors import InputError

MIN_DURATION = 0.001  # s; a durative action cannot take no time
MAX_NAME_LENGTH = 24  # characters of a user's name that go into its symbol
_CAPACITY_SLACK = 1e-6  # masses are written with six decimals


def symbol_tables(problem: Problem) -> dict[str, dict[str, str]]:
    """Return, for the PDDL types vehicle, place and task, a mapping from symbol to name in the problem's order."""
    places = problem.places or [""] * len(problem.vehicles[0].seconds)
    names = {"vehicle": [v.name for v in problem.vehicles], "place": places, "task": [j.name for j in problem.jobs]}
    return {kind: {_symbol(f"{kind[0]}{i}", name): name for i, name in enumerate(names[kind])} for kind in names}


def _symbol(prefix: str, name: str) -> str:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return "-".join([prefix, *re.findall("[a-z0-9]+", plain[:MAX_NAME_LENGTH])])


def domain_text(problem: Problem) -> str:
    """Return the PDDL 2.1 domain. It requires the timed initial literals of PDDL 2.2 only if a job has a window."""
    text = Path(__file__).with_name("domain.pddl").read_text(encoding="ascii")
    timed = any(job.has_window for job in problem.jobs)
    return text.replace(":durative-actions", ":durative-actions :timed-initial-literals") if timed else text


def problem_text(problem: Problem) -> str:
    """Return the PDDL problem, in which time 0 is when the first vehicle is ready.

    Raises:
        InputError: the problem has time lags or choices, which the domain cannot state.
    """
    if problem.bounds or problem.choices:
        raise InputError("", "timing" if problem.bounds else "choices", "PDDL here cannot state this; use the search")
    tables = symbol_tables(problem)
    vehicles, places, tasks = map(list, tables.values())
    objects = [f"{symbol} - {kind} ; {json.dumps(name)}" for kind in tables for symbol, name in tables[kind].items()]
    slots = {node: charger.slots for each in problem.vehicles for node, charger in each.chargers.items()}
    facts = [_fluent(f"free-slots {place}", slots.get(node) or len(vehicles)) for node, place in enumerate(places)]
    for symbol, vehicle in zip(vehicles, problem.vehicles):
        facts += _vehicle_facts(problem, symbol, vehicle, places)
        facts += [f"(aboard {tasks[i]} {symbol})" for i in vehicle.aboard]
        facts += [f"(may-do {symbol} {task})" for i, task in enumerate(tasks) if i not in vehicle.forbidden_jobs]
    now = min(each.ready for each in problem.vehicles)
    for index, (symbol, job) in enumerate(zip(tasks, problem.jobs)):
        facts += _job_facts(symbol, job, places, now, any(index in each.aboard for each in problem.vehicles))
    goals = [*(f"(done {task})" for task in tasks), *(f"(home {vehicle})" for vehicle in vehicles)]
    body = _section("(:objects", objects, ")") + _section("(:init", facts, ")") + _section("(:goal (and", goals, "))")
    return f"(define (problem mission)\n  (:domain skyhaul)\n{body}  (:metric minimize (total-time)))\n"


def _section(opening: str, lines: list[str], closing: str) -> str:
    return "\n    ".join([f"  {opening}", *lines]) + f"\n  {closing}\n"


def _fluent(term: str, value: float) -> str:
    """Return the initial value of a numeric fluent. It is written with no sign, exponent or trailing zeros."""
    return f"(= ({term}) {f'{max(value, 0.0):.6f}'.rstrip('0').rstrip('.')})"


def _vehicle_facts(problem: Problem, symbol: str, vehicle: VehicleType, places: list[str]) -> Iterator[str]:
    """Yield the lines of the initial state for one vehicle, its chargers and its legs."""
    yield f"(at {symbol} {places[vehicle.start]})"
    yield from (f"(ends-at {symbol} {places[node]})" for node in vehicle.ends)
    yield _fluent(f"battery {symbol}", vehicle.charge)
    yield _fluent(f"full {symbol}", vehicle.battery)
    yield _fluent(f"reserve {symbol}", min(vehicle.reserve, vehicle.charge))
    yield _fluent(f"load {symbol}", sum(problem.jobs[job].mass for job in vehicle.aboard))
    yield _fluent(f"capacity {symbol}", vehicle.capacity + _CAPACITY_SLACK)
    idle_power = vehicle.idle + vehicle.idle_per_mass * vehicle.capacity
    yield from (_fluent(f"idle-power {symbol} {place}", power) for place, power in zip(places, idle_power))
    for node, charger in vehicle.chargers.items():
        # The domain's charging is linear, so the time that the taper or a swap takes becomes a fixed time.
        rate = charger.min_seconds_per_energy
        fixed = charger.seconds_between(0.0, vehicle.battery) - rate * vehicle.battery
        at = f"{symbol} {places[node]}"
        yield f"(can-charge {at}) {_fluent(f'swap-energy {at}', idle_power[node] * (charger.swap_seconds or 0.0))}"
        yield f"{_fluent(f'fixed-time {at}', max(fixed, MIN_DURATION))} {_fluent(f'time-per-energy {at}', rate)}"
    for here, there in np.argwhere(np.isfinite(vehicle.seconds) & ~np.eye(len(places), dtype=bool)):
        leg = f"{symbol} {places[here]} {places[there]}"
        seconds = _fluent(f"flight-time {leg}", max(vehicle.seconds[here, there], MIN_DURATION))
        energy = _fluent(f"flight-energy {leg}", vehicle.energy[here, there])
        per_mass = _fluent(f"energy-per-mass {leg}", vehicle.energy_per_mass[here, there])
        yield f"(can-fly {leg}) {seconds} {energy} {per_mass}"


def _job_facts(symbol: str, job: Job, places: list[str], now: float, aboard: bool) -> Iterator[str]:
    """Yield the lines of the initial state for one job. Its window is counted from the time `now`."""
    if not aboard:
        yield f"({'waiting' if job.sources else 'unvisited'} {symbol})"
    yield from (f"(source {symbol} {places[node]})" for node in job.sources)
    yield f"(target {symbol} {places[job.target]})"
    service = max(job.service, job.service_window("collect").service, MIN_DURATION)  # the domain has one for both steps
    yield f"{_fluent(f'mass {symbol}', job.mass)} {_fluent(f'service {symbol}', service)}"
    ready = job.service_window("collect").opens
    yield f"(at {ready - now:.3f} (ready {symbol}))" if ready > now else f"(ready {symbol})"
    yield f"(at {job.opens - now:.3f} (open {symbol}))" if job.opens > now else f"(open {symbol})"
    if job.closes < math.inf:
        yield f"(at {max(job.closes - now, MIN_DURATION):.3f} (not (open {symbol})))"
