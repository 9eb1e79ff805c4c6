"""The Python side of the search's kernels: it owns their arrays, and converts plans into them and out again."""

import math
from collections import defaultdict

import numpy as np

from skyhaul.dynamics.kernel import fill
from skyhaul.planners.activities.model import Action, Problem, Routes, Step
from skyhaul.planners.activities.search import annealing, coordination, routes
from skyhaul.planners.activities.search.charging import Workspace
from skyhaul.planners.activities.search.insertion import Shortlist
from skyhaul.planners.activities.search.proof import LexicographicCost
from skyhaul.planners.activities.search.routes import BEST, CURRENT, INFEASIBLE, TRIAL, UNASSIGNED, Plans
from skyhaul.planners.activities.search.tables import FINISH, MAKESPAN, NONE, SWAP, VEHICLES, build_tables

_ACTIONS: tuple[Action, ...] = ("collect", "finish", "pass")  # by the codes COLLECT, FINISH and PASS


class SearchState:
    """One problem under search, with its trial, current and best plans."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self.tables = tables = build_tables(problem)
        self._workspace = Workspace.allocate(tables)
        self._plans = Plans.allocate(tables, seed)
        self._annealer = annealing.Annealer.allocate(tables)
        self._kernel_args = tables, self._workspace, self._plans, Shortlist.allocate(tables), self._annealer
        self._plans.routes[BEST]["synced_value"] = math.inf

    @property
    def best_cost(self) -> LexicographicCost:
        """The cost of the best plan so far."""
        values = self._plans.routes[BEST]["synced_value"]
        ranks = self.tables.jobs["rank"]
        if values.max() >= INFEASIBLE:
            return LexicographicCost.infeasible(len(ranks))
        unassigned = np.bincount(ranks[self._plans.assignment[BEST] == UNASSIGNED], minlength=ranks.max(initial=0) + 1)
        used = int((self._plans.routes[BEST]["length"] > 0).sum()) if self.tables.objective == VEHICLES else 0
        value = values.max() if self.tables.objective == MAKESPAN else values.sum()
        return LexicographicCost(tuple(unassigned.tolist()), used, float(value))

    @property
    def mean_leg_cost(self) -> float:
        """The mean cost of the trial plan's legs, which sets the scale of the temperature."""
        plans = self._plans
        in_use = np.arange(plans.arcs.shape[1]) <= plans.routes[TRIAL]["length"][:, None]  # by vehicle and position
        matrices, arcs = self.tables.vehicles["matrix"][in_use.nonzero()[0]], plans.arcs[in_use]
        costs = self.tables.legs["min_cost"][matrices, arcs["origin"], arcs["destination"]]
        costs = costs[np.isfinite(costs) & (costs > 0)]
        return float(costs.mean()) if len(costs) else 1.0

    def to_sequences(self, plan: Routes) -> list[list[int]]:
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

    def start_from(self, sequences: list[list[int]], insert_rest: bool = False) -> None:
        """Make the current plan from each vehicle's job visits. With `insert_rest`, add the other jobs that fit."""
        tables, plans = self.tables, self._plans
        plans.assignment[TRIAL] = UNASSIGNED
        for vehicle_id, sequence in enumerate(sequences):
            plans.sequences[TRIAL, vehicle_id, : len(sequence)] = sequence
            plans.routes[TRIAL, vehicle_id]["length"] = len(sequence)
            plans.assignment[TRIAL, tables.visits["job"][sequence]] = vehicle_id
            routes.repair(tables, self._workspace, plans, vehicle_id)
        plans.routes[TRIAL]["booking_order"] = np.arange(len(sequences))
        if insert_rest:
            annealing.recreate(*self._kernel_args, math.inf)
        if self._annealer.state["coupled"][0]:
            coordination.synchronise(tables, self._workspace, plans)
        annealing.keep_if_best(tables, plans, self._annealer)
        routes.copy_plan(tables, plans, TRIAL, CURRENT, True)

    def restart_from_best(self, remove_route: bool = False) -> None:
        """Make the best plan the current one. With `remove_route`, empty its shortest route.

        Where vehicles count and the best plan is complete, the search may then use only as many as still have jobs.
        """
        lengths = self._plans.routes[BEST]["length"]
        sequences = [row[:length].tolist() for row, length in zip(self._plans.sequences[BEST], lengths)]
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

    def make_exhaustive(self) -> None:
        """From now on, try every charger between every two visits. This empties the cache of route values."""
        self._workspace.pool.state["exhaustive"] = True
        self._workspace.cache[:] = np.zeros(1, self._workspace.cache.dtype)

    def best_routes(self) -> Routes:
        """Return the best plan in full, with its charging and its waits."""
        tables, workspace, best = self.tables, self._workspace, self._plans.routes[BEST]
        steps = {}
        coordination.apply_releases(tables, self._plans, BEST)
        for vehicle_id in np.argsort(best["booking_order"], kind="stable").tolist():
            sequence = self._plans.sequences[BEST, vehicle_id, : best[vehicle_id]["length"]]
            _, count = coordination.book_route(tables, workspace, tables.vehicles[vehicle_id], sequence)
            steps[vehicle_id] = tuple(map(self._to_step, workspace.stops[:count]))
        workspace.bookings.counts[:] = 0
        coordination.apply_releases(tables, self._plans, NONE)
        return tuple(steps[vehicle_id] for vehicle_id in range(len(best)))

    def _to_step(self, stop: np.void) -> Step:
        """Convert a STOP record. Its time is kept only where others depend on it: for a slot or for a time lag."""
        node, action, job, slots = self.tables.visits[["node", "action", "job", "slots"]][stop["visit"]].tolist()
        if action >= SWAP:
            return Step(node, "charge", None, float(stop["charge_to"]), float(stop["starts"]) if slots else 0.0)
        has_lag = action == FINISH and (job in self.tables.lags["first"] or job in self.tables.lags["then"])
        not_before = float(stop["ends"]) if has_lag else 0.0
        return Step(node, _ACTIONS[action], None if job == NONE else job, not_before=not_before)
