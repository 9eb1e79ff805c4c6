"""When each job of a rollout could finish, and how its time lags to other jobs hold it up."""

import math

from skyhaul.dynamics.kernel import large_kernel, lean_kernel
from skyhaul.envs.dispatch.features import SECONDS
from skyhaul.envs.dispatch.rollout.tables import (
    ALLOWED,
    AT,
    CARRIER,
    CLOSED,
    CLOSES,
    COLLECT_SERVICE,
    DEADLINE,
    EARLIEST,
    FREE,
    HEAD,
    HELD,
    IS_ORDER,
    LAG,
    LAG_MARGIN,
    MAY_NOT_FINISH,
    NOT_BEGUN,
    ON_DUTY,
    OPENS,
    OPTIONAL,
    READY,
    SERVICE,
    SHOULD_NOT_BEGIN,
    SOURCE,
    TAIL,
    TARGET,
    TIME,
    RolloutModel,
    RolloutState,
)


@lean_kernel
def must_collect(model: RolloutModel, state: RolloutState, vehicle: int, job: int) -> bool:
    return state.jobs[job, CARRIER] == NOT_BEGUN and model.jobs[vehicle, job, SOURCE] >= 0


@lean_kernel
def may_work_on(model: RolloutModel, state: RolloutState, vehicle: int, job: int) -> bool:
    carrier = state.jobs[job, CARRIER]
    is_open = carrier == vehicle or (carrier == NOT_BEGUN and model.jobs[vehicle, job, ALLOWED] > 0)
    return is_open and state.vehicles[vehicle, ON_DUTY] > 0


@lean_kernel
def direct_finish(model: RolloutModel, state: RolloutState, vehicle: int, job: int, node: int, time: float) -> float:
    """Return when a vehicle that is at `node` at `time` can finish a job, if it does nothing else, s."""
    if must_collect(model, state, vehicle, job):
        source = int(model.jobs[vehicle, job, SOURCE])
        time += model.costs[vehicle, SECONDS, node, source] + model.jobs[vehicle, job, COLLECT_SERVICE]
        time = max(time, model.jobs[vehicle, job, READY])
        node = source
    target = int(model.jobs[vehicle, job, TARGET])
    return time + model.costs[vehicle, SECONDS, node, target] + model.jobs[vehicle, job, SERVICE]


@lean_kernel
def soonest_finish(model: RolloutModel, state: RolloutState, job: int, excepted: int) -> float:
    """Return the earliest time at which any vehicle but one could finish a job, or infinity if none could, s."""
    soonest = math.inf
    for vehicle in range(len(state.vehicles)):
        if vehicle != excepted and may_work_on(model, state, vehicle, job):
            node = int(state.vehicles[vehicle, AT])
            soonest = min(soonest, direct_finish(model, state, vehicle, job, node, state.vehicles[vehicle, TIME]))
    return soonest


@large_kernel
def is_too_late(model: RolloutModel, state: RolloutState) -> bool:
    """Return whether some job that must be done would be late even if it were done next."""
    for job in range(len(state.jobs)):
        if state.jobs[job, CARRIER] != CLOSED and not state.jobs[job, OPTIONAL]:
            closes = min(state.jobs[job, CLOSES], model.vehicles[0, DEADLINE])
            if soonest_finish(model, state, job, -1) > closes:
                return True
    return False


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
        soonest = math.inf if other == job else soonest_finish(model, state, other, vehicle)
        jobs[other, EARLIEST] = max(jobs[other, OPENS], soonest if soonest < math.inf else 0.0)
    target = int(model.jobs[vehicle, job, TARGET])
    for edge in range(len(model.edges)):
        tail = int(model.edges[edge, TAIL])
        could_follow = model.edges[edge, HEAD] == job and may_work_on(model, state, vehicle, tail)
        if could_follow and direct_finish(model, state, vehicle, tail, target, 0.0) <= -model.edges[edge, LAG]:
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
