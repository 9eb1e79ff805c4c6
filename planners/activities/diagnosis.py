"""Explanations of why a plan leaves jobs out, found by solving again with one constraint after another relaxed.

The battery is suspected before the time: a job is late only if it would be late on a battery without a limit.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from itertools import pairwise

from skyhaul.planners.activities import choosing
from skyhaul.planners.activities.chains import long_chain_of
from skyhaul.planners.activities.checker import check
from skyhaul.planners.activities.model import Job, Problem, Routes, Solution, TimeLag, VehicleType
from skyhaul.planners.activities.search import Search

MAX_NAMED_JOBS = 5  # a reason lists the jobs that are kept instead only if there are no more than this
SEARCH_ITERATIONS = 200  # of which each test of a relaxed problem spends a share, and only if insertion fails
BISECTIONS = 4  # for the smallest battery that would do
_UNLIMITED_ENERGY = 1e9
_ORDER_GAP = 1e-6  # the time lag that only puts two jobs in order


class Obstruction(StrEnum):
    """The constraint that rules a job out, as a clause that can follow the job's name."""

    NO_VEHICLE = "no vehicle that may do it is left"
    PAYLOAD = "it is over the capacity"
    NO_PATH = "no free path leads to its place, which obstacles close in at the cruise altitude"
    BATTERY = "the battery cannot cover it above the reserve"
    LATE = "it cannot be finished inside its window"
    DEADLINE = "it cannot be done by the deadline"
    TIMING = "it cannot be done within the timing between tasks"
    UNKNOWN = "the search found no place for it"


@dataclass(frozen=True)
class Finding:
    """Why a job is left out, with the figure that it needs and the one that there is, in the problem's units.

    Those are masses, energies above the reserve, or times, as suits the obstruction.
    """

    obstruction: Obstruction
    needed: float = math.nan
    available: float = math.nan
    vehicle: int = 0  # the index of the vehicle that the figures are for
    stretch: tuple[str, str] = ("", "")  # the places between which the battery is short, if the problem names them
    no_time_to_charge: bool = False  # whether recharging would cover it, but for the time that it takes
    others: str = ""  # the jobs that it competes with, in words, if it could be done alone
    victim: str = ""  # the name of another job, if that is the one which would be late
    shortage: float = 0.0  # the energy needed over the energy there for all the jobs together, if that is known

    @property
    def clause(self) -> str:
        return f"{self.obstruction} as well as {self.others}" if self.others else str(self.obstruction)

    def __str__(self) -> str:
        return self.clause + ("" if math.isnan(self.needed) else f" ({self.needed:.4g} against {self.available:.4g})")


def diagnose(problem: Problem, solution: Solution) -> dict[str, Finding]:
    """Return a finding, by job name, for each job that the solution leaves out."""
    skipped = solution.skipped(problem)
    findings = {  # cargo that cannot be handed over is blamed only if there is nothing else to blame
        index: diagnose_alone(problem.subproblem([index])[0])
        or diagnose_alone(_with_only(problem, [index], skipped)[0])
        for index in skipped
    }
    if competing := [index for index in skipped if not findings[index]]:
        kept = [index for index in range(len(problem.jobs)) if index not in {*skipped, *solution.unchosen}]
        jobs = sorted([*kept, *competing])
        together, nodes = _with_only(problem, jobs, skipped)
        start = solution.renumbered(nodes, jobs)
        names = [problem.jobs[index].name for index in kept]
        others = ", ".join(names) if 0 < len(kept) <= MAX_NAMED_JOBS else "the tasks that are kept"
        for index, finding in zip(competing, _diagnose_together(together, start, [jobs.index(i) for i in competing])):
            findings[index] = replace(finding, others=others)
    return {problem.jobs[index].name: finding for index, finding in findings.items() if finding}


def with_whole_shortage(problem: Problem, solution: Solution, findings: dict[str, Finding]) -> dict[str, Finding]:
    """Return the findings with the `shortage` of the whole problem, if they blame only the battery.

    A battery that would do for each job alone may still not do for them all.
    """
    only_battery = all(each.obstruction is Obstruction.BATTERY for each in findings.values())
    if not only_battery or len(problem.jobs) == 1 or all(each.others for each in findings.values()):
        return findings
    (whole,) = _diagnose_together(problem, solution.routes, solution.skipped(problem)[:1])
    shortage = _shortage(whole) if whole.obstruction is Obstruction.BATTERY else 0.0
    return {name: replace(finding, shortage=shortage) for name, finding in findings.items()}


