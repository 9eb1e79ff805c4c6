"""When, where and for how long a rule has a vehicle charge in a rollout."""

import math

import numpy as np

from skyhaul.dynamics.kernel import Array, large_kernel
from skyhaul.envs.dispatch.features import ENERGY, SECONDS
from skyhaul.envs.dispatch.rollout.activities import MIN_SPARE, go_home, leg_energy, next_stop, staying_energy, stop_at
from skyhaul.envs.dispatch.rollout.rules import EXTRA_CHARGE, KEPT_SPARE, PACE
from skyhaul.envs.dispatch.rollout.tables import (
    AT,
    BATTERY,
    CARRIER,
    CLOSED,
    CLOSES,
    ESCAPE_ENERGY,
    LEG_ENERGY,
    NEAREST_END,
    NEVER,
    OPENS,
    PLUG_SECONDS,
    RESERVE,
    STORED,
    SWAP_SECONDS,
    TIME,
    RolloutModel,
    RolloutState,
)
from skyhaul.envs.dispatch.rollout.timing import direct_finish, may_work_on, must_collect

PLUG_PORTION = 0.15  # the fraction of the battery that one action takes from a plug
MAX_PLUG_CHARGE = 0.97  # the fraction of the battery up to which a rule uses a plug, which tapers near full


@large_kernel
def _least_slack(model: RolloutModel, state: RolloutState, vehicle: int, node: int, pace: float) -> float:
    """Estimate for how long a vehicle that is at `node` now could stay there, s, before some job would be late.

    The fleet is taken to do the jobs in the order in which they close, at `pace` time scales for each.
    """
    time = state.vehicles[vehicle, TIME]
    least = math.inf
    for job in range(len(state.jobs)):
        closes = state.jobs[job, CLOSES]
        if closes < math.inf and may_work_on(model, state, vehicle, job):
            earlier = 0
            for other in range(len(state.jobs)):
                earlier += state.jobs[other, CARRIER] != CLOSED and state.jobs[other, CLOSES] < closes
            queue = pace * model.time_scale * earlier / len(state.vehicles)
            least = min(least, closes - direct_finish(model, state, vehicle, job, node, time) - queue)
    return least


@large_kernel
def _charge_for(
    model: RolloutModel, state: RolloutState, vehicle: int, goal: int, needed: float, wanted: float, rule: Array,
    free_until: float,
) -> bool:  # fmt: skip
    """Charge on the way to `goal` if the vehicle would get there with less than `needed`.

    It also charges, up to `wanted` at the goal, if it is at a plug or would still arrive by `free_until`. The charger
    is the one that takes the least time for each Wh, counting the detour.
    """
    here = int(state.vehicles[vehicle, AT])
    stored = state.vehicles[vehicle, STORED]
    battery = model.vehicles[vehicle, BATTERY]
    direct = model.costs[vehicle, SECONDS, here, goal]
    time_to_spare = free_until - state.vehicles[vehicle, TIME] - direct
    uncharged = stored - leg_energy(model, state, vehicle, here, goal)
    must_charge = uncharged < needed
    is_plugged_in = model.nodes[vehicle, here, PLUG_SECONDS] < math.inf
    if not must_charge and (uncharged >= wanted or (time_to_spare <= 0 and not is_plugged_in)):
        return False
    wanted = max(wanted, needed)
    best_cost = math.inf
    best_node = -1
    best_stay = best_gain = 0.0
    portion = PLUG_PORTION * battery
    for node in range(model.nodes.shape[1]):
        stay = model.nodes[vehicle, node, SWAP_SECONDS]
        rate = model.nodes[vehicle, node, PLUG_SECONDS]
        if stay == math.inf and rate == math.inf:
            continue
        flight = model.costs[vehicle, SECONDS, here, node]
        detour = flight + model.costs[vehicle, SECONDS, node, goal] - direct
        arriving = stored - leg_energy(model, state, vehicle, here, node)
        at_goal = arriving - leg_energy(model, state, vehicle, node, goal)
        gain = battery - arriving
        is_due = must_charge or (is_plugged_in and node == here)
        if stay == math.inf:
            portions = np.floor((time_to_spare - detour) / (rate * portion))
            if is_due:
                extra = np.ceil((min(needed + rule[EXTRA_CHARGE] * battery, wanted) - at_goal) / portion)
                if extra > 0:
                    slack = _least_slack(model, state, vehicle, node, rule[PACE]) - flight
                    extra = min(extra, np.floor(slack / (rate * portion)))
                portions = max(portions, extra, np.ceil((needed - at_goal) / portion))
            gain = min(portions, np.floor((MAX_PLUG_CHARGE * battery - arriving) / portion)) * portion
            stay = gain * rate
        useful = min(at_goal + gain, wanted) - uncharged
        shortage = max(model.vehicles[vehicle, RESERVE] + MIN_SPARE * battery - arriving, 0.0)
        if gain > 0 and useful > 0 and (is_due or (detour + stay <= time_to_spare and shortage == 0)):
            cost = (detour + stay) / useful + NEVER * (shortage + max(needed - at_goal - gain, 0.0))
            if cost < best_cost:
                best_cost, best_node, best_stay, best_gain = cost, node, stay, gain
    if best_node >= 0:
        stop_at(model, state, vehicle, best_node, 0.0, 0.0)
        state.vehicles[vehicle, TIME] += best_stay
        state.vehicles[vehicle, STORED] += best_gain
    return best_node >= 0


@large_kernel
def charge_before(model: RolloutModel, state: RolloutState, vehicle: int, job: int, rule: Array) -> bool:
    """Charge, if the rule asks for that before a job's next piece of work. Return whether it does."""
    pieces = 0
    for other in range(len(state.jobs)):
        if state.jobs[other, CARRIER] != CLOSED:
            pieces += 2 if must_collect(model, state, vehicle, other) else 1
    node, service, opens = next_stop(model, state, vehicle, job)
    battery = model.vehicles[vehicle, BATTERY]
    floor = model.vehicles[vehicle, RESERVE] + staying_energy(model, state, vehicle, node, service, opens)
    to_end = model.costs[vehicle, ENERGY, node, int(model.nodes[vehicle, node, NEAREST_END])]
    share = (pieces - 1) / len(state.vehicles) * model.vehicles[vehicle, LEG_ENERGY]
    wanted = floor + MIN_SPARE * battery + to_end + share
    needed = floor + rule[KEPT_SPARE] * battery + model.nodes[vehicle, node, ESCAPE_ENERGY]
    if pieces == 1:
        needed = min(needed, wanted)
    free_until = opens - service
    if must_collect(model, state, vehicle, job):
        free_until += max(state.jobs[job, OPENS] - direct_finish(model, state, vehicle, job, node, free_until), 0.0)
    return _charge_for(model, state, vehicle, node, needed, wanted, rule, free_until)


@large_kernel
def charge_and_go_home(model: RolloutModel, state: RolloutState, vehicle: int, rule: Array) -> None:
    end = int(model.nodes[vehicle, int(state.vehicles[vehicle, AT]), NEAREST_END])
    needed = model.vehicles[vehicle, RESERVE] + MIN_SPARE * model.vehicles[vehicle, BATTERY]
    _charge_for(model, state, vehicle, end, needed, needed, rule, 0.0)
    go_home(model, state, vehicle)
