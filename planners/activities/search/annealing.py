"""Ruin and recreate under simulated annealing, after Christiaens and Vanden Berghe (2020).

Each iteration removes some jobs from the trial plan (`ruin`), inserts all unassigned jobs again (`insertion`), and then
accepts or rejects the result. There are three acceptance criteria:

- Simulated annealing accepts a plan that leaves out fewer jobs by priority, or that uses fewer vehicles if they count.
  Between plans that tie on those, it accepts a score under a random threshold above the current one.
- The absence criterion is for fitting in unassigned jobs, and ignores the score. It counts how often each job has been
  left out, and accepts a plan that leaves out fewer jobs, or jobs whose counts add up to no more.
- Where vehicles count and a complete plan is known, the fleet is capped. Annealing then compares the scores alone, with
  `penalties` added for the jobs that are left out.

With a capped fleet, an iteration may also exchange the `tails` of two routes, and it may defer the charging: the jobs
are inserted as if there were no battery, and charging is worked out once, for a trial that may still be accepted. That
is several times quicker on long routes, but of little use where the battery shapes the routes. So charging is deferred
in most iterations only while most such trials survive it.
"""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, large_kernel, lean_kernel, record_type, view_kernel
from skyhaul.planners.activities.search import routes
from skyhaul.planners.activities.search.charging import Workspace, route_value
from skyhaul.planners.activities.search.coordination import synchronise
from skyhaul.planners.activities.search.insertion import ALL_ROUTES, EMPTY_ROUTES, USED_ROUTES, Shortlist, insert
from skyhaul.planners.activities.search.pareto import TOLERANCE
from skyhaul.planners.activities.search.penalties import Penalties, penalty_of, total_penalty, update_penalties
from skyhaul.planners.activities.search.routes import BEST, CURRENT, TRIAL, UNASSIGNED, Plans, random_unit, totals
from skyhaul.planners.activities.search.ruin import ruin
from skyhaul.planners.activities.search.tables import MAKESPAN, NONE, VEHICLES, Tables
from skyhaul.planners.activities.search.tails import exchange_tails

MAX_NEIGHBOURS = 100  # of a visit, from which strings may be removed
RANDOM_ORDER_RATE = 0.4  # the probability of inserting the jobs in random order
TAIL_EXCHANGE_RATE = 0.2  # the probability of exchanging two routes' tails
MIN_DEFERRAL_RATE, MAX_DEFERRAL_RATE = 0.05, 0.9  # the probability of deferring the charging
MAX_FAILURE_RATE = 0.5  # of trials with deferred charging, above which it is seldom deferred
FAILURE_SMOOTHING = 0.01  # the weight of the latest such trial in their failure rate

# The settings of the iterations to come, and what has been seen of those before.
#   temperature: of simulated annealing, in the units of the score.
#   by_absences: whether to use the absence criterion instead.
#   capped: whether the fleet is capped, and jobs may be left out at a penalty.
#   max_vehicles: how many vehicles may have jobs.
#   coupled: whether slots or time lags couple the routes, so that each trial has to be synchronised.
#   min_unassigned: the fewest jobs that the current plan has left out.
#   failure_rate: the running share of the trials with deferred charging that were rejected for their charging.
ANNEAL_STATE = record_type(
    temperature=1, by_absences=int, capped=int, max_vehicles=int, coupled=int, min_unassigned=int, failure_rate=1
)


