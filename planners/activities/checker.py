"""Verification of a plan, by replaying it against every constraint of its problem.

The checker shares no code with the search, so that each can catch a fault in the other.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from skyhaul.planners.activities.model import Problem, ServiceWindow, Solution, Step, VehicleType
from skyhaul.planners.common.errors import BrokenPlanError

TOLERANCE = 1e-6  # by which a time, an energy or a mass may exceed its limit
LAG_TOLERANCE = 1e-2  # the time by which a time lag between two jobs may be missed


class StepOutcome(NamedTuple):
    """The outcome of one step of a route."""

    starts: float  # the time at which its work or its charging starts, after any wait
    finishes: float
    charged: float  # the energy that a charger adds
    energy: float  # the energy that the flight, the wait and the work use
    distance: float  # the length of its leg


@dataclass(frozen=True)
class Timetable:
    """The outcome of a valid plan: an `StepOutcome` for each step of each route, and the totals over them."""

    routes: tuple[tuple[StepOutcome, ...], ...]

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
    """Replay a plan, and return its timetable.

    Raises:
        BrokenPlanError: the plan breaks a constraint. The message names the first.
    """
    _require(len(solution.routes) == len(problem.vehicles), "there is not one route for each vehicle")
    taken = {job for vehicle in problem.vehicles for job in vehicle.aboard}
    routes = [tuple(_replay(problem, *pair, taken)) for pair in zip(problem.vehicles, solution.routes)]
    if not problem.may_skip and (skipped := solution.skipped(problem)):
        raise BrokenPlanError(f"{problem.jobs[skipped[0]].name} is not done")
    _check_slots(problem, solution, routes)
    _check_lags_and_choices(problem, solution, routes)
    return Timetable(tuple(routes))


def _require(condition: object, message: str) -> None:
    if not condition:
        raise BrokenPlanError(message)


def _replay(problem: Problem, vehicle: VehicleType, steps: Sequence[Step], taken: set[int]) -> Iterator[StepOutcome]:
    """Yield the outcome of each step of one route. `taken`, the jobs that any vehicle has begun, is updated."""
    name = vehicle.name
    here, time, energy = vehicle.start, vehicle.ready, vehicle.charge
    plugged_in = False  # whether it can wait on a charger for free
    aboard = set(vehicle.aboard)
    mass = sum(problem.jobs[job].mass for job in aboard)
    for step in steps:
        there = step.node
        charger = vehicle.chargers.get(there) if step.action == "charge" else None
        _require(0 <= there < len(vehicle.seconds), f"{name} goes to a node that does not exist")
        _require(vehicle.seconds[here, there] < float("inf"), f"{name} flies a leg that does not exist")
        service, opens, closes = _begin_step(problem, vehicle, step, aboard, taken)
        idle_here, idle_there = (vehicle.idle[node] + vehicle.idle_per_mass[node] * mass for node in (here, there))
        wait = max(opens - time - vehicle.seconds[here, there] - service, 0.0)
        used = vehicle.energy[here, there] + vehicle.energy_per_mass[here, there] * mass + idle_there * service
        used += wait * (0.0 if plugged_in else min(idle_here, idle_there))
        starts = time + vehicle.seconds[here, there] + wait
        energy -= used
        _require(energy >= vehicle.reserve - TOLERANCE or (charger and used == 0), f"{name} goes under its reserve")
        charged = 0.0
        if charger:
            _require(vehicle.can_charge_loaded or mass < TOLERANCE, f"{name} charges with cargo aboard")
            _require(step.charge_to <= vehicle.battery + TOLERANCE, f"{name} charges over full")
            partial = not charger.full_only and charger.swap_seconds is None
            _require(partial or step.charge_to >= vehicle.battery - TOLERANCE, f"{name} cannot charge in part there")
            service = charger.seconds_between(energy, step.charge_to)
            charged = max(step.charge_to - energy, 0.0)
        elif step.job is not None:
            mass += problem.jobs[step.job].mass_change(step.action)
            _require(mass <= vehicle.capacity + TOLERANCE, f"{name} carries more than its capacity")
            _require(starts + service <= closes + TOLERANCE, f"{problem.jobs[step.job].name} is late")
        time, energy = starts + service, energy + charged
        yield StepOutcome(float(starts), float(time), float(charged), float(used), float(vehicle.lengths[here, there]))
        here = there
        plugged_in = bool(charger and charger.slots is None)
    if steps or problem.objective != "vehicles":
        _require(here in vehicle.ends, f"{name} does not finish at its end")
    _require(time <= vehicle.deadline + TOLERANCE, f"{name} is at its end too late")
    _require(aboard <= vehicle.aboard, f"{name} collects cargo that it does not hand over")


def _begin_step(problem: Problem, vehicle: VehicleType, step: Step, aboard: set[int], taken: set[int]) -> ServiceWindow:
    """Check that a step is allowed, record its job in `aboard` and `taken`, and return its service time and window."""
    if step.action == "pass":
        return ServiceWindow()
    if step.action == "charge":
        _require(step.node in vehicle.chargers, f"{vehicle.name} charges where there is no charger")
        swap = vehicle.chargers[step.node].swap_seconds or 0.0
        return ServiceWindow(swap, step.not_before + swap)
    if step.job is None or not 0 <= step.job < len(problem.jobs):
        raise BrokenPlanError(f"{vehicle.name} works on a job that does not exist")
    job = problem.jobs[step.job]
    _require(step.job not in vehicle.forbidden_jobs, f"{vehicle.name} may not do {job.name}")
    _require(step.node in (job.sources if step.action == "collect" else [job.target]), f"{job.name} is not there")
    if step.action == "finish" and job.sources:
        _require(step.job in aboard, f"{vehicle.name} hands over {job.name}, which it does not carry")
        aboard.remove(step.job)
    else:
        _require(step.job not in taken, f"{job.name} is done twice")
        taken.add(step.job)
        aboard.update([step.job] if job.sources else [])
    appointment = job.service_window(step.action)
    return appointment._replace(opens=max(appointment.opens, step.not_before))


def _check_slots(problem: Problem, solution: Solution, routes: list[tuple[StepOutcome, ...]]) -> None:
    """Check that no charger ever has more users than slots."""
    changes: dict[tuple[int, int], list[tuple[float, int]]] = defaultdict(list)  # (time, +1 or -1), by (node, slots)
    for vehicle, steps, entries in zip(problem.vehicles, solution.routes, routes):
        for step, entry in zip(steps, entries):
            if step.action == "charge" and (slots := vehicle.chargers[step.node].slots):
                changes[step.node, slots] += [(entry.starts + TOLERANCE, 1), (entry.finishes - TOLERANCE, -1)]
    for (_, slots), moments in changes.items():
        users = 0
        for time, change in sorted(moments):
            users += change
            _require(users <= slots, f"a charger with {slots} slots has {users} users at {time:.0f} s")


def _check_lags_and_choices(problem: Problem, solution: Solution, routes: list[tuple[StepOutcome, ...]]) -> None:
    pairs = (pair for steps, entries in zip(solution.routes, routes) for pair in zip(steps, entries))
    finishes = {step.job: entry.finishes for step, entry in pairs if step.action == "finish"}
    for first, then, min_lag, max_lag in problem.bounds:
        if first in finishes and then in finishes:
            kept = min_lag - LAG_TOLERANCE <= finishes[then] - finishes[first] <= max_lag + LAG_TOLERANCE
            _require(kept, f"{problem.jobs[then].name} is not finished in its time after {problem.jobs[first].name}")
    for groups in problem.choices:
        one_chosen = sum(not solution.unchosen.issuperset(group) for group in groups) == 1
        _require(one_chosen and solution.unchosen.isdisjoint(finishes), "a choice does not have exactly one group")
