"""One vehicle's mission as a sequence of decisions on the planner's model: its states, actions and transitions.

A job is the activity planner's form of a task, and a node is the index of a site in its cost matrices. Times are in
seconds, energies in watt-hours and masses in kilograms.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.dispatch import features
from skyhaul.envs.dispatch.features import ABOARD, CHARGE, COLLECT, FINISH, FINISHED, GO_HOME, IMPOSSIBLE, WAITING
from skyhaul.envs.dispatch.rollout.charging import PLUG_PORTION
from skyhaul.envs.dispatch.tactics import Tactics
from skyhaul.planners.activities.model import Job, ServiceWindow, Step, VehicleType
from skyhaul.planners.energy.forecast import Demand, StopForecast, forecast_stop
from skyhaul.scenarios.generators import CHARGERS, DELIVERIES

NEARLY_FULL = 0.995  # the fraction of the battery from which charging is impossible
TIME_SCALE_LEGS = 2.0  # the unit of time in observations and rewards, in legs of mean duration
# Small missions are padded to the size of the random towns, so that one network fits them all.
MIN_TASK_ROWS, MIN_CHARGER_ROWS = DELIVERIES[1], len(CHARGERS)
STAND_BY_STEP = Step(-1, "pass")  # stay in place until another vehicle is free, or is given an activity
_NO_OPTION = (IMPOSSIBLE, 0, 0.0, 0.0)
_TIME_TOLERANCE = 1e-6  # s of rounding, by which a job may seem to miss a time lag


class Layout(NamedTuple):
    """The actions that an env sets aside, whatever the mission of one episode needs."""

    min_task_rows: int = MIN_TASK_ROWS
    has_stand_by: bool = False


class DispatchModel:
    """What stays constant from one `DispatchState` to the next.

    Attributes:
        vehicle: the vehicle, with its costs and the chargers that work.
        jobs: the jobs that have been announced.
        charger_nodes: the node of each charger, working or not, in the order of the actions.
        tactics: the time lags between the jobs, and the choices among them.
        has_stand_by: whether there is an action for standing by. It is the one before going home.
        task_rows: the number of actions that are set aside for tasks, including those still to be announced.
        costs: the cost matrices, as `features` takes them.
        job_table: the jobs, as `features` takes them. A job's source is the one nearest to its target.
        safe_nodes: the nodes of the working chargers, or if there are none, the vehicle's ends.
        time_scale: the unit of time in observations and rewards, s.
    """

    def __init__(
        self,
        vehicle: VehicleType,
        jobs: Sequence[Job],
        charger_nodes: tuple[int, ...],
        tactics: Tactics,
        layout: Layout,
    ) -> None:
        self.vehicle = vehicle
        self.jobs = jobs
        self.charger_nodes = charger_nodes
        self.tactics = tactics
        self.has_stand_by = layout.has_stand_by
        self.task_rows = max(len(jobs), layout.min_task_rows)
        self.costs = np.array([vehicle.seconds, vehicle.energy, vehicle.energy_per_mass])
        self.job_table = np.empty((len(jobs), 6))
        for row, job in enumerate(jobs):
            source = min(job.sources, key=lambda node: vehicle.seconds[node, job.target], default=-1)
            self.job_table[row] = source, job.target, job.mass, job.service, *tactics.window(row, job, {})
        self.safe_nodes = np.array([*vehicle.chargers] or vehicle.ends, dtype=np.int64)
        legs = vehicle.seconds[np.isfinite(vehicle.seconds) & (vehicle.seconds > 0)]
        self.time_scale = TIME_SCALE_LEGS * float(legs.mean()) if len(legs) else 1.0


@dataclass(frozen=True)
class DispatchState:
    """A vehicle between two activities. Its actions are: work on each task, charge at each charger, and go home.

    In a fleet with timing it may also stand by. `fleet.coordinated` sets the last three fields.
    """

    model: DispatchModel = field(compare=False)
    node: int
    time: float
    energy: float  # in the battery
    status: tuple[int, ...]  # WAITING, ABOARD or FINISHED, for each job
    violation: str = ""  # the constraint that the last activity broke, in words
    finishes: Mapping[int, float] = field(default_factory=dict)  # when each timed job that is given out finishes
    is_standing_by: bool = False
    others_on_duty: bool = False  # if so, this vehicle may go home and leave the rest to them
    next_free: float = math.inf  # when the first is free of the other vehicles that are not standing by
    releases: Mapping[int, float] = field(default_factory=dict)  # each timed job's earliest finish; infinite if held

    @staticmethod
    def initial(model: DispatchModel, taken: Collection[int] = ()) -> "DispatchState":
        """Return the state at the model's start, given the jobs that are finished or aboard any vehicle."""
        vehicle = model.vehicle
        closed = {*taken, *(other for job in taken for other in model.tactics.ruled_out_by(job))}
        status = tuple(
            ABOARD if job in vehicle.aboard else FINISHED if job in closed else WAITING
            for job in range(len(model.jobs))
        )
        return DispatchState(model, vehicle.start, vehicle.ready, vehicle.charge, status)

    @cached_property
    def job_table(self) -> Array:
        """The model's table of jobs, with the windows that the timing leaves them."""
        model = self.model
        table = model.job_table.copy() if model.tactics.lags else model.job_table
        for job in model.tactics.timed_jobs:
            table[job, features.OPENS :] = model.tactics.window(job, model.jobs[job], self.finishes)
        return table

    @cached_property
    def payload(self) -> float:
        return sum(job.mass for job, status in zip(self.model.jobs, self.status) if status == ABOARD)

    @property
    def all_finished(self) -> bool:
        return self.status.count(FINISHED) == len(self.status)

    @property
    def is_done(self) -> bool:
        """Whether every job is finished and the vehicle is at one of its ends."""
        vehicle = self.model.vehicle
        return self.all_finished and any(vehicle.seconds[self.node, end] == 0 for end in vehicle.ends)

    def may_finish(self, job: int) -> bool:
        """Return whether the next piece of work on a job is the one that finishes it."""
        return self.status[job] == ABOARD or (self.status[job] == WAITING and not self.model.jobs[job].sources)

    @cached_property
    def options(self) -> list[tuple[int, int, float, float]]:
        """For each action: its kind, its node, the time spent there, and the energy gained."""
        model, vehicle = self.model, self.model.vehicle
        options = [_NO_OPTION] * (model.task_rows + max(len(model.charger_nodes), MIN_CHARGER_ROWS) + 1)
        seconds = vehicle.seconds[self.node].tolist()
        for row, (job, status) in enumerate(zip(model.jobs, self.status)):
            if status == FINISHED or row in vehicle.forbidden_jobs or self.releases.get(row) == math.inf:
                continue
            if self.may_finish(row):
                options[row] = FINISH, job.target, job.service, 0.0
            elif self.payload + job.mass <= vehicle.capacity + 1e-9:
                source = min(job.sources, key=lambda node: seconds[node] + vehicle.seconds[node, job.target])
                options[row] = COLLECT, source, job.service_window("collect").service, 0.0
        for row, node in enumerate(model.charger_nodes, model.task_rows):
            if (charger := vehicle.chargers.get(node)) and seconds[node] < math.inf:
                arriving = max(self.energy - self.flight_energy(node), 0.0)
                portion = PLUG_PORTION if charger.swap_seconds is None else 1.0
                leaving = min(arriving + portion * vehicle.battery, vehicle.battery)
                if arriving < NEARLY_FULL * vehicle.battery:
                    options[row] = CHARGE, node, charger.seconds_between(arriving, leaving), leaving - arriving
        if self.all_finished or (self.others_on_duty and ABOARD not in self.status):
            options[-1] = GO_HOME, min(vehicle.ends, key=seconds.__getitem__), 0.0, 0.0
        options = [option if seconds[option[features.NODE]] < math.inf else _NO_OPTION for option in options]
        if model.has_stand_by:
            stand_by = features.STAND_BY, self.node, max(self.next_free - self.time, 0.0), 0.0
            options.insert(-1, stand_by if self.next_free < math.inf and model.tactics.lags else _NO_OPTION)
        return options

    def step_for(self, action: int) -> Step | None:
        """Return the planner's step for an action, or None if the action is impossible."""
        kind, node, _, gain = self.options[action]
        if kind == CHARGE:
            return Step(node, "charge", charge_to=max(self.energy - self.flight_energy(node), 0.0) + gain)
        if kind in (COLLECT, FINISH):
            return Step(node, "collect" if kind == COLLECT else "finish", action, 0.0, self.releases.get(action, 0.0))
        if kind == features.STAND_BY:
            return STAND_BY_STEP
        return Step(node, "pass") if kind == GO_HOME else None

    def flight_energy(self, node: int) -> float:
        """Return the energy of flying to `node` with the present payload."""
        vehicle = self.model.vehicle
        return float(vehicle.energy[self.node, node] + vehicle.energy_per_mass[self.node, node] * self.payload)

    def forecast(self, step: Step) -> StopForecast:
        """Return the times and energies of flying to a step's node and doing its activity.

        A vehicle that would be early for work waits at whichever end of the leg takes less power.
        """
        vehicle = self.model.vehicle
        charger = vehicle.chargers.get(step.node) if step.action == "charge" else None
        work = ServiceWindow((charger and charger.swap_seconds) or 0.0)
        seconds = vehicle.seconds[self.node, step.node]
        energy = self.flight_energy(step.node)
        idle_power = self._idle_power(step.node)
        start_after = step.not_before
        if step.job is not None:
            work = self.model.jobs[step.job].service_window(step.action)
            work = work._replace(opens=max(work.opens, step.not_before))
            start_after = 0.0
            wait = max(work.opens - self.time - seconds - work.service, 0.0)
            energy -= wait * max(idle_power - self._idle_power(self.node), 0.0)
        demand = Demand(
            seconds, energy, work.service, 3600 * idle_power, charger, step.charge_to, 0.0, start_after, work.opens
        )
        return forecast_stop(demand, self.time, self.energy, vehicle.battery)

    def after(self, step: Step) -> "DispatchState":
        """Return the state after a step. If the step is a violation, the energy is the lowest that it reached."""
        model = self.model
        stop = self.forecast(step)
        time = float(stop.finishes)
        status = list(self.without(step.job).status if model.tactics.choices else self.status)
        finishes = self.finishes
        violation = "the deadline was missed" if time > model.vehicle.deadline else ""
        if step.job is not None:
            status[step.job] = ABOARD if step.action == "collect" else FINISHED
        if step.job is not None and step.action == "finish":
            if step.job in model.tactics.timed_jobs:
                finishes = {**finishes, step.job: time}
            violation = self._lateness(step.job, time, finishes) or violation
        violation = self._lack_of_energy(stop.lowest) or violation
        energy = stop.lowest if violation else stop.stored
        return DispatchState(model, step.node, time, float(energy), tuple(status), violation, finishes)

    def after_standing_by(self, until: float) -> "DispatchState":
        """Return the state after staying in place until a time."""
        energy = self.energy - self._idle_power(self.node) * (until - self.time)
        return replace(self, time=until, energy=energy, violation=self._lack_of_energy(energy), is_standing_by=False)

    def without(self, job: int | None) -> "DispatchState":
        """Return this state once another vehicle has taken on a job. That job and any it rules out are closed."""
        closed = {job, *self.model.tactics.ruled_out_by(job)}
        return replace(self, status=tuple(FINISHED if i in closed else each for i, each in enumerate(self.status)))

    def to_vehicle_type(self, jobs: list[int], margin: float) -> VehicleType:
        """Return the vehicle as it is now, for an activity problem of only these `jobs`, which are renumbered.

        Its reserve is raised by `margin`, a fraction of the battery.
        """
        vehicle = self.model.vehicle
        aboard = frozenset(new for new, old in enumerate(jobs) if self.status[old] == ABOARD)
        forbidden_jobs = frozenset(
            new for new, old in enumerate(jobs) if old in vehicle.forbidden_jobs or self.status[old] == FINISHED
        )
        now = replace(
            vehicle, start=self.node, ready=self.time, charge=self.energy, aboard=aboard, forbidden_jobs=forbidden_jobs
        )
        return replace(now, reserve=vehicle.reserve + margin * vehicle.battery, stopovers=())

    def _idle_power(self, node: int) -> float:
        """Return the power of staying at a node with the present payload, Wh/s."""
        vehicle = self.model.vehicle
        return float(vehicle.idle[node] + vehicle.idle_per_mass[node] * self.payload)

    def _lack_of_energy(self, lowest: float) -> str:
        """Return the violation, in words, if the energy falls to `lowest`, or "" if that is none."""
        vehicle = self.model.vehicle
        return f"{vehicle.name} went under its reserve" if lowest < min(vehicle.reserve, self.energy) else ""

    def _lateness(self, job: int, time: float, finishes: Mapping[int, float]) -> str:
        """Return the window or the time lag that a job breaks by finishing at `time`, in words, or ""."""
        jobs, tactics = self.model.jobs, self.model.tactics
        if time > jobs[job].closes and job not in tactics.may_be_late:
            return f"{jobs[job].name} was late"
        for first, then, min_lag, max_lag in tactics.lags:
            if job in (first, then) and first in finishes and then in finishes:
                gap = finishes[then] - finishes[first]
                if not min_lag - _TIME_TOLERANCE <= gap <= max_lag + _TIME_TOLERANCE:
                    return f"{jobs[then].name} finished {gap:.0f} s after {jobs[first].name}"
        return ""
