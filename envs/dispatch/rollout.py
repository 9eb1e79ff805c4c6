"""Kernels that play the rest of a mission with a simple dispatching rule, for the whole fleet.

The rule is the time-oriented nearest neighbour of Solomon (1987): the next activity is the one, of any vehicle, with
the least sum of its finish time and its weighted slack. A vehicle charges when that activity would leave it short.
Units are seconds, watt-hours and kilograms.
"""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, kernel, large_kernel, lean_kernel
from skyhaul.envs.dispatch.features import (
    CHARGE,
    ENERGY,
    GAIN,
    GO_HOME,
    IMPOSSIBLE,
    KIND,
    NODE,
    PER_MASS,
    SECONDS,
    STAND_BY,
    STAY,
)

# The columns of the arrays of `RolloutModel`.
IDLE, SWAP_SECONDS, PLUG_SECONDS, NEAREST_END, ESCAPE_ENERGY = range(5)  # of `nodes`
CAPACITY, BATTERY, RESERVE, DEADLINE, LEG_ENERGY = range(5)  # of `vehicles`
SOURCE, TARGET, MASS, SERVICE, READY, COLLECT_SERVICE, ALLOWED = range(7)  # of `jobs`
CHOICE, GROUP = range(2)  # of `groups`
TAIL, HEAD, LAG, LAG_MARGIN, IS_ORDER = range(5)  # of `edges`
# The columns of the arrays of `RolloutState`.
AT, TIME, STORED, PAYLOAD, ON_DUTY, CHARGES = range(6)  # of `vehicles`; the last are those since its last work
CARRIER, OPENS, CLOSES, OPTIONAL, HELD, NOT_BEFORE, EARLIEST = range(7)  # of `jobs`
LATENESS, LEAST_SLACK, ENERGY_DEFICIT, UNDONE, MAKESPAN, MEAN_END = range(6)  # of `totals`

NOT_BEGUN, CLOSED = -1, -2  # in place of a carrier; a closed job is finished, or ruled out by a choice
FREE, MAY_NOT_FINISH, SHOULD_NOT_BEGIN = range(3)  # how a job is held up by those that must finish before it