class Annealer(NamedTuple):
    """The settings, the memory and the buffers of ruin and recreate."""

    state: Array  # one ANNEAL_STATE
    neighbours: Array  # for each job visit, the job visits in order of flight time from it
    sort_keys: Array  # by rule and job: each row gives one order in which to insert jobs
    absences: Array  # by job, in how many iterations of the absence criterion it was left out
    penalties: Penalties
    queue: Array  # a buffer for the unassigned jobs in their order of insertion
    queue_keys: Array  # a buffer for the sort keys in use, by job
    balance: Array  # a buffer for the difference in unassigned jobs between two plans, by rank

    @staticmethod
    def allocate(tables: Tables) -> "Annealer":
        jobs, visits, vehicles = tables.jobs, tables.visits, tables.vehicles
        seconds = tables.legs[0]["min_seconds"]
        nodes = visits["node"][visits["job"] != NONE]
        neighbours = np.argsort(seconds[np.ix_(nodes, nodes)], axis=1, kind="stable")[:, :MAX_NEIGHBOURS].copy()
        first, last = visits[jobs["first"]], visits[jobs["finish"]]
        away = seconds[vehicles[0]["start"], last["node"]]
        width = last["closes"] - last["opens"]
        # First the heaviest, farthest, nearest, narrowest window, earliest opening or latest closing. A rule that is
        # listed twice is drawn twice as often.
        sort_keys = np.array([-abs(last["mass"]), -away, -away, away, width, width, first["opens"], -last["closes"]])
        state = np.zeros(1, ANNEAL_STATE)
        state["max_vehicles"] = len(vehicles)
        state["coupled"] = ((visits["slots"] > 0) & (visits["slots"] < len(vehicles))).any() or len(tables.lags) > 0
        absences, queue, balance = np.zeros((3, len(jobs)), np.int64)
        penalties = Penalties.allocate(len(jobs))
        return Annealer(state, neighbours, sort_keys, absences, penalties, queue, np.zeros(len(jobs)), balance)


@lean_kernel
def _score(tables: Tables, plans: Plans, plan: int, synced: bool) -> float:
    """Return what annealing minimises: the sum of the routes' values, or for MAKESPAN their maximum plus their mean."""
    _, total, makespan = totals(plans.routes[plan], synced)
    return makespan + total / len(tables.vehicles) if tables.objective == MAKESPAN else total


@lean_kernel
def _count_unassigned(plans: Plans, plan: int) -> int:
    count = 0
    for vehicle_id in plans.assignment[plan]:
        count += int(vehicle_id == UNASSIGNED)
    return count


@lean_kernel
def _absence(plans: Plans, plan: int, job_id: int) -> int:
    """Return 1 if the plan leaves the job out, and 0 if not."""
    return int(plans.assignment[plan, job_id] == UNASSIGNED)


@large_kernel
def _compare_coverage(tables: Tables, plans: Plans, annealer: Annealer, other: int) -> int:
    """Compare the trial with another plan by unassigned jobs in order of priority, and then by vehicles if they count.

    The result is negative if the trial is better, positive if it is worse, and 0 if only the score can tell them apart.
    """
    for rank in range(len(annealer.balance)):
        annealer.balance[rank] = 0
    for job_id in range(len(tables.jobs)):
        annealer.balance[tables.jobs[job_id].rank] += _absence(plans, TRIAL, job_id) - _absence(plans, other, job_id)
    for difference in annealer.balance:
        if difference:
            return difference
    extra_vehicles = totals(plans.routes[TRIAL], True).vehicles - totals(plans.routes[other], True).vehicles
    return extra_vehicles if tables.objective == VEHICLES else 0


@large_kernel
def _keep_if_best(tables: Tables, plans: Plans, annealer: Annealer) -> None:
    """Copy the trial over the best plan if it is better. The sum of the routes' values breaks a tie in makespan."""
    trial, best = totals(plans.routes[TRIAL], True), totals(plans.routes[BEST], True)
    by_sum = tables.objective != MAKESPAN or abs(trial.max_value - best.max_value) <= TOLERANCE
    cheaper = trial.value < best.value - TOLERANCE if by_sum else trial.max_value < best.max_value
    comparison = _compare_coverage(tables, plans, annealer, BEST)
    if comparison < 0 or (comparison == 0 and cheaper):
        routes.copy_plan(tables, plans, TRIAL, BEST, True)


