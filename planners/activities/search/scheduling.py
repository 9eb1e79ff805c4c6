"""Conversion between the search's sequences of job visits and a plan's routes, which have their charging and waits.

It needs only the kernels of `charging`, so a plan that comes from the exact search never compiles ruin and recreate.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.activities.model import Action, Routes, Step
from skyhaul.planners.activities.search.charging import Workspace
from skyhaul.planners.activities.search.coordination import book_route
from skyhaul.planners.activities.search.proof import MIN_IMPROVEMENT, LexicographicCost
from skyhaul.planners.activities.search.tables import FINISH, NONE, SWAP, Sequences, Tables

_ACTIONS: tuple[Action, ...] = ("collect", "finish", "pass")  # by the codes COLLECT, FINISH and PASS


class Schedule(NamedTuple):
    """A plan in full, with its cost."""

    routes: Routes
    values: Array  # of each route; infinite for one that is infeasible
    cost: LexicographicCost

    def is_as_good_as(self, other: "Schedule") -> bool:
        """Return whether it costs no more than another. The sum of the routes' values breaks a tie in makespan."""
        return self.cost.attains(other.cost) and self.values.sum() <= other.values.sum() + MIN_IMPROVEMENT


class Scheduler:
    """Works out the charging and the slots for given sequences of one problem."""

    def __init__(self, tables: Tables) -> None:
        self.tables = tables
        self.workspace = Workspace.allocate(tables)

    def to_sequences(self, plan: Routes) -> Sequences:
        """Return each vehicle's job visits in an earlier plan, less the jobs that are not validly done there."""
        visits = self.tables.visits[["job", "action", "node"]].tolist()
        visit_ids = {(job, _ACTIONS[action], node): k for k, (job, action, node) in enumerate(visits) if job != NONE}
        sequences = []
        assigned = set()
        for vehicle_id, steps in enumerate(plan):
            sequence = [visit_ids[key] for step in steps if (key := (step.job, step.action, step.node)) in visit_ids]
            by_job = defaultdict(list)
            for visit_id in sequence:
                by_job[visits[visit_id][0]].append(visit_id)
            kept = {job for job, own in by_job.items() if job not in assigned and self._does_job(vehicle_id, job, own)}
            sequences.append([visit_id for visit_id in sequence if visits[visit_id][0] in kept])
            assigned |= kept
        return sequences

    def _does_job(self, vehicle_id: int, job_id: int, visit_ids: list[int]) -> bool:
        """Return whether the vehicle may do the job, and the visits are one collection, if needed, and the finish."""
        first, finish, _ = self.tables.jobs[job_id].tolist()
        in_order = visit_ids[-1] == finish and len(set(visit_ids)) == len(visit_ids) == (2 if first < finish else 1)
        return in_order and self.tables.allowed[vehicle_id, job_id]

    def make_exhaustive(self) -> None:
        """From now on, try every charger between every two visits. This empties the cache of route values."""
        self.workspace.pool.state["exhaustive"] = True
        self.workspace.cache[:] = np.zeros(1, self.workspace.cache.dtype)

    def schedule(self, sequences: Sequences, booking_order: Iterable[int] | None = None) -> Schedule:
        """Return the plan that flies these sequences with the best charging.

        The vehicles book the chargers' slots in `booking_order`. By default, the route of the highest value goes first.
        """
        if booking_order is None:
            booking_order = self._longest_first(sequences)
        routes: list[tuple[Step, ...]] = [()] * len(sequences)
        values = np.zeros(len(sequences))
        for vehicle_id in booking_order:
            values[vehicle_id], count = self._book(vehicle_id, sequences[vehicle_id])
            routes[vehicle_id] = tuple(map(self._to_step, self.workspace.stops[:count]))
        self.workspace.bookings.counts[:] = 0
        unassigned = np.ones(len(self.tables.jobs), bool)
        for sequence in sequences:
            unassigned[self.tables.visits["job"][sequence]] = False
        cost = LexicographicCost.of(self.tables, unassigned, sum(map(bool, sequences)), values)
        return Schedule(tuple(routes), values, cost)

    def _longest_first(self, sequences: Sequences) -> list[int]:
        """Return the vehicles by the falling value that their routes have with the chargers to themselves."""
        values = np.zeros(len(sequences))
        for vehicle_id, sequence in enumerate(sequences):
            values[vehicle_id], _ = self._book(vehicle_id, sequence)
            self.workspace.bookings.counts[:] = 0
        return np.argsort(-values, kind="stable").tolist()

    def _book(self, vehicle_id: int, sequence: list[int]) -> tuple[float, int]:
        return book_route(self.tables, self.workspace, self.tables.vehicles[vehicle_id], np.array(sequence, np.int64))

    def _to_step(self, stop: np.void) -> Step:
        """Convert a STOP record. Its time is kept only where others depend on it: for a slot or for a time lag."""
        node, action, job, slots = self.tables.visits[["node", "action", "job", "slots"]][stop["visit"]].tolist()
        if action >= SWAP:
            return Step(node, "charge", None, float(stop["charge_to"]), float(stop["starts"]) if slots else 0.0)
        has_lag = action == FINISH and (job in self.tables.lags["first"] or job in self.tables.lags["then"])
        not_before = float(stop["ends"]) if has_lag else 0.0
        return Step(node, _ACTIONS[action], None if job == NONE else job, not_before=not_before)
