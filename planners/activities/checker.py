"""Replays a plan against every rule of its problem. It shares no code with the search."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from skyhaul.planners.activities.model import Appointment, Problem, Solution, Step, VehicleType
from skyhaul.planners.common.errors import BrokenPlanError

ROUNDING = 1e-6
SLIP = 1e-2  # in a gap between two jobs


class Entry(NamedTuple):
    """How a step goes: when its work starts and finishes, and what it adds to the battery and to the totals."""

    starts: float
    finishes: float
    charged: float
    energy: float
    distance: float


@dataclass(frozen=True)
class Timetable:
    """An entry for each step of a sound plan."""

    routes: tuple[tuple[Entry, ...], ...]

    @property
    def makespan(self) -> float:
        return max((route[-1].finishes for route in self.routes if route), default=0.0)

    @property
    def vehicles(self) -> int:
        return sum(map(bool, self.routes))

    @property
    def distance(self) -> float:
        return sum(entry.distance for route in self.routes for entry in route)

    @property
    def energy(self) -> float:
        return sum(entry.energy for route in self.routes for entry in route)


def check(problem: Problem, solution: Solution) -> Timetable:
    """Raises `BrokenPlanError` at the first rule that the plan breaks."""
    _require(len(solution.routes) == len(problem.vehicles), "there is not one route for each vehicle")
    taken = {job for vehicle in problem.vehicles for job in vehicle.aboard}
    routes = [tuple(_replay(problem, *pair, taken)) for pair in zip(problem.vehicles, solution.routes)]
    if not problem.may_skip and (skipped := solution.skipped(problem)):
        raise BrokenPlanError(f"{problem.jobs[skipped[0]].name} is not done")
    _check_slots(problem, solution, routes)
    _check_tactic(problem, solution, routes)
    return Timetable(tuple(routes))


def _require(rule: object, fault: str) -> None:
    if not rule:
        raise BrokenPlanError(fault)


def _replay(problem: Problem, vehicle: VehicleType, steps: Sequence[Step], taken: set[int]) -> Iterator[Entry]:
    name, here, time, energy = vehicle.name, vehicle.start, vehicle.ready, vehicle.charge
    aboard, plugged = set(vehicle.aboard), False
    mass = sum(problem.jobs[job].mass for job in aboard)
    for step in steps:
        there, charger = step.node, vehicle.chargers.get(step.node) if step.action == "charge" else None
        _require(0 <= there < len(vehicle.seconds), f"{name} goes to a node that does not exist")
        _require(vehicle.seconds[here, there] < float("inf"), f"{name} flies a leg that does not exist")
        service, opens, closes = _appointment(problem, vehicle, step, aboard, taken)
        idle_here, idle_there = (vehicle.idle[node] + vehicle.idle_per_mass[node] * mass for node in (here, there))
        wait = max(opens - time - vehicle.seconds[here, there] - service, 0.0)
        used = vehicle.energy[here, there] + vehicle.energy_per_mass[here, there] * mass + idle_there * service
        used += wait * (0.0 if plugged else min(idle_here, idle_there))
        starts, energy, charged = time + vehicle.seconds[here, there] + wait, energy - used, 0.0
        _require(energy >= vehicle.floor - ROUNDING or (charger and used == 0), f"{name} goes under its reserve")
        if charger:
            _require(vehicle.charges_loaded or mass < ROUNDING, f"{name} charges with cargo aboard")
            _require(step.charge_to <= vehicle.battery + ROUNDING, f"{name} charges over full")
            whole = charger.fills or charger.swap_seconds is not None
            _require(not whole or step.charge_to >= vehicle.battery - ROUNDING, f"{name} cannot charge in part there")
            service, charged = charger.seconds_between(energy, step.charge_to), max(step.charge_to - energy, 0.0)
        elif step.job is not None:
            mass += problem.jobs[step.job].mass_change(step.action)
            _require(mass <= vehicle.capacity + ROUNDING, f"{name} carries more than its capacity")
            _require(starts + service <= closes + ROUNDING, f"{problem.jobs[step.job].name} is late")
        time, energy = starts + service, energy + charged
        yield Entry(float(starts), float(time), float(charged), float(used), float(vehicle.lengths[here, there]))
        here, plugged = there, bool(charger and charger.slots is None)
    if steps or problem.objective != "vehicles":
        _require(here in vehicle.ends, f"{name} does not finish at its end")
    _require(time <= vehicle.deadline + ROUNDING, f"{name} is at its end too late")
    _require(aboard <= vehicle.aboard, f"{name} collects cargo that it does not hand over")


def _appointment(problem: Problem, vehicle: VehicleType, step: Step, aboard: set[int], taken: set[int]) -> Appointment:
    """What the step asks for, if it may be done at all. Keeps `aboard` and `taken` up to date."""
    if step.action == "pass":
        return Appointment()
    if step.action == "charge":
        _require(step.node in vehicle.chargers, f"{vehicle.name} charges where there is no charger")
        swap = vehicle.chargers[step.node].swap_seconds or 0.0
        return Appointment(swap, step.not_before + swap)
    if step.job is None or not 0 <= step.job < len(problem.jobs):
        raise BrokenPlanError(f"{vehicle.name} works on a job that does not exist")
    job = problem.jobs[step.job]
    _require(step.job not in vehicle.barred, f"{vehicle.name} may not do {job.name}")
    _require(step.node in (job.sources if step.action == "collect" else [job.target]), f"{job.name} is not there")
    if step.action == "finish" and job.sources:
        _require(step.job in aboard, f"{vehicle.name} hands over {job.name}, which it does not carry")
        aboard.remove(step.job)
    else:
        _require(step.job not in taken, f"{job.name} is done twice")
        taken.add(step.job)
        aboard.update([step.job] if job.sources else [])
    appointment = job.appointment(step.action)
    return appointment._replace(opens=max(appointment.opens, step.not_before))


def _check_slots(problem: Problem, solution: Solution, routes: list[tuple[Entry, ...]]) -> None:
    changes: dict[tuple[int, int], list[tuple[float, int]]] = defaultdict(list)
    for vehicle, steps, entries in zip(problem.vehicles, solution.routes, routes):
        for step, entry in zip(steps, entries):
            if step.action == "charge" and (slots := vehicle.chargers[step.node].slots):
                changes[step.node, slots] += [(entry.starts + ROUNDING, 1), (entry.finishes - ROUNDING, -1)]
    for (_, slots), moments in changes.items():
        users = 0
        for time, change in sorted(moments):
            users += change
            _require(users <= slots, f"a charger with {slots} slots has {users} users at {time:.0f} s")


def _check_tactic(problem: Problem, solution: Solution, routes: list[tuple[Entry, ...]]) -> None:
    pairs = (pair for steps, entries in zip(solution.routes, routes) for pair in zip(steps, entries))
    times, jobs = {step.job: entry.finishes for step, entry in pairs if step.action == "finish"}, problem.jobs
    for first, then, least, most in problem.bounds:
        kept = first not in times or then not in times or least - SLIP <= times[then] - times[first] <= most + SLIP
        _require(kept, f"{jobs[then].name} is not finished in its time after {jobs[first].name}")
    for groups in problem.choices:
        chosen = [group for group in groups if not solution.passed_over.issuperset(group)]
        _require(
            len(chosen) == 1 and solution.passed_over.isdisjoint(times), "a choice does not have exactly one group"
        )