# No one rule suits every mission, so all are played. The columns of a rule are:
URGENCY = 0  # the weight of a job's slack
FORESIGHT = 1  # the share of a cargo's delivery that counts as part of collecting it
KEPT_SPARE = 2  # the fraction of the battery that it keeps above the reserve
EXTRA_CHARGE = 3  # the most that it takes from a plug beyond its next need, as a fraction of the battery
PACE = 4  # the time scales that it allows for each job when it asks how long it may charge
REGRET = 5  # the weight of the time by which another vehicle could finish a job sooner
RULES = np.array(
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
PLUG_PORTION = 0.15  # the fraction of the battery that one action takes from a plug
MAX_PLUG_CHARGE = 0.97  # the fraction of the battery up to which a rule uses a plug, which tapers near full
MIN_SPARE = 0.02  # the fraction of the battery above the reserve, under which energy counts as a deficit
BREACH_WEIGHT = 20.0  # how many times more a deficit counts where it is under the reserve itself
MAX_SLACK = 40.0  # time scales; more slack than this makes a job no less urgent
MAX_CHARGES = 2  # in a row
MAX_ACTIVITIES = 48  # pieces of work in one rollout, which bounds its cost in a large mission
_NEVER = 1e7  # s, that stands in for the duration of a leg that cannot be flown


class RolloutModel(NamedTuple):
    """The constants of a mission. The first axis of `costs`, `nodes`, `vehicles` and `jobs` is the vehicle.

    Attributes:
        costs: the cost matrices, as `features` takes them.
        nodes: by node, the power of staying there, the time of a swap, a plug's time for each Wh (both infinite if
            there is none), the nearest end, and the least energy to a charger.
        vehicles: the limits of each vehicle, and the mean energy of its legs.
        jobs: by job, its source (-1 if it has none), its target, and so on.
        groups: by job, the number of its choice (-1 if it is in none) and of its group in that.
        edges: each says that its head finishes at least `LAG` after its tail. If `IS_ORDER`, the tail must be given
            to a vehicle first. `LAG_MARGIN` is added while the finish of the tail is only a guess.
        time_scale: the unit of time in observations, s.
    """

    costs: Array
    nodes: Array
    vehicles: Array
    jobs: Array
    groups: Array
    edges: Array
    time_scale: float


class RolloutState(NamedTuple):
    """What changes in a rollout: a row for each vehicle, a row for each job, and the totals so far."""

    vehicles: Array
    jobs: Array
    totals: Array


@lean_kernel
def _must_collect(model: RolloutModel, state: RolloutState, vehicle: int, job: int) -> bool:
    return state.jobs[job, CARRIER] == NOT_BEGUN and model.jobs[vehicle, job, SOURCE] >= 0


@lean_kernel
def _may_work_on(model: RolloutModel, state: RolloutState, vehicle: int, job: int) -> bool:
    carrier = state.jobs[job, CARRIER]
    is_open = carrier == vehicle or (carrier == NOT_BEGUN and model.jobs[vehicle, job, ALLOWED] > 0)
    return is_open and state.vehicles[vehicle, ON_DUTY] > 0


@lean_kernel
def _direct_finish(model: RolloutModel, state: RolloutState, vehicle: int, job: int, node: int, time: float) -> float:
    """Return when a vehicle that is at `node` at `time` can finish a job, if it does nothing else, s."""
    if _must_collect(model, state, vehicle, job):
        source = int(model.jobs[vehicle, job, SOURCE])
        time += model.costs[vehicle, SECONDS, node, source] + model.jobs[vehicle, job, COLLECT_SERVICE]
        time = max(time, model.jobs[vehicle, job, READY])
        node = source
    target = int(model.jobs[vehicle, job, TARGET])
    return time + model.costs[vehicle, SECONDS, node, target] + model.jobs[vehicle, job, SERVICE]


@lean_kernel
def _soonest_finish(model: RolloutModel, state: RolloutState, job: int, excepted: int) -> float:
    """Return the earliest time at which any vehicle but one could finish a job, or infinity if none could, s."""
    soonest = math.inf
    for vehicle in range(len(state.vehicles)):
        if vehicle != excepted and _may_work_on(model, state, vehicle, job):
            node = int(state.vehicles[vehicle, AT])
            soonest = min(soonest, _direct_finish(model, state, vehicle, job, node, state.vehicles[vehicle, TIME]))
    return soonest


@large_kernel
def mark_held_jobs(model: RolloutModel, state: RolloutState) -> None:
    """Set each job's `HELD`, from the jobs that must finish before it and are sure to be done."""
    for job in range(len(state.jobs)):
        state.jobs[job, HELD] = FREE
    for edge in range(len(model.edges)):
        tail = int(model.edges[edge, TAIL])
        head = int(model.edges[edge, HEAD])
        carrier = state.jobs[tail, CARRIER]
        if model.edges[edge, IS_ORDER] and carrier != CLOSED and not state.jobs[tail, OPTIONAL]:
            held = SHOULD_NOT_BEGIN if carrier == NOT_BEGUN else MAY_NOT_FINISH
            state.jobs[head, HELD] = max(state.jobs[head, HELD], held)


@large_kernel
def release_time(model: RolloutModel, state: RolloutState, vehicle: int, job: int) -> float:
    """Return the earliest finish of a vehicle's job, s, that lets the jobs that must soon follow it be in time.

    Each of those can finish no sooner than the quickest other vehicle could do it. These bounds are propagated along
    the edges, as in a simple temporal network.
    """
    jobs = state.jobs
    for other in range(len(jobs)):
        soonest = math.inf if other == job else _soonest_finish(model, state, other, vehicle)
        jobs[other, EARLIEST] = max(jobs[other, OPENS], soonest if soonest < math.inf else 0.0)
    target = int(model.jobs[vehicle, job, TARGET])
    for edge in range(len(model.edges)):
        tail = int(model.edges[edge, TAIL])
        could_follow = model.edges[edge, HEAD] == job and _may_work_on(model, state, vehicle, tail)
        if could_follow and _direct_finish(model, state, vehicle, tail, target, 0.0) <= -model.edges[edge, LAG]:
            jobs[tail, EARLIEST] = jobs[tail, OPENS]  # this vehicle needs no other's help to keep the lag
    for _ in range(len(jobs)):
        changed = False
        for edge in range(len(model.edges)):
            tail = int(model.edges[edge, TAIL])
            head = int(model.edges[edge, HEAD])
            bound = jobs[tail, EARLIEST] + model.edges[edge, LAG] + model.edges[edge, LAG_MARGIN]
            bound = min(bound, jobs[head, CLOSES] - model.edges[edge, LAG_MARGIN])
            is_to_be_done = jobs[tail, CARRIER] != CLOSED and (tail == job or not jobs[tail, OPTIONAL])
            if is_to_be_done and bound > jobs[head, EARLIEST] + 1e-6:
                jobs[head, EARLIEST] = bound
                changed = True
        if not changed:
            break
    return jobs[job, EARLIEST]


@lean_kernel
def _leg_energy(model: RolloutModel, state: RolloutState, vehicle: int, origin: int, goal: int) -> float:
    payload = state.vehicles[vehicle, PAYLOAD]
    return model.costs[vehicle, ENERGY, origin, goal] + payload * model.costs[vehicle, PER_MASS, origin, goal]


@lean_kernel
def _arrival(model: RolloutModel, state: RolloutState, vehicle: int, node: int) -> float:
    seconds = model.costs[vehicle, SECONDS, int(state.vehicles[vehicle, AT]), node]
    return state.vehicles[vehicle, TIME] + min(seconds, _NEVER)


@lean_kernel
def _staying_energy(
    model: RolloutModel, state: RolloutState, vehicle: int, node: int, service: float, opens: float
) -> float:
    """Return the energy of work at a node that may not end before `opens`. A wait is at either end of the leg."""
    wait = max(opens - _arrival(model, state, vehicle, node) - service, 0.0)
    idle = model.nodes[vehicle, node, IDLE]
    return idle * service + min(idle, model.nodes[vehicle, int(state.vehicles[vehicle, AT]), IDLE]) * wait


@large_kernel
def _stop(model: RolloutModel, state: RolloutState, vehicle: int, node: int, service: float, opens: float) -> None:
    """Fly to a node and stay there, and add any lack of energy to the totals."""
    flight = _leg_energy(model, state, vehicle, int(state.vehicles[vehicle, AT]), node)
    energy = min(flight, model.vehicles[vehicle, BATTERY]) + _staying_energy(
        model, state, vehicle, node, service, opens
    )
    state.vehicles[vehicle, TIME] = max(_arrival(model, state, vehicle, node) + service, opens)
    state.vehicles[vehicle, AT] = node
    state.vehicles[vehicle, STORED] -= energy
    spare = (state.vehicles[vehicle, STORED] - model.vehicles[vehicle, RESERVE]) / model.vehicles[vehicle, BATTERY]
    state.totals[ENERGY_DEFICIT] += max(MIN_SPARE - spare, 0.0) + BREACH_WEIGHT * max(-spare, 0.0)


@lean_kernel
def _stand_by(model: RolloutModel, state: RolloutState, vehicle: int, until: float) -> None:
    wait = max(until - state.vehicles[vehicle, TIME], 0.0)
    state.vehicles[vehicle, TIME] += wait
    state.vehicles[vehicle, STORED] -= wait * model.nodes[vehicle, int(state.vehicles[vehicle, AT]), IDLE]


@lean_kernel
def _note_slack(state: RolloutState, slack: float) -> None:
    state.totals[LATENESS] += max(-slack, 0.0)
    state.totals[LEAST_SLACK] = min(state.totals[LEAST_SLACK], slack)


@lean_kernel
def _next_stop(model: RolloutModel, state: RolloutState, vehicle: int, job: int) -> tuple[int, float, float]:
    """Return the node, the service time and the earliest end of a job's next piece of work."""
    jobs = model.jobs
    if _must_collect(model, state, vehicle, job):
        return int(jobs[vehicle, job, SOURCE]), jobs[vehicle, job, COLLECT_SERVICE], jobs[vehicle, job, READY]
    return int(jobs[vehicle, job, TARGET]), jobs[vehicle, job, SERVICE], state.jobs[job, OPENS]


@large_kernel
def _work(model: RolloutModel, state: RolloutState, vehicle: int, job: int, node: int) -> None:
    """Do a job's next piece of work at a node."""
    jobs = state.jobs
    _, service, opens = _next_stop(model, state, vehicle, job)
    for other in range(len(jobs) if jobs[job, OPTIONAL] else 0):
        if model.groups[other, CHOICE] == model.groups[job, CHOICE]:
            jobs[other, OPTIONAL] = 0.0
            if model.groups[other, GROUP] != model.groups[job, GROUP]:
                jobs[other, CARRIER] = CLOSED
    if _must_collect(model, state, vehicle, job):
        _stop(model, state, vehicle, node, service, opens)
        state.vehicles[vehicle, PAYLOAD] += model.jobs[vehicle, job, MASS]
        jobs[job, CARRIER] = vehicle
        return
    _stand_by(model, state, vehicle, jobs[job, NOT_BEFORE])
    assigned_at = state.vehicles[vehicle, TIME]
    for edge in range(len(model.edges)):
        if model.edges[edge, HEAD] == job and jobs[int(model.edges[edge, TAIL]), CARRIER] != CLOSED:
            opens = release_time(model, state, vehicle, job)
            break
    _stop(model, state, vehicle, node, service, opens)
    if jobs[job, CARRIER] == vehicle:
        state.vehicles[vehicle, PAYLOAD] -= model.jobs[vehicle, job, MASS]
    jobs[job, CARRIER] = CLOSED
    finish = state.vehicles[vehicle, TIME]
    _note_slack(state, jobs[job, CLOSES] - finish)
    for edge in range(len(model.edges)):
        tail = int(model.edges[edge, TAIL])
        head = int(model.edges[edge, HEAD])
        if tail == job:
            jobs[head, OPENS] = max(jobs[head, OPENS], finish + model.edges[edge, LAG])
            if model.edges[edge, IS_ORDER]:
                jobs[head, NOT_BEFORE] = max(jobs[head, NOT_BEFORE], assigned_at)
        elif head == job:
            jobs[tail, CLOSES] = min(jobs[tail, CLOSES], finish - model.edges[edge, LAG])


@large_kernel
def _go_home(model: RolloutModel, state: RolloutState, vehicle: int) -> None:
    end = int(model.nodes[vehicle, int(state.vehicles[vehicle, AT]), NEAREST_END])
    _stop(model, state, vehicle, end, 0.0, 0.0)
    _note_slack(state, model.vehicles[vehicle, DEADLINE] - state.vehicles[vehicle, TIME])
    state.vehicles[vehicle, ON_DUTY] = 0.0


@large_kernel
def _least_slack(model: RolloutModel, state: RolloutState, vehicle: int, node: int, pace: float) -> float:
    """Estimate for how long a vehicle that is at `node` now could stay there, s, before some job would be late.

    The fleet is taken to do the jobs in the order in which they close, at `pace` time scales for each.
    """
    time = state.vehicles[vehicle, TIME]
    least = math.inf
    for job in range(len(state.jobs)):
        closes = state.jobs[job, CLOSES]
        if closes < math.inf and _may_work_on(model, state, vehicle, job):
            earlier = 0
            for other in range(len(state.jobs)):
                earlier += state.jobs[other, CARRIER] != CLOSED and state.jobs[other, CLOSES] < closes
            queue = pace * model.time_scale * earlier / len(state.vehicles)
            least = min(least, closes - _direct_finish(model, state, vehicle, job, node, time) - queue)
    return least


@large_kernel
def _charge_for(
    model: RolloutModel, state: RolloutState, vehicle: int, goal: int, needed: float, wanted: float, rule: Array,
    free_until: float,
) -> bool:  # fmt: skip
    """Charge on the way to `goal` if the vehicle would get there with less than `needed`.

    It also charges, up to `wanted` at the goal, if it is at a plug or would still arrive by `free_until`. The charger is
    the one that takes the least time for each Wh, counting the detour.
    """
    here = int(state.vehicles[vehicle, AT])
    stored = state.vehicles[vehicle, STORED]
    battery = model.vehicles[vehicle, BATTERY]
    direct = model.costs[vehicle, SECONDS, here, goal]
    time_to_spare = free_until - state.vehicles[vehicle, TIME] - direct
    uncharged = stored - _leg_energy(model, state, vehicle, here, goal)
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
        arriving = stored - _leg_energy(model, state, vehicle, here, node)
        at_goal = arriving - _leg_energy(model, state, vehicle, node, goal)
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
            cost = (detour + stay) / useful + _NEVER * (shortage + max(needed - at_goal - gain, 0.0))
            if cost < best_cost:
                best_cost, best_node, best_stay, best_gain = cost, node, stay, gain
    if best_node >= 0:
        _stop(model, state, vehicle, best_node, 0.0, 0.0)
        state.vehicles[vehicle, TIME] += best_stay
        state.vehicles[vehicle, STORED] += best_gain
    return best_node >= 0


@large_kernel
def _choose_job(model: RolloutModel, state: RolloutState, vehicle: int, rule: Array) -> int:
    """Return the job that the rule has a vehicle work on next, or -1 if there is none for it."""
    here = int(state.vehicles[vehicle, AT])
    time = state.vehicles[vehicle, TIME]
    best_score = math.inf
    best_job = -1
    for job in range(len(state.jobs)):
        if not _may_work_on(model, state, vehicle, job) or state.jobs[job, HELD] == SHOULD_NOT_BEGIN:
            continue
        finish = max(_direct_finish(model, state, vehicle, job, here, time), state.jobs[job, OPENS])
        slack = state.jobs[job, CLOSES] - finish
        score = finish + rule[URGENCY] * min(slack, MAX_SLACK * model.time_scale)
        if _must_collect(model, state, vehicle, job):
            load = state.vehicles[vehicle, PAYLOAD] + model.jobs[vehicle, job, MASS]
            if load > model.vehicles[vehicle, CAPACITY] + 1e-9:
                continue
            source = int(model.jobs[vehicle, job, SOURCE])
            delivery = model.costs[vehicle, SECONDS, source, int(model.jobs[vehicle, job, TARGET])]
            score -= (1 - rule[FORESIGHT]) * (delivery + model.jobs[vehicle, job, SERVICE])
        elif state.jobs[job, HELD] != FREE:
            continue
        if finish < math.inf and score < best_score:
            regret = finish - max(_soonest_finish(model, state, job, vehicle), state.jobs[job, OPENS])
            if slack < 0 and regret > 0:
                continue
            score += rule[REGRET] * max(regret, 0.0)
            if slack < 0 and state.jobs[job, OPTIONAL]:
                score += _NEVER
            if score < best_score:
                best_score = score
                best_job = job
    return best_job


@large_kernel
def _next_assignment(model: RolloutModel, state: RolloutState, rule: Array) -> tuple[int, int]:
    """Return the vehicle that is free first of those that find work, and its job. The job is -1 if none does."""
    best_time = math.inf
    best_vehicle = best_job = -1
    for vehicle in range(len(state.vehicles)):
        if state.vehicles[vehicle, TIME] < best_time:
            job = _choose_job(model, state, vehicle, rule)
            if job >= 0:
                best_time, best_vehicle, best_job = state.vehicles[vehicle, TIME], vehicle, job
    return best_vehicle, best_job


@large_kernel
def _charge_before(model: RolloutModel, state: RolloutState, vehicle: int, job: int, rule: Array) -> bool:
    """Charge, if the rule asks for that before a job's next piece of work. Return whether it does."""
    pieces = 0
    for other in range(len(state.jobs)):
        if state.jobs[other, CARRIER] != CLOSED:
            pieces += 2 if _must_collect(model, state, vehicle, other) else 1
    node, service, opens = _next_stop(model, state, vehicle, job)
    battery = model.vehicles[vehicle, BATTERY]
    floor = model.vehicles[vehicle, RESERVE] + _staying_energy(model, state, vehicle, node, service, opens)
    to_end = model.costs[vehicle, ENERGY, node, int(model.nodes[vehicle, node, NEAREST_END])]
    share = (pieces - 1) / len(state.vehicles) * model.vehicles[vehicle, LEG_ENERGY]
    wanted = floor + MIN_SPARE * battery + to_end + share
    needed = floor + rule[KEPT_SPARE] * battery + model.nodes[vehicle, node, ESCAPE_ENERGY]
    if pieces == 1:
        needed = min(needed, wanted)
    free_until = opens - service
    if _must_collect(model, state, vehicle, job):
        free_until += max(state.jobs[job, OPENS] - _direct_finish(model, state, vehicle, job, node, free_until), 0.0)
    return _charge_for(model, state, vehicle, node, needed, wanted, rule, free_until)


@large_kernel
def _charge_and_go_home(model: RolloutModel, state: RolloutState, vehicle: int, rule: Array) -> None:
    end = int(model.nodes[vehicle, int(state.vehicles[vehicle, AT]), NEAREST_END])
    needed = model.vehicles[vehicle, RESERVE] + MIN_SPARE * model.vehicles[vehicle, BATTERY]
    _charge_for(model, state, vehicle, end, needed, needed, rule, 0.0)
    _go_home(model, state, vehicle)


@large_kernel
def _play(model: RolloutModel, state: RolloutState, rule: Array, max_activities: int) -> None:
    """Do the work that is left by a rule, send every vehicle home, and complete the totals."""
    vehicles = state.vehicles
    activities = 0
    while activities < max_activities:
        if len(model.edges):
            mark_held_jobs(model, state)
        vehicle, job = _next_assignment(model, state, rule)
        if job < 0:
            for other in range(len(state.jobs)):
                state.totals[UNDONE] += state.jobs[other, CARRIER] != CLOSED
            break
        if vehicles[vehicle, CHARGES] < MAX_CHARGES and _charge_before(model, state, vehicle, job, rule):
            vehicles[vehicle, CHARGES] += 1
        else:
            _work(model, state, vehicle, job, _next_stop(model, state, vehicle, job)[0])
            vehicles[vehicle, CHARGES] = 0
            activities += 1
    for vehicle in range(len(vehicles)):
        if vehicles[vehicle, ON_DUTY]:
            _charge_and_go_home(model, state, vehicle, rule)
        state.totals[MAKESPAN] = max(state.totals[MAKESPAN], vehicles[vehicle, TIME])
        state.totals[MEAN_END] += vehicles[vehicle, TIME] / len(vehicles)


@kernel
def play_actions(model: RolloutModel, start: RolloutState, options: Array) -> Array:
    """Take each of the first vehicle's `options`, as `features` describes them, and then play each rule.

    Return the totals, shaped (actions, rules, totals). Those of an impossible action are zero.
    """
    totals = np.zeros((len(options), len(RULES), len(start.totals)))
    for row in range(len(options)):
        kind = int(options[row, KIND])
        if kind == IMPOSSIBLE:
            continue
        after = RolloutState(start.vehicles.copy(), start.jobs.copy(), start.totals.copy())
        activities = MAX_ACTIVITIES
        if kind == CHARGE:
            _stop(model, after, 0, int(options[row, NODE]), 0.0, 0.0)
            after.vehicles[0, TIME] += options[row, STAY]
            after.vehicles[0, STORED] += options[row, GAIN]
        elif kind == GO_HOME:
            _go_home(model, after, 0)
        elif kind == STAND_BY:
            _stand_by(model, after, 0, after.vehicles[0, TIME] + options[row, STAY])
        else:
            _work(model, after, 0, row, int(options[row, NODE]))
            activities -= 1
        for rule in range(len(RULES)):
            state = RolloutState(after.vehicles.copy(), after.jobs.copy(), after.totals.copy())
            _play(model, state, RULES[rule], activities)
            for column in range(len(state.totals)):
                totals[row, rule, column] = state.totals[column]
    return totals
