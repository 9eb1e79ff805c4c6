"""Skyhaul's own activity planner: exact on small problems, and an anytime heuristic on larger ones.

The problem is an electric vehicle routing problem with pickups, deliveries and time windows. The smallest are solved by
dynamic programming alone, so they compile none of the heuristic's kernels. For the rest, `Search.solve` builds a first
plan by cheapest insertion. If the problem is small, dynamic programming then looks for a proof of optimality. Without
one, ruin and recreate improves the plan until the budget is spent: first it fits in the unassigned jobs and removes
routes, and then it lowers the objective by simulated annealing.

The modules, from the bottom up:

- `pareto`: Pareto fronts of time against energy, which make partial charging exact.
- `tables`: the problem as arrays.
- `labels`, `bookings`, `charging`: the best charging for one fixed order of work, by a labelling algorithm.
- `routes`, `coordination`: the plans under search, and the slots and time lags that couple their routes.
- `ruin`, `tails`, `insertion`, `penalties`, `annealing`: ruin and recreate.
- `recombination`: set partitioning over the routes that ruin and recreate has found.
- `exact`, `proof`: the exact search.
- `scheduling`, `state`: the Python side of all these Numba kernels.
- `heuristic`: how the budget is spent on ruin and recreate.

Their vocabulary:

- A *visit* is one action at one node. A *job visit* collects or finishes a job, and a *detour* is a visit to a charger
  or a stopover. A *sequence* is a route's job visits in order.
- A *time lag* is a `TimeLag` of the problem: a minimum and a maximum time between the finishes of two jobs.
- The *value* of a route is its end time, its energy or its distance, depending on the objective.
- `vehicle`, `visit`, `job`, `label` and `route` are records, and `vehicle_id` and its like are their indices.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from skyhaul.dynamics.kernel_compiler import stopwatch
from skyhaul.planners.activities import chains
from skyhaul.planners.activities.model import Problem, Routes, Solution, positions, renumber
from skyhaul.planners.activities.search import proof
from skyhaul.planners.activities.search.heuristic import Budget, improve
from skyhaul.planners.activities.search.scheduling import Schedule, Scheduler
from skyhaul.planners.activities.search.state import SearchState
from skyhaul.planners.activities.search.tables import Sequences, Tables, build_tables

DEFAULT_ITERATIONS = 1500  # of ruin and recreate, by default
REPAIR_SHARE = 0.3  # of the iterations, spent with no `effort` on an earlier plan that has lost jobs
WARM_UP_ITERATIONS = 4  # times the square of the number of jobs, to give the exact search a good upper bound
PROOF_SHARE = 0.4  # of a time budget, after which the exact search gives up
# The limits of the exact search, as (states times nodes, labels), under a budget of iterations and under one of time.
QUICK_PROOF, LONG_PROOF = (150_000, 150_000), (3_000_000, 4_000_000)
MAX_UNAIDED_PROOF_SIZE = 10_000  # states times nodes, up to which the exact search is quick with no upper bound


class _Outcome(NamedTuple):
    """The best plan that was found, and whether it is proved to be optimal."""

    schedule: Schedule
    optimal: bool


@dataclass(frozen=True)
class Search:
    """The default activity planner.

    Attributes:
        iterations: the budget of ruin and recreate. With it, the same seed always gives the same plan.
        seconds: a budget of wall-clock time to use instead, s. Compiling does not count.
        seed: the seed of the random draws.
    """

    iterations: int = DEFAULT_ITERATIONS
    seconds: float | None = None
    seed: int = 0

    def solve(self, problem: Problem, start: Routes | None = None, effort: float = 1.0) -> Solution | None:
        """Return the best plan found, or None. See `ActivityPlanner.solve` for the arguments."""
        started = stopwatch()
        job_ids = range(len(problem.jobs))
        problem, nodes = problem.subproblem(job_ids)
        start = renumber(start or ((),) * len(problem.vehicles), positions(nodes), positions(job_ids))
        scheduler = Scheduler(build_tables(problem))
        outcome = None
        if not problem.bounds and proof.state_space_size(scheduler.tables) <= MAX_UNAIDED_PROOF_SIZE:
            outcome = _solve_exactly(problem, scheduler, start, effort)
        if outcome is None:
            budget = Budget(int(self.iterations * effort), self.seconds, started=started)
            outcome = self._search(problem, SearchState(scheduler, self.seed), start, budget, effort)
        schedule, optimal = outcome
        if schedule.cost.value == math.inf or not (schedule.cost.complete or problem.may_skip):
            return None
        # Dominance treats an early arrival as costing only charge. That proves nothing if waiting has a cost too.
        waiting_costs = problem.objective == "energy" and scheduler.tables.vehicles["last_opening"].any()
        routes = tuple(tuple(replace(step, node=nodes[step.node]) for step in route) for route in schedule.routes)
        return Solution(routes, optimal and not waiting_costs)

    def _search(self, problem: Problem, state: SearchState, start: Routes, budget: Budget, effort: float) -> _Outcome:
        """Complete the earlier plan by insertion, and spend the budget on a proof or on ruin and recreate."""
        is_alone = len(problem.vehicles) == 1
        if (
            is_alone
            and (chain := chains.long_chain_of(problem.jobs, problem.bounds))
            and _follow(problem, state, chain)
        ):
            return _Outcome(state.best_schedule(), optimal=False)
        forced = chains.chain_of(problem.jobs, problem.bounds) if is_alone else []
        start = chains.route_through(problem, forced) if forced else start
        state.start_from(state.scheduler.to_sequences(start), insert_rest=True)
        if forced and (state.best_cost.complete or not problem.may_skip):
            budget = Budget(0)
        elif not effort and not state.best_cost.complete:
            budget = Budget(int(self.iterations * REPAIR_SHARE), self.seconds)
        optimal = budget.used < 1 and self._prove(problem, state, budget)
        if not optimal:
            improve(problem, state, budget)
        return _Outcome(state.best_schedule(), optimal)

    def _prove(self, problem: Problem, state: SearchState, budget: Budget) -> bool:
        """Run the exact search if the problem is small enough, and return whether the best plan is then optimal."""
        max_size, max_labels = LONG_PROOF if self.seconds else QUICK_PROOF
        if proof.state_space_size(state.tables) > max_size:
            return False
        improve(problem, state, Budget(WARM_UP_ITERATIONS * len(problem.jobs) ** 2))
        known = state.best_cost
        result = proof.prove(state.tables, known, max_labels, lambda: bool(self.seconds) and budget.used > PROOF_SHARE)
        if result is None:
            return False
        if result.sequences:
            if not problem.bounds:  # with time lags, an exhaustive search of long waits costs too much
                state.scheduler.make_exhaustive()
            state.start_from(result.sequences)
        return state.best_cost.attains(result.lower_bound)


def _follow(problem: Problem, state: SearchState, chain: list[int]) -> bool:
    """Make the best plan the one that follows a long chain as far as it can. Return whether its time lags are kept."""
    scheduler = state.scheduler

    def sequences(jobs: list[int]) -> Sequences:
        return scheduler.to_sequences(chains.route_through(problem, jobs))

    kept = chains.as_far_as_possible(chain, lambda jobs: scheduler.schedule(sequences(jobs), [0]).cost.value < math.inf)
    state.start_from(sequences(kept))
    return state.best_cost.value < math.inf


def _solve_exactly(problem: Problem, scheduler: Scheduler, start: Routes, effort: float) -> _Outcome | None:
    """Solve a problem that has no time lags by the exact search alone. An earlier plan that is as good is kept.

    Return None if the labels run out, or if the vehicles would have to queue for slots.
    """
    earlier = scheduler.schedule(scheduler.to_sequences(start))
    if not effort and earlier.cost.complete:
        return _Outcome(earlier, optimal=False)
    result = _prove_unaided(scheduler.tables)
    if result is None:
        return None
    if result.sequences is None:  # there is no plan at all
        return _Outcome(earlier, optimal=True)
    best = scheduler.schedule(result.sequences)
    if not best.cost.attains(result.lower_bound):
        scheduler.make_exhaustive()
        best = scheduler.schedule(result.sequences)
    if earlier.cost.attains(result.lower_bound) and earlier.is_as_good_as(best):
        return _Outcome(earlier, optimal=True)
    if not best.cost.attains(result.lower_bound):
        return None
    if problem.objective == "makespan" and (sequences := _least_energy_by(problem, best.cost.value)):
        frugal = scheduler.schedule(sequences)
        best = frugal if frugal.cost.attains(result.lower_bound) else best
    return _Outcome(best, optimal=True)


def _least_energy_by(problem: Problem, makespan: float) -> Sequences | None:
    """Return the order of work that takes the least energy among those that end by `makespan`, s.

    Where a late window sets the makespan, many orders tie on it, and some of those fly needless trips.
    """
    deadline = makespan + proof.MIN_IMPROVEMENT / 2
    vehicles = tuple(replace(each, deadline=min(each.deadline, deadline)) for each in problem.vehicles)
    result = _prove_unaided(build_tables(replace(problem, vehicles=vehicles, objective="energy")))
    return result.sequences if result else None


def _prove_unaided(tables: Tables) -> proof.OptimalityResult | None:
    """Run the exact search with no known plan to beat."""
    _, max_labels = QUICK_PROOF
    no_plan = proof.LexicographicCost.infeasible(len(tables.jobs))
    return proof.prove(tables, no_plan, max_labels, out_of_time=lambda: False)
