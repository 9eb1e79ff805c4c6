"""Skyhaul's own activity planner: exact on small problems, and anytime above that."""

import math
import time
from dataclasses import dataclass, replace

from skyhaul.planners.activities.model import Action, Problem, Routes, Solution, Step
from skyhaul.planners.activities.search import proof
from skyhaul.planners.activities.search.proof import IMPROVEMENT
from skyhaul.planners.activities.search.state import SearchState

ITERATIONS = 1500
MENDING = 0.3  # of the iterations, for a plan that no longer holds
WARM_UP = 4  # iterations for each pair of jobs, to have a good bound for the proof
PROOF_SHARE = 0.4  # of the time
PRESSING_SHARE = 0.4  # of the budget, for fitting jobs in or sparing vehicles
QUICK_PROOF, LONG_PROOF = (150_000, 150_000), (3_000_000, 4_000_000)  # the most states times nodes, and labels
HOT = {"makespan": 0.3, "energy": 1.0, "vehicles": 2.0}  # mean legs
COLD = 0.02
SLICE_SECONDS = 0.02


class _Budget:
    """Iterations or seconds, handed out in slices."""

    def __init__(self, iterations: int, seconds: float | None) -> None:
        self._iterations, self._seconds, self._started, self._made = iterations, seconds, time.perf_counter(), 0

    @property
    def used(self) -> float:
        if self._seconds is None:
            return self._made / self._iterations if self._iterations else 1.0
        return (time.perf_counter() - self._started) / self._seconds

    def spend(self, work: SearchState, temperature: float | None) -> bool:
        """Anneal for one slice. False if the search had nothing left to press in."""
        if self._seconds is None:
            size = max(self._iterations // 50, 1)
        else:
            size = max(min(int(self._made * SLICE_SECONDS / (self.used * self._seconds)), self._made), 1)
        made = work.anneal(size, temperature)
        self._made += made
        return made == size


@dataclass(frozen=True)
class Search:
    """Runs for `seconds` if they are given. Otherwise it makes `iterations`, and one `seed` gives one plan."""

    iterations: int = ITERATIONS
    seconds: float | None = None
    seed: int = 0

    def solve(self, problem: Problem, start: Routes | None = None, effort: float = 1.0) -> Solution | None:
        if self.seconds:
            Search(1).solve(problem.only(range(min(len(problem.jobs), 1)))[0])  # compiles, before the clock starts
        budget = _Budget(int(self.iterations * effort), self.seconds)
        compact, nodes = problem.only(range(len(problem.jobs)))
        work, new = SearchState(compact, self.seed), {old: index for index, old in enumerate(nodes)}
        start = tuple(tuple(replace(s, node=new[s.node]) for s in route if s.node in new) for route in start or ())
        forced = _in_order(compact)
        work.start_from(work.work_in(forced or start or ((),) * len(problem.vehicles)))
        if forced and (not any(work.standing.missing) or not problem.may_skip):
            budget, effort = _Budget(0, None), 1.0
        if not effort and any(work.standing.missing):
            budget = _Budget(int(self.iterations * MENDING), self.seconds)
        optimal = budget.used < 1 and self._prove(compact, work, budget)
        if not optimal and problem.jobs:
            self._press(compact, work, budget, PRESSING_SHARE)
            self._cool(compact, work, budget)
        standing = work.standing
        if standing.value == math.inf or (any(standing.missing) and not problem.may_skip):
            return None
        routes = tuple(tuple(replace(step, node=nodes[step.node]) for step in route) for route in work.best_routes())
        return Solution(routes, optimal and not _waits_are_priced(problem, work))

    def _prove(self, problem: Problem, work: SearchState, budget: _Budget) -> bool:
        """Whether the best plan is now proved to be optimal."""
        size, labels = LONG_PROOF if self.seconds else QUICK_PROOF
        if proof.size_of(work.tables) > size:
            return False
        if problem.jobs:
            first = _Budget(WARM_UP * len(problem.jobs) ** 2, None)
            self._press(problem, work, first, PRESSING_SHARE)
            self._cool(problem, work, first)
        verdict = proof.prove(
            work.tables, work.standing, labels, lambda: bool(self.seconds) and budget.used > PROOF_SHARE
        )
        if verdict and verdict.work:
            if not problem.bounds:  # with them, a thorough search of long waits costs too much
                work.be_thorough()
            work.start_from(verdict.work, fill_up=False)
        return bool(verdict and work.standing <= verdict.standing._replace(value=verdict.standing.value + IMPROVEMENT))

    def _press(self, problem: Problem, work: SearchState, budget: _Budget, share: float) -> None:
        """Fit in the jobs that are left out; and where vehicles count, those of one route after another."""
        until = budget.used + share * (1 - budget.used)
        while budget.used < until:
            complete = not any(work.standing.missing)
            if complete and work.standing.vehicles <= _fewest_vehicles(problem):
                break
            work.return_to_best(spare_one=complete)
            while budget.used < until and budget.spend(work, None):
                pass
            if work.standing.value == math.inf:
                break

    def _cool(self, problem: Problem, work: SearchState, budget: _Budget) -> None:
        work.return_to_best()
        began, scale, hot = budget.used, work.mean_leg, HOT[problem.objective]
        while (used := budget.used) < 1:
            budget.spend(work, scale * hot * (COLD / hot) ** ((used - began) / (1 - began)))


def _in_order(problem: Problem) -> Routes | None:
    """The route of a lone vehicle whose jobs are one chain, as a list of waypoints is. Only its charging is open."""
    following = {bound.first: bound.then for bound in problem.bounds if bound.least > 0}
    chain = list(set(following) - set(following.values()))[:1]
    while chain and chain[-1] in following and len(chain) <= len(problem.jobs):
        chain.append(following[chain[-1]])
    if len(problem.vehicles) > 1 or not len(set(chain)) == len(chain) == len(problem.jobs) > 0:
        return None
    jobs = [(index, problem.jobs[index]) for index in chain]
    ends: tuple[Action, ...] = ("collect", "finish")
    if any(job.sources not in ((), (job.target,)) for _, job in jobs):
        return None
    return (tuple(Step(job.target, action, index) for index, job in jobs for action in ends[not job.sources :]),)


def _fewest_vehicles(problem: Problem) -> int:
    """By the cargo that stays aboard to the end."""
    cargo, most = sum(job.mass for job in problem.jobs if not job.sources), max(c.capacity for c in problem.vehicles)
    return max(math.ceil(cargo / most - 1e-9), 1) if cargo and most else 1


def _waits_are_priced(problem: Problem, work: SearchState) -> bool:
    """Labels are compared as if being early cost only charge, which proves nothing when it costs the objective."""
    return problem.objective == "energy" and bool(work.tables.vehicles["last_opening"].any())
