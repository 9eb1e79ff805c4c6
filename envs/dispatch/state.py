"""A mission on the planner's model, played one activity at a time."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.dispatch import features
from skyhaul.envs.dispatch.features import ABOARD, CHARGE, COLLECT, FINISH, FINISHED, GO_HOME, IMPOSSIBLE, WAITING
from skyhaul.planners.activities.model import Appointment, Problem, Step, VehicleType
from skyhaul.planners.energy.forecast import Demand, StopForecast, forecast_stop
from skyhaul.scenarios.generators import CHARGERS, DELIVERIES

PLUG_SHARE = 0.15  # of the battery, that one action takes from a plug
NEARLY_FULL = 0.995
PACE = 2.0  # mean legs: the unit of time in observations and rewards


def row_counts(tasks: int, chargers: int) -> tuple[int, int]:
    """Small missions are padded to the size of the drawn ones, so that one network fits them all."""
    return max(tasks, DELIVERIES[1]), max(chargers, len(CHARGERS))


@dataclass(frozen=True, eq=False)
class DispatchModel:
    """What does not change while a board is played. `charger_nodes` has the node of each charger, working or not."""

    problem: Problem
    charger_nodes: tuple[int, ...]
    costs: Array
    jobs: Array
    havens: Array
    pace: float
    rows: int  # for tasks, those that are still to be announced included

    @staticmethod
    def of(problem: Problem, charger_nodes: tuple[int, ...], tasks: int = 0) -> "DispatchModel":
        (vehicle,) = problem.vehicles
        costs, legs = np.array([vehicle.seconds, vehicle.energy, vehicle.energy_per_mass]), vehicle.seconds
        jobs = [
            (
                min(job.sources, key=lambda node: legs[node, job.target], default=-1),
                job.target,
                job.mass,
                job.service,
                job.opens,
                job.closes,
            )
            for job in problem.jobs
        ]
        flown = legs[np.isfinite(legs) & (legs > 0)]
        pace = PACE * float(flown.mean()) if len(flown) else 1.0
        havens = np.array([*vehicle.chargers] or vehicle.ends, dtype=np.int64)
        return DispatchModel(
            problem,
            charger_nodes,
            costs,
            np.array(jobs, dtype=float).reshape(-1, 6),
            havens,
            pace,
            row_counts(max(len(jobs), tasks), 0)[0],
        )


@dataclass(frozen=True)
class DispatchState:
    """The actions are: work on each task, charge at each charger, and go home. `status` has a value for each job."""

    chart: DispatchModel = field(compare=False)
    node: int
    time: float
    energy: float
    status: tuple[int, ...]
    fault: str = ""
    relieved: bool = False  # whether others can do the rest, so that it may go home

    @staticmethod
    def opening(chart: DispatchModel, finished: Collection[str] = ()) -> "DispatchState":
        (vehicle,), jobs = chart.problem.vehicles, chart.problem.jobs
        status = tuple(
            FINISHED if job.name in finished else ABOARD if i in vehicle.aboard else WAITING
            for i, job in enumerate(jobs)
        )
        return DispatchState(chart, vehicle.start, vehicle.ready, vehicle.charge, status)

    @cached_property
    def mass(self) -> float:
        return sum(job.mass for job, status in zip(self.chart.problem.jobs, self.status) if status == ABOARD)

    @property
    def is_done(self) -> bool:
        vehicle = self.chart.problem.vehicles[0]
        return self.status.count(FINISHED) == len(self.status) and any(
            vehicle.seconds[self.node, end] == 0 for end in vehicle.ends
        )

    @cached_property
    def options(self) -> list[tuple[int, int, float, float]]:
        """For each action: its kind, its node, the seconds spent there, and the energy gained."""
        (vehicle,), jobs, mass, nothing = (
            self.chart.problem.vehicles,
            self.chart.problem.jobs,
            self.mass,
            (IMPOSSIBLE, 0, 0.0, 0.0),
        )
        tasks, chargers = row_counts(self.chart.rows, len(self.chart.charger_nodes))
        options, seconds = [nothing] * (tasks + chargers + 1), vehicle.seconds[self.node].tolist()
        for row, (job, status) in enumerate(zip(jobs, self.status)):
            if row in vehicle.barred:
                continue
            if status == ABOARD or (status == WAITING and not job.sources):
                options[row] = FINISH, job.target, job.service, 0.0
            elif status == WAITING and mass + job.mass <= vehicle.capacity + 1e-9:
                source = min(job.sources, key=lambda node: seconds[node] + vehicle.seconds[node, job.target])
                options[row] = COLLECT, source, job.appointment("collect").service, 0.0
        for row, node in enumerate(self.chart.charger_nodes, tasks):
            if (charger := vehicle.chargers.get(node)) and seconds[node] < math.inf:
                arriving = max(self.energy - self._cost(node), 0.0)
                leaving = min(arriving + PLUG_SHARE * vehicle.battery, vehicle.battery)
                if arriving < NEARLY_FULL * vehicle.battery and charger.swap_seconds is not None:
                    options[row] = CHARGE, node, charger.swap_seconds, vehicle.battery - arriving
                elif arriving < NEARLY_FULL * vehicle.battery:
                    options[row] = CHARGE, node, charger.seconds_between(arriving, leaving), leaving - arriving
        if self.status.count(FINISHED) == len(jobs) or (self.relieved and ABOARD not in self.status):
            options[-1] = GO_HOME, min(vehicle.ends, key=seconds.__getitem__), 0.0, 0.0
        return [option if seconds[option[1]] < math.inf else nothing for option in options]

    def observe(self) -> Array:
        """Shaped (actions, features)."""
        chart, (vehicle,) = self.chart, self.chart.problem.vehicles
        status, options, ends = np.array(self.status, dtype=np.int64), np.array(self.options), np.array(vehicle.ends)
        scalars = (self.time, self.energy - vehicle.floor, self.mass, vehicle.capacity, vehicle.battery, chart.pace)
        return features.describe(
            chart.costs, vehicle.idle, chart.jobs, status, options, chart.havens, ends, self.node, *map(float, scalars)
        )

    def step_for(self, action: int) -> Step | None:
        """None if the action is impossible."""
        kind, node, _, gain = self.options[action]
        if kind == CHARGE:
            return Step(node, "charge", charge_to=max(self.energy - self._cost(node), 0.0) + gain)
        if kind in (COLLECT, FINISH):
            return Step(node, "collect" if kind == COLLECT else "finish", action)
        return Step(node, "pass") if kind == GO_HOME else None

    def forecast(self, step: Step) -> StopForecast:
        (vehicle,) = self.chart.problem.vehicles
        charger = vehicle.chargers[step.node] if step.action == "charge" else None
        work = Appointment((charger and charger.swap_seconds) or 0.0)
        if step.job is not None:
            work = self.chart.problem.jobs[step.job].appointment(step.action)
        idle_power = 3600 * (vehicle.idle[step.node] + vehicle.idle_per_mass[step.node] * self.mass)
        flight = vehicle.seconds[self.node, step.node], self._cost(step.node)
        demand = Demand(*flight, work.service, idle_power, charger, step.charge_to, 0.0, step.not_before, work.opens)
        return forecast_stop(demand, self.time, self.energy, vehicle.battery)

    def after(self, step: Step) -> "DispatchState":
        (vehicle,), expected, status, fault = self.chart.problem.vehicles, self.forecast(step), list(self.status), ""
        if step.job is not None:
            job = self.chart.problem.jobs[step.job]
            status[step.job] = ABOARD if step.action == "collect" else FINISHED
            fault = f"{job.name} was late" if step.action == "finish" and expected.finishes > job.closes else ""
        if expected.lowest < min(vehicle.floor, self.energy):
            fault = f"{vehicle.name} went under its reserve"
        energy = expected.lowest if fault else expected.stored
        return DispatchState(self.chart, step.node, float(expected.finishes), float(energy), tuple(status), fault)

    def without(self, job: int | None) -> "DispatchState":
        """With a job that another vehicle has taken on."""
        return replace(self, status=tuple(FINISHED if index == job else each for index, each in enumerate(self.status)))

    def drawn(self, step: Step) -> float:
        """The energy of getting there and of the work, as the model reckons it."""
        return self._cost(step.node) if step.action == "charge" else self.energy - self.after(step).energy

    def vehicle(self, left: list[int], margin: float) -> VehicleType:
        """The vehicle as it is now, for the problem of these jobs, with `margin` of the battery kept in hand."""
        (vehicle,), statuses = self.chart.problem.vehicles, [self.status[job] for job in left]
        return replace(
            vehicle,
            start=self.node,
            ready=self.time,
            charge=self.energy,
            floor=vehicle.floor + margin * vehicle.battery,
            stopovers=(),
            aboard=frozenset(new for new, status in enumerate(statuses) if status == ABOARD),
            barred=frozenset(new for new, old in enumerate(left) if old in vehicle.barred or statuses[new] == FINISHED),
        )

    def _cost(self, node: int) -> float:
        vehicle = self.chart.problem.vehicles[0]
        return float(vehicle.energy[self.node, node] + vehicle.energy_per_mass[self.node, node] * self.mass)
