"""The further columns of Dispatch-v0's observation: how the mission would end after each action, by simple rules.

Each action is followed by the hand-written rules of `rollout`, and is described by the rule that does best after it.
The rules are far from optimal, so an action that ends badly here may yet be right.
"""

from collections.abc import Sequence

import numpy as np

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.vectors import clip
from skyhaul.envs.dispatch.features import FINISHED, IMPOSSIBLE, KIND
from skyhaul.envs.dispatch.fleet import rollout_arrays
from skyhaul.envs.dispatch.rollout.activities import MIN_SPARE
from skyhaul.envs.dispatch.rollout.play import play_actions
from skyhaul.envs.dispatch.rollout.rules import RULES
from skyhaul.envs.dispatch.rollout.tables import ENERGY_DEFICIT, LATENESS, LEAST_SLACK, MAKESPAN, MEAN_END, UNDONE
from skyhaul.envs.dispatch.rollout.timing import is_too_late
from skyhaul.envs.dispatch.state import DispatchState

LOOKAHEAD_NAMES = (
    "undone",  # the tasks that no vehicle still on duty could do
    "lateness",  # the sum over all windows, lags and the deadline
    "energy_deficit",  # the sum over all stops, against the reserve and a small margin
    "extra_shortfall",  # how much more those three come to than after the best action
    "least_slack",  # of any window, lag or the deadline
    "extra_makespan",  # how much later the last vehicle is home than after the best action
    "extra_mean_end",  # the same for the mean over the vehicles
    "seconds_left",  # until the last vehicle is home
    "tasks_left",  # that no vehicle has taken on, or that this one carries
    "others_on_duty",
)
# The columns that compare an action with the best one, and so are zero in its row.
EXTRA_COLUMNS = [index for index, name in enumerate(LOOKAHEAD_NAMES) if name.startswith("extra_")]
UNDONE_WEIGHT = 10.0  # time scales of lateness that are as bad as a task left undone
DEFICIT_WEIGHT = 40.0  # time scales of lateness that are as bad as the lack of a whole battery
SHORTFALL_WEIGHT = 50.0  # time scales of makespan that are as bad as one of lateness
MEAN_END_WEIGHT = 0.25  # of the vehicles' mean end, beside the makespan
WANTED_SLACK = 0.3  # time scales; with less, a rule loses as much as if it took `SLACK_WEIGHT` times the lack longer
SLACK_WEIGHT = 4.0


def lookahead_rows(states: Sequence[DispatchState]) -> Array:
    """Return the `LOOKAHEAD_NAMES` of each action of the first of these vehicles, in [-1, 1]."""
    own = states[0]
    options = np.array(own.options)
    totals = _play_until_in_time(states, options)
    tasks_left = len(own.status) - own.status.count(FINISHED)
    return _describe(totals, options, float(own.time), own.model.time_scale, tasks_left, len(states) - 1)


def _play_until_in_time(states: Sequence[DispatchState], options: Array) -> Array:
    """Play one round of rules after another, until a rollout succeeds or none can. Return the totals of them all."""
    model, start = rollout_arrays(states)
    is_possible = options[:, KIND] != IMPOSSIBLE
    rounds = []
    for rules in RULES:
        rounds.append(play_actions(model, start, options, rules))
        totals = rounds[-1][is_possible]
        completed = totals[totals[..., UNDONE] == 0]
        succeeded = (completed[:, LATENESS] == 0) & (completed[:, ENERGY_DEFICIT] < MIN_SPARE)
        if succeeded.any() or not len(completed) or is_too_late(model, start):
            break
    return np.concatenate(rounds, axis=1)


@kernel
def _squash(value: float, half: float) -> float:
    """Map a number into (-1, 1), so that `half` becomes 0.5."""
    return value / (abs(value) + half)


@kernel
def _describe(totals: Array, options: Array, time: float, time_scale: float, tasks_left: int, others: int) -> Array:
    """Return the features of each action, from the totals of its rollouts. The row of an impossible one is zero."""
    rows = np.zeros((len(options), len(LOOKAHEAD_NAMES)), dtype=np.float32)
    costs = np.full(len(options), np.inf)
    shortfalls = np.full(len(options), np.inf)
    rules = np.zeros(len(options), dtype=np.int64)
    best_row = 0
    for row in range(len(options)):
        for rule in range(totals.shape[1] if options[row, KIND] != IMPOSSIBLE else 0):
            total = totals[row, rule]
            shortfall = total[LATENESS] / time_scale + UNDONE_WEIGHT * total[UNDONE]
            shortfall += DEFICIT_WEIGHT * total[ENERGY_DEFICIT]
            cost = SHORTFALL_WEIGHT * shortfall + (total[MAKESPAN] + MEAN_END_WEIGHT * total[MEAN_END]) / time_scale
            cost += SLACK_WEIGHT * max(WANTED_SLACK - total[LEAST_SLACK] / time_scale, 0.0)
            if cost < costs[row]:
                costs[row], shortfalls[row], rules[row] = cost, shortfall, rule
        if costs[row] < costs[best_row]:
            best_row = row
    best = totals[best_row, rules[best_row]]
    for row in range(len(options)):
        if costs[row] == np.inf:
            continue
        total = totals[row, rules[row]]
        values = (  # in the order of LOOKAHEAD_NAMES
            _squash(total[UNDONE], 0.5),
            _squash(total[LATENESS] / time_scale, 1.0),
            _squash(total[ENERGY_DEFICIT], 0.02),
            _squash(shortfalls[row] - shortfalls[best_row], 0.2),
            _squash(min(total[LEAST_SLACK] / time_scale, 1e6), 0.5),
            _squash((total[MAKESPAN] - best[MAKESPAN]) / time_scale, 0.5),
            _squash((total[MEAN_END] - best[MEAN_END]) / time_scale, 0.5),
            (total[MAKESPAN] - time) / time_scale / 50,
            tasks_left / 20,
            others / 4,
        )
        for column in range(len(values)):
            rows[row, column] = clip(values[column], -1.0, 1.0)
    return rows
