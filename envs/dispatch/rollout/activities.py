"""What a vehicle can do in a rollout: fly, work, stand by and go home. Each changes the state and its totals."""

from skyhaul.dynamics.kernel import large_kernel, lean_kernel
from skyhaul.envs.dispatch.features import ENERGY, PER_MASS, SECONDS
from skyhaul.envs.dispatch.rollout.tables import (
    AT,
    BATTERY,
    CARRIER,
    CHOICE,
    CLOSED,
    CLOSES,
    COLLECT_SERVICE,
    DEADLINE,
    ENERGY_DEFICIT,
    GROUP,
    HEAD,
    IDLE,
    IS_ORDER,
    LAG,
    LATENESS,
    LEAST_SLACK,
    MASS,
    NEAREST_END,
    NEVER,
    NOT_BEFORE,
    ON_DUTY,
    OPENS,
    OPTIONAL,
    PAYLOAD,
    READY,
    RESERVE,
    SERVICE,
    SOURCE,
    STORED,
    TAIL,
    TARGET,
    TIME,
    RolloutModel,
    RolloutState,
)
from skyhaul.envs.dispatch.rollout.timing import must_collect, release_time

MIN_SPARE = 0.02  # the fraction of the battery above the reserve, under which energy counts as a deficit
BREACH_WEIGHT = 20.0  # how many times more a deficit counts where it is under the reserve itself


@lean_kernel
def leg_energy(model: RolloutModel, state: RolloutState, vehicle: int, origin: int, goal: int) -> float:
    payload = state.vehicles[vehicle, PAYLOAD]
    return model.costs[vehicle, ENERGY, origin, goal] + payload * model.costs[vehicle, PER_MASS, origin, goal]


@lean_kernel
def _arrival(model: RolloutModel, state: RolloutState, vehicle: int, node: int) -> float:
    seconds = model.costs[vehicle, SECONDS, int(state.vehicles[vehicle, AT]), node]
    return state.vehicles[vehicle, TIME] + min(seconds, NEVER)


@lean_kernel
def staying_energy(
    model: RolloutModel, state: RolloutState, vehicle: int, node: int, service: float, opens: float
) -> float:
    """Return the energy of work at a node that may not end before `opens`. A wait is at either end of the leg."""
    wait = max(opens - _arrival(model, state, vehicle, node) - service, 0.0)
    idle = model.nodes[vehicle, node, IDLE]
    return idle * service + min(idle, model.nodes[vehicle, int(state.vehicles[vehicle, AT]), IDLE]) * wait


@large_kernel
def stop_at(model: RolloutModel, state: RolloutState, vehicle: int, node: int, service: float, opens: float) -> None:
    """Fly to a node and stay there, and add any lack of energy to the totals."""
    flight = leg_energy(model, state, vehicle, int(state.vehicles[vehicle, AT]), node)
    energy = min(flight, model.vehicles[vehicle, BATTERY]) + staying_energy(model, state, vehicle, node, service, opens)
    state.vehicles[vehicle, TIME] = max(_arrival(model, state, vehicle, node) + service, opens)
    state.vehicles[vehicle, AT] = node
    state.vehicles[vehicle, STORED] -= energy
    spare = (state.vehicles[vehicle, STORED] - model.vehicles[vehicle, RESERVE]) / model.vehicles[vehicle, BATTERY]
    state.totals[ENERGY_DEFICIT] += max(MIN_SPARE - spare, 0.0) + BREACH_WEIGHT * max(-spare, 0.0)


@lean_kernel
def stand_by(model: RolloutModel, state: RolloutState, vehicle: int, until: float) -> None:
    wait = max(until - state.vehicles[vehicle, TIME], 0.0)
    state.vehicles[vehicle, TIME] += wait
    state.vehicles[vehicle, STORED] -= wait * model.nodes[vehicle, int(state.vehicles[vehicle, AT]), IDLE]


@lean_kernel
def _note_slack(state: RolloutState, slack: float) -> None:
    state.totals[LATENESS] += max(-slack, 0.0)
    state.totals[LEAST_SLACK] = min(state.totals[LEAST_SLACK], slack)


@lean_kernel
def next_stop(model: RolloutModel, state: RolloutState, vehicle: int, job: int) -> tuple[int, float, float]:
    """Return the node, the service time and the earliest end of a job's next piece of work."""
    jobs = model.jobs
    if must_collect(model, state, vehicle, job):
        return int(jobs[vehicle, job, SOURCE]), jobs[vehicle, job, COLLECT_SERVICE], jobs[vehicle, job, READY]
    return int(jobs[vehicle, job, TARGET]), jobs[vehicle, job, SERVICE], state.jobs[job, OPENS]


@large_kernel
def do_work(model: RolloutModel, state: RolloutState, vehicle: int, job: int, node: int) -> None:
    """Do a job's next piece of work at a node."""
    jobs = state.jobs
    _, service, opens = next_stop(model, state, vehicle, job)
    for other in range(len(jobs) if jobs[job, OPTIONAL] else 0):
        if model.groups[other, CHOICE] == model.groups[job, CHOICE]:
            jobs[other, OPTIONAL] = 0.0
            if model.groups[other, GROUP] != model.groups[job, GROUP]:
                jobs[other, CARRIER] = CLOSED
    if must_collect(model, state, vehicle, job):
        stop_at(model, state, vehicle, node, service, opens)
        state.vehicles[vehicle, PAYLOAD] += model.jobs[vehicle, job, MASS]
        jobs[job, CARRIER] = vehicle
        return
    stand_by(model, state, vehicle, jobs[job, NOT_BEFORE])
    assigned_at = state.vehicles[vehicle, TIME]
    for edge in range(len(model.edges)):
        if model.edges[edge, HEAD] == job and jobs[int(model.edges[edge, TAIL]), CARRIER] != CLOSED:
            opens = release_time(model, state, vehicle, job)
            break
    stop_at(model, state, vehicle, node, service, opens)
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
def go_home(model: RolloutModel, state: RolloutState, vehicle: int) -> None:
    end = int(model.nodes[vehicle, int(state.vehicles[vehicle, AT]), NEAREST_END])
    stop_at(model, state, vehicle, end, 0.0, 0.0)
    _note_slack(state, model.vehicles[vehicle, DEADLINE] - state.vehicles[vehicle, TIME])
    state.vehicles[vehicle, ON_DUTY] = 0.0
