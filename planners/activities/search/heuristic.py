"""How a budget is spent on ruin and recreate: fitting jobs in, removing routes, annealing and recombining."""

import itertools
import math
from dataclasses import dataclass, field

from skyhaul.dynamics.kernel_compiler import stopwatch
from skyhaul.planners.activities.model import Problem
from skyhaul.planners.activities.search.penalties import MAX_BASE, PenaltyRule
from skyhaul.planners.activities.search.state import SearchState
from skyhaul.planners.common.progress import report_progress

BATCHES = 50  # into which a budget of iterations is cut; the temperature is constant within each
MAX_BATCH_SIZE = 100  # iterations; the routes are pooled after each batch
BATCH_SECONDS = 0.02  # the target duration of a batch under a budget of time
ASSIGNMENT_SHARE = 0.4  # of the remaining budget, at most, for fitting in unassigned jobs or for removing routes
ROUND_ITERATIONS = 1000  # for each job: the length of one round of annealing, where vehicles count
RECOMBINATION_SHARE = 0.06  # of a budget of time, at most, for one recombination
PATIENCE_EXPONENT = 1.5  # an attempt to remove a route may stall for a round, over this power of the jobs left out
START_TEMPERATURE = {"makespan": 0.3, "energy": 1.0, "vehicles": 2.0}  # by objective, in mean leg costs
END_TEMPERATURE = {"makespan": 0.02, "energy": 0.02, "vehicles": 0.1}
REMOVAL_TEMPERATURE = 1.0  # in mean leg costs
REMOVAL_PENALTIES = PenaltyRule(min_base=MAX_BASE, growth=0.1, decay=1e-4)  # high, since only a complete plan is of use
ANNEALING_PENALTIES = PenaltyRule(min_base=2.0, growth=0.03, decay=2e-4)  # low, so that jobs move freely


@dataclass
class Budget:
    """A budget of `seconds`, or of `iterations` if there are none, that is spent in batches."""

    iterations: int
    seconds: float | None = None
    made: int = 0  # iterations so far
    started: float = field(default_factory=stopwatch)

    @property
    def used(self) -> float:
        """The share that has been spent. It is 1 or more when nothing is left."""
        if self.seconds is None:
            return self.made / self.iterations if self.iterations else 1.0
        return (stopwatch() - self.started) / self.seconds

    def used_after(self, share: float) -> float:
        """Return what `used` will be once this share of the rest has been spent."""
        used = self.used
        return used + share * (1 - used)

    def seconds_for(self, share: float) -> float:
        """Return the time for a step that may take this share of the whole. A budget of iterations sets no limit."""
        return self.seconds * min(share, 1 - self.used) if self.seconds else math.inf

    def run_batch(self, state: SearchState, temperature: float | None, until_complete: bool = False) -> bool:
        """Run one batch of `SearchState.anneal`. Return False if it stopped early because every job is assigned."""
        if self.seconds is None:
            size = self.iterations // BATCHES
        else:
            size = min(int(self.made * BATCH_SECONDS / (self.used * self.seconds)), self.made)
        size = min(max(size, 1), MAX_BATCH_SIZE)
        made = state.anneal(size, temperature, until_complete)
        self.made += made
        if state.is_capped:
            state.pool_routes()
        report_progress("Ordering the work", min(self.used, 1.0))
        return made == size


def improve(problem: Problem, state: SearchState, budget: Budget) -> None:
    """Spend the rest of the budget on ruin and recreate."""
    if not problem.jobs:
        return
    _assign_all(state, budget)
    if problem.objective == "vehicles" and state.best_cost.complete:
        _search_in_rounds(problem, state, budget)
    else:
        _anneal(problem, state, budget)


def _search_in_rounds(problem: Problem, state: SearchState, budget: Budget) -> None:
    """Lower the vehicles and the distance of a complete plan. Each round removes routes, anneals and recombines.

    Several short rounds of annealing end near the optimum more often than one long one. A budget that does not last for
    the iterations of one round has seen too few routes to recombine them.
    """
    iterations = ROUND_ITERATIONS * len(problem.jobs)
    until = 1.0
    for attempt in itertools.count():
        _remove_routes(problem, state, budget, attempt)
        if budget.seconds and budget.made >= iterations:
            until = 1 - RECOMBINATION_SHARE
        _anneal(problem, state, budget, iterations, until)
        if budget.made >= iterations and (seconds := budget.seconds_for(RECOMBINATION_SHARE)) > 0:
            state.recombine(seconds)
        if budget.used >= until:
            return


def _assign_all(state: SearchState, budget: Budget) -> None:
    """Fit in the unassigned jobs, by the absence criterion."""
    until = budget.used_after(ASSIGNMENT_SHARE)
    while budget.used < until and not state.best_cost.complete:
        state.restart_from_best()
        while budget.used < until and budget.run_batch(state, None, until_complete=True):
            pass
        if state.best_cost.value == math.inf:
            break


def _remove_routes(problem: Problem, state: SearchState, budget: Budget, attempt: int) -> None:
    """Remove one route after another and fit in its jobs, until that stalls. Each attempt starts with another route.

    The more jobs are still left out, the less likely it is that the route can go, and the sooner the attempt ends.
    """
    until = budget.used_after(ASSIGNMENT_SHARE)
    while budget.used < until and state.best_cost.vehicles > _min_vehicles(problem):
        state.restart_from_best(without_route=attempt)
        scale = state.mean_leg_cost
        state.penalties.reset(REMOVAL_PENALTIES, scale)
        fewest = len(problem.jobs) + 1
        while budget.run_batch(state, scale * REMOVAL_TEMPERATURE, until_complete=True):
            if state.min_unassigned < fewest:
                fewest = state.min_unassigned
                patience = ROUND_ITERATIONS * len(problem.jobs) / max(fewest, 1) ** PATIENCE_EXPONENT
                gives_up_at = budget.made + patience
            if budget.made > gives_up_at or budget.used >= until:
                return


def _anneal(
    problem: Problem, state: SearchState, budget: Budget, iterations: float = math.inf, until: float = 1.0
) -> None:
    """Anneal the best plan with geometric cooling, for so many iterations or `until` that share of the budget."""
    state.restart_from_best()
    scale = state.mean_leg_cost
    state.penalties.reset(ANNEALING_PENALTIES, scale)
    hot = START_TEMPERATURE[problem.objective]
    cold = END_TEMPERATURE[problem.objective]
    first_iteration = budget.made
    began = budget.used
    while (used := budget.used) < until and budget.made < first_iteration + iterations:
        progress = max((used - began) / (until - began), (budget.made - first_iteration) / iterations)
        budget.run_batch(state, scale * hot * (cold / hot) ** progress)


def _min_vehicles(problem: Problem) -> int:
    """Return a lower bound on the number of vehicles, from the cargo that stays aboard to the end."""
    cargo = sum(job.mass for job in problem.jobs if not job.sources)
    capacity = max(vehicle.capacity for vehicle in problem.vehicles)
    return max(math.ceil(cargo / capacity - 1e-9), 1) if cargo and capacity else 1
