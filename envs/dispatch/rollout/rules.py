"""The dispatching rules of a rollout, which choose each vehicle's next job.

Each is the time-oriented nearest neighbour of Solomon (1987) with its own weights: a vehicle takes the job with the
least sum of its finish time and its weighted slack.
"""

import math

import numpy as np

from skyhaul.dynamics.kernel import Array, large_kernel
from skyhaul.envs.dispatch.features import (
    SECONDS,
)
from skyhaul.envs.dispatch.rollout.tables import (
    AT,
    CAPACITY,
    CLOSES,
    FREE,
    HELD,
    MASS,
    NEVER,
    OPENS,
    OPTIONAL,
    PAYLOAD,
    SERVICE,
    SHOULD_NOT_BEGIN,
    SOURCE,
    TARGET,
    TIME,
    RolloutModel,
    RolloutState,
)
from skyhaul.envs.dispatch.rollout.timing import (
    direct_finish,
    may_work_on,
    must_collect,
    soonest_finish,
)

# No one rule suits every mission, so several are played. The columns of a rule are:
URGENCY = 0  # the weight of a job's slack
FORESIGHT = 1  # the share of a cargo's delivery that counts as part of collecting it
KEPT_SPARE = 2  # the fraction of the battery that it keeps above the reserve
EXTRA_CHARGE = 3  # the most that it takes from a plug beyond its next need, as a fraction of the battery
PACE = 4  # the time scales that it allows for each job when it asks how long it may charge
REGRET = 5  # the weight of the time by which another vehicle could finish a job sooner
BIASES = 6  # the first of the columns that are added to each job's score, in time scales
PLAIN_RULES = np.array(
    [
        [0.35, 0.0, 0.025, 1.0, 0.8, 1.5],
        [0.1, 0.0, 0.025, 1.0, 0.8, 0.0],
        [0.1, 0.3, 0.025, 1.0, 0.8, 0.5],
        [0.2, 0.3, 0.025, 0.4, 0.5, 1.5],
        [0.5, 0.0, 0.025, 0.2, 0.8, 1.5],
        [0.35, 0.6, 0.04, 0.0, 0.8, 0.0],
        [0.05, 0.6, 0.025, 0.0, 1.5, 0.0],
        [0.5, 0.0, 0.2, 1.0, 1.1, 0.0],
    ]
)
MAX_SLACK = 40.0  # time scales; more slack than this makes a job no less urgent
BIAS_COLUMNS = 32  # in a larger mission, jobs share them
BIAS_DEVIATION = 0.45  # time scales
ROUNDS = 32  # of which the first has the plain rules


def _rounds_of_rules() -> Array:
    """Return the rules, shaped (rounds, rules, columns): the plain ones, and then those again with random biases.

    The biases are constants, so an order of work that a rule has found is found again at the next step.
    """
    biases = np.random.RandomState(0).normal(0.0, BIAS_DEVIATION, (ROUNDS, len(PLAIN_RULES), BIAS_COLUMNS))
    biases[0] = 0.0
    return np.concatenate([np.tile(PLAIN_RULES, (ROUNDS, 1, 1)), biases], axis=2)


RULES = _rounds_of_rules()


@large_kernel
def _choose_job(model: RolloutModel, state: RolloutState, vehicle: int, rule: Array) -> int:
    """Return the job that the rule has a vehicle work on next, or -1 if there is none for it."""
    here = int(state.vehicles[vehicle, AT])
    time = state.vehicles[vehicle, TIME]
    best_score = math.inf
    best_job = -1
    for job in range(len(state.jobs)):
        if not may_work_on(model, state, vehicle, job) or state.jobs[job, HELD] == SHOULD_NOT_BEGIN:
            continue
        finish = max(direct_finish(model, state, vehicle, job, here, time), state.jobs[job, OPENS])
        slack = state.jobs[job, CLOSES] - finish
        score = finish + rule[URGENCY] * min(slack, MAX_SLACK * model.time_scale)
        score += rule[BIASES + job % BIAS_COLUMNS] * model.time_scale
        if must_collect(model, state, vehicle, job):
            load = state.vehicles[vehicle, PAYLOAD] + model.jobs[vehicle, job, MASS]
            if load > model.vehicles[vehicle, CAPACITY] + 1e-9:
                continue
            source = int(model.jobs[vehicle, job, SOURCE])
            delivery = model.costs[vehicle, SECONDS, source, int(model.jobs[vehicle, job, TARGET])]
            score -= (1 - rule[FORESIGHT]) * (delivery + model.jobs[vehicle, job, SERVICE])
        elif state.jobs[job, HELD] != FREE:
            continue
        if finish < math.inf and score < best_score:
            regret = finish - max(soonest_finish(model, state, job, vehicle), state.jobs[job, OPENS])
            if slack < 0 and regret > 0:
                continue
            score += rule[REGRET] * max(regret, 0.0)
            if slack < 0 and state.jobs[job, OPTIONAL]:
                score += NEVER
            if score < best_score:
                best_score = score
                best_job = job
    return best_job


@large_kernel
def next_assignment(model: RolloutModel, state: RolloutState, rule: Array) -> tuple[int, int]:
    """Return the vehicle that is free first of those that find work, and its job. The job is -1 if none does."""
    best_time = math.inf
    best_vehicle = best_job = -1
    for vehicle in range(len(state.vehicles)):
        if state.vehicles[vehicle, TIME] < best_time:
            job = _choose_job(model, state, vehicle, rule)
            if job >= 0:
                best_time, best_vehicle, best_job = state.vehicles[vehicle, TIME], vehicle, job
    return best_vehicle, best_job