@view_kernel
def _insertion_order(tables: Tables, plans: Plans, annealer: Annealer) -> Array:
    """Return the trial's unassigned jobs, sorted by priority and then by a rule that is drawn at random."""
    rule = annealer.sort_keys[routes.random_index(plans, len(annealer.sort_keys))]
    shuffled = random_unit(plans) < RANDOM_ORDER_RATE
    queue, keys = annealer.queue, annealer.queue_keys
    count = 0
    for job_id, job in enumerate(tables.jobs):
        if plans.assignment[TRIAL, job_id] == UNASSIGNED:
            keys[job_id] = random_unit(plans) if shuffled else rule[job_id]
            k = count  # an insertion sort, since the kernel may not allocate
            while k > 0 and (tables.jobs[queue[k - 1]].rank, keys[queue[k - 1]]) > (job.rank, keys[job_id]):
                queue[k] = queue[k - 1]
                k -= 1
            queue[k] = job_id
            count += 1
    return queue[:count]


@large_kernel
def _recreate(
    tables: Tables, workspace: Workspace, plans: Plans, shortlist: Shortlist, annealer: Annealer, max_score: float
) -> bool:
    """Insert every unassigned job that fits into the trial plan.

    If `max_score` is finite, return False at the first job that cannot be inserted under it, or with a capped fleet
    once the penalties of such jobs take the score there. Where vehicles count, a job opens a new route only if it fits
    in no other.
    """
    counted = tables.objective == VEHICLES
    for job_id in _insertion_order(tables, plans, annealer):
        max_cost = max_score - _score(tables, plans, TRIAL, False)
        may_open_route = totals(plans.routes[TRIAL], False).vehicles < annealer.state[0].max_vehicles
        scope = ALL_ROUTES if may_open_route and not counted else USED_ROUTES
        inserted = insert(tables, workspace, plans, shortlist, job_id, max_cost, scope)
        if not inserted and may_open_route and counted:
            inserted = insert(tables, workspace, plans, shortlist, job_id, max_cost, EMPTY_ROUTES)
        if not inserted and max_score < math.inf:
            penalty = penalty_of(annealer.penalties, job_id) if annealer.state[0].capped else math.inf
            if penalty >= max_cost:
                return False
            max_score -= penalty
    return True


@large_kernel
def adopt_trial(
    tables: Tables, workspace: Workspace, plans: Plans, shortlist: Shortlist, annealer: Annealer, insert_rest: bool
) -> None:
    """Make a feasible current plan from the trial's sequences. With `insert_rest`, add the other jobs that fit."""
    for vehicle_id in range(len(tables.vehicles)):
        routes.repair(tables, workspace, plans, vehicle_id)
    if insert_rest:
        _recreate(tables, workspace, plans, shortlist, annealer, math.inf)
    if annealer.state[0].coupled:
        synchronise(tables, workspace, plans)
    _keep_if_best(tables, plans, annealer)
    routes.copy_plan(tables, plans, TRIAL, CURRENT, True)


@lean_kernel
def _accept_by_absences(plans: Plans, absences: Array) -> bool:
    """Return whether the absence criterion accepts the trial, and count the absences of the plan that is kept."""
    change = 0
    for job_id in range(len(absences)):
        change += absences[job_id] * (_absence(plans, TRIAL, job_id) - _absence(plans, CURRENT, job_id))
    accepted = _count_unassigned(plans, TRIAL) < _count_unassigned(plans, CURRENT) or change <= 0
    for job_id in range(len(absences)):
        absences[job_id] += _absence(plans, TRIAL if accepted else CURRENT, job_id)
    return accepted


@lean_kernel
def _repair_changed(tables: Tables, workspace: Workspace, plans: Plans) -> None:
    for vehicle_id, route in enumerate(plans.routes[TRIAL]):
        if route.changed:
            routes.repair(tables, workspace, plans, vehicle_id)


@lean_kernel
def _add_charging(tables: Tables, workspace: Workspace, plans: Plans, max_score: float) -> bool:
    """Give the changed trial routes their values with charging. Return False if the score is not under `max_score`."""
    for vehicle_id, route in enumerate(plans.routes[TRIAL]):
        if route.changed:
            limit = route.value + max_score - _score(tables, plans, TRIAL, False)
            sequence = routes.sequence_of(plans, vehicle_id)
            value = route_value(tables, workspace, tables.vehicles[vehicle_id], sequence, limit)
            if value == math.inf:
                return False
            route.value = route.synced_value = value
    return True