def diagnose_alone(problem: Problem) -> Finding | None:
    """Return why a problem with one job or none has no plan, or None if it has one."""
    problem = replace(problem, may_skip=False)
    allowed = [index for index, vehicle in enumerate(problem.vehicles) if not vehicle.forbidden_jobs]
    if not allowed:
        return Finding(Obstruction.NO_VEHICLE)
    strongest = max(allowed, key=lambda index: problem.vehicles[index].capacity)
    capacity = problem.vehicles[strongest].capacity
    if problem.jobs and problem.jobs[0].mass > capacity:
        return Finding(Obstruction.PAYLOAD, problem.jobs[0].mass, capacity, strongest)
    if is_feasible(problem):
        return None
    if not (free := _solve(with_unlimited_energy(_untimed(problem)))):
        return Finding(Obstruction.NO_PATH)
    if finding := _battery_finding(problem, free):
        return finding
    job = next(iter(problem.jobs), None)
    finishes, ends, index = min((*_earliest(problem.vehicles[index], job), index) for index in allowed)
    if job and finishes > job.closes:
        return Finding(Obstruction.LATE, finishes, job.closes, index)
    return Finding(Obstruction.DEADLINE, ends, problem.vehicles[index].deadline, index)


def is_feasible(problem: Problem) -> bool:
    """Return whether a short search finds a plan for all of the problem's jobs."""
    return _solve(problem) is not None


def with_unlimited_energy(problem: Problem) -> Problem:
    vehicles = tuple(
        replace(each, charge=_UNLIMITED_ENERGY, chargers={}, ready=each.ready - each.precharging, precharging=0.0)
        for each in problem.vehicles
    )
    return replace(problem, vehicles=vehicles)


def _with_only(problem: Problem, kept: Sequence[int], skipped: Sequence[int]) -> tuple[Problem, list[int]]:
    """Return `Problem.subproblem` of the `kept` jobs, in which the cargo of other `skipped` jobs stays aboard."""

    def laden(vehicle: VehicleType) -> VehicleType:
        mass = sum(problem.jobs[job].mass for job in vehicle.aboard if job in skipped and job not in kept)
        if not mass:
            return vehicle
        energy, idle = vehicle.energy + mass * vehicle.energy_per_mass, vehicle.idle + mass * vehicle.idle_per_mass
        return replace(vehicle, energy=energy, idle=idle, capacity=vehicle.capacity - mass)

    if len(kept) > 1 and (chain := long_chain_of(problem.jobs, problem.bounds)):  # which keeps its order over the gaps
        lagged, wanted = {lag[:2] for lag in problem.bounds}, set(kept)
        gaps = [pair for pair in pairwise(job for job in chain if job in wanted) if pair not in lagged]
        problem = replace(problem, bounds=(*problem.bounds, *(TimeLag(*pair, _ORDER_GAP, math.inf) for pair in gaps)))
    return replace(problem, vehicles=tuple(map(laden, problem.vehicles))).subproblem(kept)


def _solve(problem: Problem, start: Routes | None = None) -> Solution | None:
    """Return some plan for all the jobs, or None. A small problem is solved exactly, and a large one only repaired."""
    effort = 1.0 if len(problem.jobs) <= MAX_NAMED_JOBS else 0.0
    return choosing.solve(Search(SEARCH_ITERATIONS), replace(problem, may_skip=False), start, effort)


def _diagnose_together(problem: Problem, start: Routes, jobs: Sequence[int]) -> list[Finding]:
    """Return a finding for each of these jobs, which can be done alone but not with the rest of the problem's."""
    if not (free := _solve(with_unlimited_energy(_untimed(problem)), start)):
        return [Finding(Obstruction.TIMING if problem.bounds else Obstruction.UNKNOWN)] * len(jobs)
    if finding := _battery_finding(problem, free, start):
        return [finding] * len(jobs)
    # The figures are those of a plan that keeps the other jobs' windows or, if there is none, of one that keeps none.
    relaxed = with_unlimited_energy(_untimed(problem))
    pairs = enumerate(zip(relaxed.jobs, problem.jobs))
    partly = replace(relaxed, jobs=tuple(untimed if k in jobs else timed for k, (untimed, timed) in pairs))
    if any(each.has_window for each in partly.jobs) and (solution := _solve(partly, start)):
        relaxed, free = partly, solution
    timetable = check(relaxed, free)
    done = (pair for steps, outcomes in zip(free.routes, timetable.routes) for pair in zip(steps, outcomes))
    finishes = {step.job: outcome.finishes for step, outcome in done if step.job is not None}  # the last step's stays
    late = [job for job, time in finishes.items() if time > problem.jobs[job].closes]
    deadline = min(vehicle.deadline for vehicle in problem.vehicles)

    def finding_for(job: int) -> Finding:
        if job in late:
            return Finding(Obstruction.LATE, finishes[job], problem.jobs[job].closes)
        if timetable.makespan > deadline:
            return Finding(Obstruction.DEADLINE, timetable.makespan, deadline)
        if late:
            victim = problem.jobs[late[0]]
            return Finding(Obstruction.LATE, finishes[late[0]], victim.closes, victim=victim.name)
        for first, then, _, most in problem.bounds:
            if (gap := finishes.get(then, math.nan) - finishes.get(first, math.nan)) > most:
                return Finding(Obstruction.TIMING, gap, most)
        return Finding(Obstruction.LATE if any(each.has_window for each in problem.jobs) else Obstruction.TIMING)

    return [finding_for(job) for job in jobs]


