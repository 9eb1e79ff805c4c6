"""The Python side of ruin and recreate: it owns the kernels' arrays, and puts plans into them and takes them out."""

import math

import numpy as np

from skyhaul.dynamics.kernel import fill
from skyhaul.planners.activities.search import annealing, coordination
from skyhaul.planners.activities.search.insertion import Shortlist
from skyhaul.planners.activities.search.proof import LexicographicCost
from skyhaul.planners.activities.search.recombination import RoutePool
from skyhaul.planners.activities.search.routes import BEST, CURRENT, INFEASIBLE, TRIAL, UNASSIGNED, Plans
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
        self.penalties = self._annealer.penalties
        self._route_pool = RoutePool(tables)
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
    def is_capped(self) -> bool:
        """Whether the fleet is capped, since vehicles count and a complete plan is known."""
        return bool(self._annealer.state["capped"][0])

    @property
    def min_unassigned(self) -> int:
        """The fewest jobs that the current plan has left out since the last restart."""
        return int(self._annealer.state["min_unassigned"][0])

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

    def restart_from_best(self, without_route: int | None = None) -> None:
        """Make the best plan the current one. `without_route` empties one route, counted round from the shortest.

        Where vehicles count and the best plan is complete, the fleet is then capped at those that still have jobs.
        """
        sequences = self._sequences(BEST)
        if without_route is not None:
            by_length = sorted(filter(None, sequences), key=len)
            by_length[without_route % len(by_length)].clear()
        capped = self.tables.objective == VEHICLES and self.best_cost.complete
        max_vehicles = sum(map(bool, sequences)) if capped else len(sequences)
        fill(self._annealer.state, capped=capped, max_vehicles=max_vehicles, min_unassigned=len(self.tables.jobs))
        self.start_from(sequences)

    def anneal(self, iterations: int, temperature: float | None, until_complete: bool) -> int:
        """Run ruin and recreate, and return the iterations made. With no temperature it uses the absence criterion.

        With `until_complete`, it stops as soon as every job is assigned.
        """
        fill(self._annealer.state, temperature=temperature or 0.0, by_absences=temperature is None)
        return annealing.anneal(*self._kernel_args, iterations, until_complete)

    def pool_routes(self, plan: int = CURRENT) -> None:
        """Keep the routes of a plan for `recombine`."""
        routes = self._plans.routes[plan]
        for vehicle_id in np.flatnonzero(routes["length"]).tolist():
            sequence = self._plans.sequences[plan, vehicle_id, : routes["length"][vehicle_id]]
            self._route_pool.add(vehicle_id, sequence.tolist(), float(routes["value"][vehicle_id]))

    def recombine(self, seconds: float) -> None:
        """Try to improve a complete best plan with the pooled routes, within `seconds`."""
        self.pool_routes(BEST)
        if sequences := self._route_pool.recombine(self.best_cost, seconds):
            self.start_from(sequences)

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