@large_kernel
def _try_uncapped(
    tables: Tables, workspace: Workspace, plans: Plans, shortlist: Shortlist, annealer: Annealer, threshold: float
) -> bool:
    """Recreate the ruined trial, and return whether annealing or the absence criterion accepts it."""
    state = annealer.state[0]
    _repair_changed(tables, workspace, plans)
    complete = _count_unassigned(plans, CURRENT) == 0
    emptied_route = totals(plans.routes[TRIAL], False).vehicles < totals(plans.routes[CURRENT], False).vehicles
    max_score = threshold if complete and not (emptied_route and tables.objective == VEHICLES) else math.inf
    if not _recreate(tables, workspace, plans, shortlist, annealer, max_score):
        return False
    if state.coupled:
        synchronise(tables, workspace, plans)
    _keep_if_best(tables, plans, annealer)
    if state.by_absences:
        return _accept_by_absences(plans, annealer.absences)
    comparison = _compare_coverage(tables, plans, annealer, CURRENT)
    return comparison < 0 or (comparison == 0 and _score(tables, plans, TRIAL, True) < threshold)


@large_kernel
def _try_capped(
    tables: Tables, workspace: Workspace, plans: Plans, shortlist: Shortlist, annealer: Annealer, threshold: float
) -> bool:
    """Recreate the ruined trial, and return whether annealing with penalties accepts it.

    A complete trial that needs fewer vehicles than the cap is always accepted, and lowers the cap.
    """
    state = annealer.state[0]
    threshold += total_penalty(annealer.penalties, plans, CURRENT)
    if random_unit(plans) < TAIL_EXCHANGE_RATE:
        routes.relax_changed(tables, plans)
        exchange_tails(tables, plans)
    deferred = random_unit(plans) < (MAX_DEFERRAL_RATE if state.failure_rate < MAX_FAILURE_RATE else MIN_DEFERRAL_RATE)
    if deferred:
        routes.relax_changed(tables, plans)
    else:
        _repair_changed(tables, workspace, plans)
    shortlist.state[0].deferred = deferred
    survives = _recreate(tables, workspace, plans, shortlist, annealer, threshold)
    shortlist.state[0].deferred = False
    if survives and deferred:
        survives = _add_charging(tables, workspace, plans, threshold - total_penalty(annealer.penalties, plans, TRIAL))
        state.failure_rate += FAILURE_SMOOTHING * ((0.0 if survives else 1.0) - state.failure_rate)
    if not survives:
        return False
    if state.coupled:
        synchronise(tables, workspace, plans)
    _keep_if_best(tables, plans, annealer)
    vehicles = totals(plans.routes[TRIAL], True).vehicles
    if vehicles < state.max_vehicles and _count_unassigned(plans, TRIAL) == 0:
        state.max_vehicles = vehicles
        return True
    return _score(tables, plans, TRIAL, True) + total_penalty(annealer.penalties, plans, TRIAL) < threshold


@large_kernel
def anneal(
    tables: Tables,
    workspace: Workspace,
    plans: Plans,
    shortlist: Shortlist,
    annealer: Annealer,
    iterations: int,
    until_complete: bool,
) -> int:
    """Run ruin and recreate, and return the iterations made. With `until_complete`, stop once every job is assigned."""
    state = annealer.state[0]
    for iteration in range(iterations):
        unassigned = _count_unassigned(plans, CURRENT)
        state.min_unassigned = min(state.min_unassigned, unassigned)
        if until_complete and unassigned == 0:
            return iteration
        # The Metropolis threshold is drawn first, so that a hopeless trial can be abandoned half built.
        threshold = _score(tables, plans, CURRENT, True) - state.temperature * math.log(random_unit(plans))
        ruin(tables, plans, annealer.neighbours)
        if state.capped:
            accepted = _try_capped(tables, workspace, plans, shortlist, annealer, threshold)
        else:
            accepted = _try_uncapped(tables, workspace, plans, shortlist, annealer, threshold)
        source, target = (TRIAL, CURRENT) if accepted else (CURRENT, TRIAL)
        routes.copy_plan(tables, plans, source, target, False)
        if state.capped:
            update_penalties(annealer.penalties, plans)
    return iterations
