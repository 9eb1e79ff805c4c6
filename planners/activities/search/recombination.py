"""Recombination of the routes that annealing has passed through, by set partitioning.

A good plan often consists of routes that were all seen, but never together. An integer program picks the cheapest
routes that do every job once. Its linear relaxation comes first, and its reduced costs say which routes are worth
offering. Slots and time lags are ignored, so the result is only a proposal.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.kernel_compiler import stopwatch
from skyhaul.planners.activities.search.proof import LexicographicCost
from skyhaul.planners.activities.search.tables import Sequences, Tables

MAX_POOLED_ROUTES = 20_000  # beyond this, the route that was seen longest ago is forgotten
MAX_OFFERED_ROUTES = 1500  # to the integer program
MAX_NODES = 200  # of its branch and bound


class _Route(NamedTuple):
    prototype: int  # of the vehicles that can fly it
    sequence: list[int]
    value: float


class RoutePool:
    """The cheapest route that has been seen for each prototype and set of visits."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._prototypes = tables.vehicles["prototype"].tolist()
        self._routes: dict[tuple[int, ...], _Route] = {}  # in the order in which they were last seen

    def add(self, vehicle_id: int, sequence: list[int], value: float) -> None:
        """Note a feasible route of one vehicle."""
        route = _Route(self._prototypes[vehicle_id], sequence, value)
        key = (route.prototype, *sorted(sequence))
        known = self._routes.pop(key, route)
        self._routes[key] = route if value < known.value else known
        if len(self._routes) > MAX_POOLED_ROUTES:
            del self._routes[next(iter(self._routes))]

    def recombine(self, known: LexicographicCost, seconds: float) -> Sequences | None:
        """Look for a complete plan that is shorter than `known` and needs no more vehicles, or return None.

        The search stops after `seconds`, which may be infinite.
        """
        deadline = stopwatch() + seconds
        routes = list(self._routes.values())
        values = np.array([route.value for route in routes])
        cover = self._cover_matrix(routes)
        usage, available = self._fleet_limits(routes, known.vehicles)
        options = {"time_limit": seconds, "presolve": False}  # after a presolve, HiGHS may print to standard output
        relaxation = linprog(values, usage, available, cover, np.ones(cover.shape[0]), options=options)
        if not relaxation.success:
            return None
        reduced_costs = relaxation.lower.marginals
        offered = np.argsort(reduced_costs, kind="stable")[:MAX_OFFERED_ROUTES]
        offered = offered[relaxation.fun + reduced_costs[offered] < known.value]
        if len(offered) == 0:
            return None
        constraints = [LinearConstraint(cover[:, offered], 1, 1), LinearConstraint(usage[:, offered], ub=available)]
        options |= {"time_limit": max(deadline - stopwatch(), 0.0), "node_limit": MAX_NODES}
        result = milp(values[offered], constraints=constraints, integrality=1, bounds=Bounds(0, 1), options=options)
        if result.x is None or result.fun >= known.value:
            return None
        return self._share_out([routes[index] for index in offered[result.x > 0.5]])

    def _cover_matrix(self, routes: list[_Route]) -> sparse.csc_array:
        """Return a matrix, by job and route, that is 1 where the route does the job."""
        jobs = [np.unique(self._tables.visits["job"][route.sequence]) for route in routes]
        starts = np.cumsum([0, *map(len, jobs)])
        shape = len(self._tables.jobs), len(routes)
        return sparse.csc_array((np.ones(starts[-1]), np.concatenate(jobs), starts), shape)

    def _fleet_limits(self, routes: list[_Route], max_vehicles: int) -> tuple[Array, Array]:
        """Return the rows and the upper bounds that limit the routes of each prototype, and then those of all."""
        prototypes, counts = np.unique(self._prototypes, return_counts=True)
        of_prototype = prototypes[:, None] == [route.prototype for route in routes]
        return np.vstack([of_prototype, np.ones(len(routes))]), np.append(counts, max_vehicles)

    def _share_out(self, routes: list[_Route]) -> Sequences:
        """Give each route to the first free vehicle of its prototype."""
        sequences: Sequences = [[] for _ in self._prototypes]
        for route in routes:
            free = (v for v, each in enumerate(self._prototypes) if each == route.prototype and not sequences[v])
            sequences[next(free)] = route.sequence
        return sequences
