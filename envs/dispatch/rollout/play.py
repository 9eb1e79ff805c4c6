"""Playing a mission to its end after each possible action, once with each rule."""

import numpy as np

from skyhaul.dynamics.kernel import Array, kernel, large_kernel
from skyhaul.envs.dispatch.features import CHARGE, GAIN, GO_HOME, IMPOSSIBLE, KIND, NODE, STAND_BY, STAY
from skyhaul.envs.dispatch.rollout.activities import do_work, go_home, next_stop, stand_by, stop_at
from skyhaul.envs.dispatch.rollout.charging import charge_and_go_home, charge_before
from skyhaul.envs.dispatch.rollout.rules import next_assignment
from skyhaul.envs.dispatch.rollout.tables import (
    CARRIER,
    CHARGES,
    CLOSED,
    MAKESPAN,
    MEAN_END,
    ON_DUTY,
    STORED,
    TIME,
    UNDONE,
    RolloutModel,
    RolloutState,
)
from skyhaul.envs.dispatch.rollout.timing import mark_held_jobs

MAX_CHARGES = 2  # in a row
MAX_ACTIVITIES = 48  # pieces of work in one rollout, which bounds its cost in a large mission


@large_kernel
def _play(model: RolloutModel, state: RolloutState, rule: Array, max_activities: int) -> None:
    """Do the work that is left by a rule, send every vehicle home, and complete the totals."""
    vehicles = state.vehicles
    activities = 0
    while activities < max_activities:
        if len(model.edges):
            mark_held_jobs(model, state)
        vehicle, job = next_assignment(model, state, rule)
        if job < 0:
            for other in range(len(state.jobs)):
                state.totals[UNDONE] += state.jobs[other, CARRIER] != CLOSED
            break
        if vehicles[vehicle, CHARGES] < MAX_CHARGES and charge_before(model, state, vehicle, job, rule):
            vehicles[vehicle, CHARGES] += 1
        else:
            do_work(model, state, vehicle, job, next_stop(model, state, vehicle, job)[0])
            vehicles[vehicle, CHARGES] = 0
            activities += 1
    for vehicle in range(len(vehicles)):
        if vehicles[vehicle, ON_DUTY]:
            charge_and_go_home(model, state, vehicle, rule)
        state.totals[MAKESPAN] = max(state.totals[MAKESPAN], vehicles[vehicle, TIME])
        state.totals[MEAN_END] += vehicles[vehicle, TIME] / len(vehicles)


@kernel
def play_actions(model: RolloutModel, start: RolloutState, options: Array, rules: Array) -> Array:
    """Take each of the first vehicle's `options`, as `features` describes them, and then play each of the `rules`.

    Return the totals, shaped (actions, rules, totals). Those of an impossible action are zero.
    """
    totals = np.zeros((len(options), len(rules), len(start.totals)))
    for row in range(len(options)):
        kind = int(options[row, KIND])
        if kind == IMPOSSIBLE:
            continue
        after = RolloutState(start.vehicles.copy(), start.jobs.copy(), start.totals.copy())
        activities = MAX_ACTIVITIES
        if kind == CHARGE:
            stop_at(model, after, 0, int(options[row, NODE]), 0.0, 0.0)
            after.vehicles[0, TIME] += options[row, STAY]
            after.vehicles[0, STORED] += options[row, GAIN]
        elif kind == GO_HOME:
            go_home(model, after, 0)
        elif kind == STAND_BY:
            stand_by(model, after, 0, after.vehicles[0, TIME] + options[row, STAY])
        else:
            do_work(model, after, 0, row, int(options[row, NODE]))
            activities -= 1
        for rule in range(len(rules)):
            state = RolloutState(after.vehicles.copy(), after.jobs.copy(), after.totals.copy())
            _play(model, state, rules[rule], activities)
            for column in range(len(state.totals)):
                totals[row, rule, column] = state.totals[column]
    return totals