def _battery_finding(problem: Problem, free: Solution, start: Routes | None = None) -> Finding | None:
    """Return how short the battery is, or None if it is not at fault.

    The problem has no plan. `free` is one for it with no limit of time or of energy.
    """
    untimed = _untimed(problem)
    is_timed = any(job.has_window for job in problem.jobs) or any(each.deadline < math.inf for each in problem.vehicles)
    if (is_timed or problem.bounds != untimed.bounds) and _solve(untimed, start):
        unlimited = with_unlimited_energy(problem)
        if not (solution := _solve(unlimited, start)):
            return None
        finding = _worst_stretch(problem, unlimited, solution, 1.0)
        can_charge = bool(problem.vehicles[finding.vehicle].chargers)
        return (
            replace(finding, no_time_to_charge=can_charge) if _shortage(finding) > 1 else Finding(Obstruction.UNKNOWN)
        )
    thrifty = replace(with_unlimited_energy(untimed), objective="energy")
    best = _worst_stretch(untimed, thrifty, _solve(thrifty, free.routes) or free, 1.0)
    low = 1.0
    may_improve = len(problem.vehicles) > 1 or problem.vehicles[0].chargers
    for _ in range(BISECTIONS if may_improve and 1 < _shortage(best) < math.inf else 0):
        scale = math.sqrt(low * max(_shortage(best), low))
        if solution := _solve(scaled := _with_energy_divided(untimed, scale), start):
            best = min(best, _worst_stretch(untimed, scaled, solution, scale), key=_shortage)
        else:
            low = scale
    return best if _shortage(best) > 1 else Finding(Obstruction.UNKNOWN)


def _shortage(finding: Finding) -> float:
    """Return the energy that is needed over the energy that there is."""
    return finding.needed / finding.available if finding.available > 0 else math.inf if finding.needed else 0.0


def _worst_stretch(problem: Problem, relaxed: Problem, solution: Solution, scale: float) -> Finding:
    """Return the stretch between charges that most exceeds its battery, in a solution of a `relaxed` problem.

    The energies of that problem are those of the real one divided by `scale`.
    """

    def stretches() -> Iterator[Finding]:
        for index, (steps, outcomes) in enumerate(zip(solution.routes, check(relaxed, solution).routes)):
            vehicle = problem.vehicles[index]
            origin, stored, used = vehicle.start, vehicle.charge, 0.0
            for step, outcome in zip(steps, outcomes):
                used += scale * outcome.energy
                if step.action == "charge" or step is steps[-1]:
                    places = (problem.places[origin], problem.places[step.node]) if problem.places else ("", "")
                    yield Finding(Obstruction.BATTERY, used, stored - vehicle.reserve, index, places)
                    origin, stored, used = step.node, vehicle.battery, 0.0

    return max(stretches(), key=_shortage)


def _with_energy_divided(problem: Problem, scale: float) -> Problem:
    """Return the problem as it would be with batteries that are `scale` times as large."""
    fields = "energy", "energy_per_mass", "idle", "idle_per_mass"
    vehicles = (replace(each, **{name: getattr(each, name) / scale for name in fields}) for each in problem.vehicles)
    return replace(problem, vehicles=tuple(vehicles))


def _untimed(problem: Problem) -> Problem:
    """Return the problem with no time windows or deadlines, and with only the order that its time lags demand."""
    jobs = tuple(job.without_windows() for job in problem.jobs)
    vehicles = tuple(replace(vehicle, deadline=math.inf) for vehicle in problem.vehicles)
    order = tuple(lag._replace(min_lag=_ORDER_GAP, max_lag=math.inf) for lag in problem.bounds if lag.min_lag > 0)
    return replace(problem, jobs=jobs, vehicles=vehicles, bounds=order)


def _earliest(vehicle: VehicleType, job: Job | None) -> tuple[float, float]:
    """Return the earliest time at which the vehicle can finish the job, if there is one, and then be at an end."""
    time, node = vehicle.ready, vehicle.start
    if job:
        flight = time + vehicle.seconds[node, job.target]
        if job.sources and not vehicle.aboard:
            service, opens, _ = job.service_window("collect")
            collected = ((max(time + vehicle.seconds[node, source] + service, opens), source) for source in job.sources)
            flight = min(each + vehicle.seconds[source, job.target] for each, source in collected)
        time, node = max(flight + job.service, job.opens), job.target
    return float(time), float(time + vehicle.seconds[node, list(vehicle.ends)].min())
