"""One vehicle's mission as a sequence of decisions on the planner's model: its states, actions and transitions.

A job is the activity planner's form of a task, and a node is the index of a site in its cost matrices. Times are in
seconds, energies in watt-hours and masses in kilograms.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.dispatch import features
from skyhaul.envs.dispatch.features import ABOARD, CHARGE, COLLECT, FINISH, FINISHED, GO_HOME, IMPOSSIBLE, WAITING
from skyhaul.planners.activities.model import Job, ServiceWindow, Step, VehicleType
from skyhaul.planners.energy.forecast import Demand, StopForecast, forecast_stop
from skyhaul.scenarios.generators import CHARGERS, DELIVERIES

PLUG_PORTION = 0.15  # the fraction of the battery that one action takes from a plug
NEARLY_FULL = 0.995  # the fraction of the battery from which charging is impossible
TIME_SCALE_LEGS = 2.0  # the unit of time in observations and rewards, in legs of mean duration
# Small missions are padded to the size of the random towns, so that one network fits them all.
MIN_TASK_ROWS, MIN_CHARGER_ROWS = DELIVERIES[1], len(CHARGERS)
_NO_OPTION = (IMPOSSIBLE, 0, 0.0, 0.0)


class DispatchModel:
    """What stays constant from one `DispatchState` to the next.

    Attributes:
        vehicle: the vehicle, with its costs and the chargers that work.
        jobs: the jobs that have been announced.
        charger_nodes: the node of each charger, working or not, in the order of the actions.
        task_rows: the number of actions that are set aside for tasks, including those still to be announced.
        costs: the cost matrices, as `features` takes them.
        job_table: the jobs, as `features` takes them. A job's source is the one nearest to its target.
        safe_nodes: the nodes of the working chargers, or if there are none, the vehicle's ends.
        time_scale: the unit of time in observations and rewards, s.
    """

    def __init__(
        self, vehicle: VehicleType, jobs: Sequence[Job], charger_nodes: tuple[int, ...], min_task_rows: int = 0
    ) -> None:
        self.vehicle = vehicle
        self.jobs = jobs
        self.charger_nodes = charger_nodes
        self.task_rows = max(len(jobs), min_task_rows, MIN_TASK_ROWS)
        self.costs = np.array([vehicle.seconds, vehicle.energy, vehicle.energy_per_mass])
        self.job_table = np.empty((len(jobs), 6))
        for row, job in enumerate(jobs):
            source = min(job.sources, key=lambda node: vehicle.seconds[node, job.target], default=-1)
            self.job_table[row] = source, job.target, job.mass, job.service, job.opens, job.closes
        self.safe_nodes = np.array([*vehicle.chargers] or vehicle.ends, dtype=np.int64)
        legs = vehicle.seconds[np.isfinite(vehicle.seconds) & (vehicle.seconds > 0)]
        self.time_scale = TIME_SCALE_LEGS * float(legs.mean()) if len(legs) else 1.0


@dataclass(frozen=True)
class DispatchState:
    """A vehicle between two activities. Its actions are: work on each task, charge at each charger, and go home."""

    model: DispatchModel = field(compare=False)
    node: int
    time: float
    energy: float  # in the battery
    status: tuple[int, ...]  # WAITING, ABOARD or FINISHED, for each job
    violation: str = ""  # the constraint that the last activity broke, in words
    others_on_duty: bool = False  # if so, this vehicle may go home and leave the rest to them

    @staticmethod
    def initial(model: DispatchModel, finished: Collection[str] = ()) -> "DispatchState":
        """Return the state at the model's start, given the names of the jobs that are already finished."""
        vehicle = model.vehicle
        status = tuple(
            FINISHED if job.name in finished else ABOARD if i in vehicle.aboard else WAITING
            for i, job in enumerate(model.jobs)
        )
        return DispatchState(model, vehicle.start, vehicle.ready, vehicle.charge, status)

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

    @cached_property
    def options(self) -> list[tuple[int, int, float, float]]:
        """For each action: its kind, its node, the time spent there, and the energy gained."""
        model, vehicle = self.model, self.model.vehicle
        options = [_NO_OPTION] * (model.task_rows + max(len(model.charger_nodes), MIN_CHARGER_ROWS) + 1)
        seconds = vehicle.seconds[self.node].tolist()
        for row, (job, status) in enumerate(zip(model.jobs, self.status)):
            if row in vehicle.forbidden_jobs:
                continue
            if status == ABOARD or (status == WAITING and not job.sources):
                options[row] = FINISH, job.target, job.service, 0.0
            elif status == WAITING and self.payload + job.mass <= vehicle.capacity + 1e-9:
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
        return [option if seconds[option[features.NODE]] < math.inf else _NO_OPTION for option in options]

    def step_for(self, action: int) -> Step | None:
        """Return the planner's step for an action, or None if the action is impossible."""
        kind, node, _, gain = self.options[action]
        if kind == CHARGE:
            return Step(node, "charge", charge_to=max(self.energy - self.flight_energy(node), 0.0) + gain)
        if kind in (COLLECT, FINISH):
            return Step(node, "collect" if kind == COLLECT else "finish", action)
        return Step(node, "pass") if kind == GO_HOME else None

    def flight_energy(self, node: int) -> float:
        """Return the energy of flying to `node` with the present payload."""
        vehicle = self.model.vehicle
        return float(vehicle.energy[self.node, node] + vehicle.energy_per_mass[self.node, node] * self.payload)

    def forecast(self, step: Step) -> StopForecast:
        """Return the times and energies of flying to a step's node and doing its activity."""
        vehicle = self.model.vehicle
        charger = vehicle.chargers[step.node] if step.action == "charge" else None
        work = ServiceWindow((charger and charger.swap_seconds) or 0.0)
        if step.job is not None:
            work = self.model.jobs[step.job].service_window(step.action)
        idle_power = 3600 * (vehicle.idle[step.node] + vehicle.idle_per_mass[step.node] * self.payload)
        flight = vehicle.seconds[self.node, step.node], self.flight_energy(step.node)
        demand = Demand(*flight, work.service, idle_power, charger, step.charge_to, 0.0, step.not_before, work.opens)
        return forecast_stop(demand, self.time, self.energy, vehicle.battery)

    def after(self, step: Step) -> "DispatchState":
        """Return the state after a step. If the step is a violation, the energy is the lowest that it reached."""
        stop = self.forecast(step)
        status = list(self.status)
        violation = ""
        if step.job is not None:
            job = self.model.jobs[step.job]
            status[step.job] = ABOARD if step.action == "collect" else FINISHED
            violation = f"{job.name} was late" if step.action == "finish" and stop.finishes > job.closes else ""
        if stop.lowest < min(self.model.vehicle.reserve, self.energy):
            violation = f"{self.model.vehicle.name} went under its reserve"
        energy = stop.lowest if violation else stop.stored
        return DispatchState(self.model, step.node, float(stop.finishes), float(energy), tuple(status), violation)

    def without(self, job: int | None) -> "DispatchState":
        """Return this state with a job marked as finished, because another vehicle has taken it on."""
        return replace(self, status=tuple(FINISHED if index == job else each for index, each in enumerate(self.status)))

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


def observe(states: list[DispatchState]) -> tuple[Array, dict[str, Any]]:
    """Return the observation of the first of these vehicles, and the entries of `info` that a policy chooses from."""
    state, *others = states
    model, vehicle = state.model, state.model.vehicle
    status = np.array(state.status, dtype=np.int64)
    arrays = model.costs, vehicle.idle, model.job_table, status, np.array(state.options), model.safe_nodes
    spare = state.energy - vehicle.reserve
    scalars = map(float, (state.time, spare, state.payload, vehicle.capacity, vehicle.battery, model.time_scale))
    rows = features.action_features(*arrays, np.array(vehicle.ends), state.node, *scalars)
    return rows.ravel(), {"action_mask": rows[:, features.POSSIBLE] > 0, "board": state, "others": others}
