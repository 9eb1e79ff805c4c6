"""One problem under search: the kernels' arrays, and the ways from plans into them and out again."""

import math

import numpy as np

from skyhaul.dynamics.kernel import fill
from skyhaul.planners.activities.model import Action, Problem, Routes, Step
from skyhaul.planners.activities.search import annealing, coordination
from skyhaul.planners.activities.search import routes as route_sets
from skyhaul.planners.activities.search.annealing import Annealer
from skyhaul.planners.activities.search.charging import Bench
from skyhaul.planners.activities.search.insertion import Shortlist
from skyhaul.planners.activities.search.proof import LexicographicCost
from skyhaul.planners.activities.search.routes import BEST, CURRENT, STRANDED, TRIAL, RouteSet
from skyhaul.planners.activities.search.tables import FINISH, MAKESPAN, NOBODY, SWAP, VEHICLES, tabulate

_ACTIONS: tuple[Action, ...] = ("collect", "finish", "pass", "charge")


class SearchState:
    def __init__(self, problem: Problem, seed: int) -> None:
        self.tables = tables = tabulate(problem)
        self._bench, self._fleet, self._annealer = Bench.of(tables), RouteSet.of(tables, seed), Annealer.of(tables)
        self._kit = tables, self._bench, self._fleet, Shortlist.of(tables), self._annealer
        self._fleet.routes[BEST]["queued"] = math.inf

    @property
    def standing(self) -> LexicographicCost:
        """Of the best plan so far."""
        routes, ranks = self._fleet.routes[BEST], self.tables.jobs["rank"]
        if routes["queued"].max() >= STRANDED:
            return LexicographicCost((len(ranks) + 1,), 0, math.inf)
        missing = np.bincount(ranks[self._fleet.owners[BEST] == NOBODY], minlength=ranks.max(initial=0) + 1)
        used = int((routes["length"] > 0).sum()) if self.tables.objective == VEHICLES else 0
        value = routes["queued"].max() if self.tables.objective == MAKESPAN else routes["queued"].sum()
        return LexicographicCost(tuple(missing.tolist()), used, float(value))

    @property
    def mean_leg(self) -> float:
        """The scale of a change in the objective."""
        tables, routes = self.tables, self._fleet.routes[TRIAL]
        costs = [
            tables.legs[tariff]["least_cost"][gaps["node"][: length + 1], gaps["next"][: length + 1]]
            for tariff, gaps, length in zip(tables.vehicles["tariff"], self._fleet.gaps, routes["length"])
        ]
        flown = np.concatenate(costs)
        flown = flown[np.isfinite(flown) & (flown > 0)]
        return float(flown.mean()) if len(flown) else 1.0

    def work_in(self, routes: Routes) -> list[list[int]]:
        """The calls of an earlier plan, less the jobs that it does not do as this problem asks."""
        calls, jobs = self.tables.calls.tolist(), self.tables.jobs
        known = {
            (job, _ACTIONS[action], node): index for index, (node, action, job, *_) in enumerate(calls) if job != NOBODY
        }
        work, taken = [], set()
        for vehicle, steps in enumerate(routes):
            own: dict[int, list[int]] = {}
            indices = [known[key] for step in steps if (key := (step.job, step.action, step.node)) in known]
            for index in indices:
                own.setdefault(calls[index][2], []).append(index)
            whole = {
                job
                for job, mine in own.items()
                if job not in taken
                and self.tables.allowed[vehicle, job]
                and mine[-1] == jobs[job]["finish"]
                and len(set(mine)) == len(mine) == 1 + (jobs[job]["first"] < jobs[job]["finish"])
            }
            work.append([index for index in indices if calls[index][2] in whole])
            taken |= whole
        return work

    def start_from(self, work: list[list[int]], fill_up: bool = True) -> None:
        """Make these calls the current routes, with whatever else fits."""
        tables, fleet = self.tables, self._fleet
        fleet.owners[TRIAL] = NOBODY
        for vehicle, calls in enumerate(work):
            fleet.calls[TRIAL, vehicle, : len(calls)], fleet.routes[TRIAL, vehicle]["length"] = calls, len(calls)
            fleet.owners[TRIAL, tables.calls["job"][calls]] = vehicle
            route_sets.mend(tables, self._bench, fleet, vehicle)
        fleet.routes[TRIAL]["turn"] = np.arange(len(work))
        if fill_up:
            annealing.recreate(*self._kit, math.inf)
        if self._annealer.mood["queues"][0]:
            coordination.queue(tables, self._bench, fleet)
        annealing.keep_if_best(tables, fleet, self._annealer)
        route_sets.copy(tables, fleet, TRIAL, CURRENT, True)

    def return_to_best(self, spare_one: bool = False) -> None:
        """With `spare_one`, the shortest route is emptied, and its vehicle may not be used."""
        fleet, lengths = self._fleet, self._fleet.routes[BEST]["length"]
        work = [fleet.calls[BEST, vehicle, :length].tolist() for vehicle, length in enumerate(lengths)]
        used = [vehicle for vehicle, length in enumerate(lengths) if length]
        capped = self.tables.objective == VEHICLES and not any(self.standing.missing)
        self._annealer.mood["most_vehicles"] = len(used) - spare_one if capped else len(work)
        if spare_one:
            work[min(used, key=lengths.__getitem__)] = []
        self.start_from(work, fill_up=False)

    def anneal(self, iterations: int, temperature: float | None) -> int:
        """With no temperature, press the jobs that are left out in, and stop when they all fit."""
        fill(self._annealer.mood, temperature=temperature or 0.0, pressing=temperature is None)
        return annealing.anneal(*self._kit, iterations)

    def be_thorough(self) -> None:
        """From now on, try every charger between every two calls."""
        self._bench.pool.use["thorough"], self._fleet.memo[:] = True, np.zeros(1, self._fleet.memo.dtype)

    def best_routes(self) -> Routes:
        heads, routes = self._fleet.routes[BEST], {}
        coordination.hold_back(self.tables, self._fleet, BEST, True)
        for vehicle in np.argsort(heads["turn"], kind="stable").tolist():
            work = self._fleet.calls[BEST, vehicle, : heads[vehicle]["length"]]
            flies = len(work) or self.tables.objective != VEHICLES
            count = coordination.book_route(self.tables, self._bench, vehicle, work)[1] if flies else 0
            routes[vehicle] = tuple(self._step(stop) for stop in self._bench.stops[:count])
        self._bench.bookings.counts[:] = 0
        coordination.hold_back(self.tables, self._fleet, BEST, False)
        return tuple(routes[vehicle] for vehicle in range(len(heads)))

    def _step(self, stop: np.void) -> Step:
        call = self.tables.calls[stop["call"]]
        if call["action"] >= SWAP:
            return Step(
                int(call["node"]),
                "charge",
                None,
                float(stop["charge_to"]),
                float(stop["starts"]) if call["slots"] else 0.0,
            )
        job, bounds = None if call["job"] == NOBODY else int(call["job"]), self.tables.bounds
        timed = call["action"] == FINISH and (job in bounds["first"] or job in bounds["then"])
        return Step(int(call["node"]), _ACTIONS[call["action"]], job, not_before=float(stop["ends"]) * timed)
