"""The Python side of ruin and recreate: it owns the kernels' arrays, and puts plans into them and takes them out."""

import math

import numpy as np

from skyhaul.dynamics.kernel import fill
from skyhaul.planners.activities.search import annealing, coordination
from skyhaul.planners.activities.search.insertion import Shortlist
from skyhaul.planners.activities.search.proof import LexicographicCost
from skyhaul.planners.activities.search.routes import BEST, INFEASIBLE, TRIAL, UNASSIGNED, Plans
from skyhaul.planners.activities.search.scheduling import Schedule, Scheduler
from skyhaul.planners.activities.search.tables import NONE, VEHICLES, Sequences


class SearchState:
    """One problem under search, with its trial, current and best plans."""

    def __init__(self, scheduler: Scheduler, seed: int) -> None:
        self.scheduler = scheduler
        self.tables = tables = scheduler.tables
        self._workspace = scheduler.workspace
        self._plans = Plans.allocate(tables, seed)
        self._annealer = annealing.Annealer.allocate(tables)
        self._kernel_args = tables, self._workspace, self._plans, Shortlist.allocate(tables), self._annealer
        self._plans.routes[BEST]["synced_value"] = math.inf

    @property
    def best_cost(self) -> LexicographicCost:
        """The cost of the best plan so far."""
        best = self._plans.routes[BEST]
        values = np.where(best["synced_value"] < INFEASIBLE, best["synced_value"], math.inf)
        unassigned = self._plans.assignment[BEST] == UNASSIGNED
        return LexicographicCost.of(self.tables, unassigned, int((best["length"] > 0).sum()), values)

    @property
    def mean_leg_cost(self) -> float:
        """The mean cost of the trial plan's legs, which sets the scale of the temperature."""
        plans = self._plans
        in_use = np.arange(plans.arcs.shape[1]) <= plans.routes[TRIAL]["length"][:, None]  # by vehicle and position
        matrices, arcs = self.tables.vehicles["matrix"][in_use.nonzero()[0]], plans.arcs[in_use]
        costs = self.tables.legs["min_cost"][matrices, arcs["origin"], arcs["destination"]]
        costs = costs[np.isfinite(costs) & (costs > 0)]
        return float(costs.mean()) if len(costs) else 1.0

    def start_from(self, sequences: Sequences, insert_rest: bool = False) -> None:
        """Make the current plan from each vehicle's job visits. With `insert_rest`, add the other jobs that fit."""
        tables, plans = self.tables, self._plans
        plans.assignment[TRIAL] = UNASSIGNED
        for vehicle_id, sequence in enumerate(sequences):
            plans.sequences[TRIAL, vehicle_id, : len(sequence)] = sequence
            plans.routes[TRIAL, vehicle_id]["length"] = len(sequence)
            plans.assignment[TRIAL, tables.visits["job"][sequence]] = vehicle_id
        plans.routes[TRIAL]["booking_order"] = np.arange(len(sequences))
        annealing.adopt_trial(*self._kernel_args, insert_rest)

    def restart_from_best(self, remove_route: bool = False) -> None:
        """Make the best plan the current one. With `remove_route`, empty its shortest route.

        Where vehicles count and the best plan is complete, the search may then use only as many as still have jobs.
        """
        sequences = self._sequences(BEST)
        if remove_route:
            min(filter(None, sequences), key=len).clear()
        capped = self.tables.objective == VEHICLES and self.best_cost.complete
        self._annealer.state["max_vehicles"] = sum(map(bool, sequences)) if capped else len(sequences)
        self.start_from(sequences)

    def anneal(self, iterations: int, temperature: float | None) -> int:
        """Run ruin and recreate, and return the iterations made.

        With no temperature it uses the absence criterion, and stops as soon as every job is assigned.
        """
        fill(self._annealer.state, temperature=temperature or 0.0, by_absences=temperature is None)
        return annealing.anneal(*self._kernel_args, iterations)

    def best_schedule(self) -> Schedule:
        """Return the best plan in full, with its charging and its waits."""
        booking_order = np.argsort(self._plans.routes[BEST]["booking_order"], kind="stable").tolist()
        coordination.apply_releases(self.tables, self._plans, BEST)
        schedule = self.scheduler.schedule(self._sequences(BEST), booking_order)
        coordination.apply_releases(self.tables, self._plans, NONE)
        return schedule

    def _sequences(self, plan: int) -> Sequences:
        lengths = self._plans.routes[plan]["length"]
        return [row[:length].tolist() for row, length in zip(self._plans.sequences[plan], lengths)]
