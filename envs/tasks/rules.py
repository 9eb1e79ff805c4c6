"""An episode of Hover or Navigate: its start, its commands, its observations, its rewards and its end.

The task frame is level. Its x axis is a multirotor's nose in Hover, the circle's tangent for a wing, and the
direction of the goal in Navigate. Horizontal velocity commands, the task's observations and the rays are all in it.
"""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, Record, kernel, lean_kernel
from skyhaul.dynamics.records import VELOCITY, TrueState, VehicleParams
from skyhaul.dynamics.sensors.instruments import add_noise, write_readings
from skyhaul.dynamics.vectors import Vector, clip, heading, norm, quaternion, subtract, to_world, vector
from skyhaul.envs.core.realism import delay_command, randomise, room_around, write_ranges
from skyhaul.envs.tasks.records import CRASHED, DONE, EMPTY, FLYING, HOVER, STRAYED, TIME_UP
from skyhaul.envs.tasks.starts import draw_start

FEATURES = [f"{name}[{axis}]" for name in ("to_goal", "velocity", "up", "nose", "rates") for axis in range(3)]
HOVER_REACH = 4.0  # sizes from the goal at which Hover ends
CLOSE = 2.0  # tolerances, at which Hover's reward is a half
SPIN_PENALTY = 0.02  # for each rad/s
PROGRESS_REWARD = 0.2  # for each size gained
ARRIVAL_REWARD, FAILURE_PENALTY, ENERGY_PENALTY = 2.0, 2.0, 1.0
RATE_SIZE = 5.0  # rad/s


class Arena(NamedTuple):
    """The arrays of some episodes. `param_rows`, `start` and `layout` are shared; the rest have a row for each."""

    param_rows: Array
    start: Array
    layout: Array
    states: Array
    tasks: Array
    walls: Array
    queues: Array


@lean_kernel
def _offset(state: TrueState, task: Record) -> tuple[Vector, float]:
    """From the vehicle to the goal, or to the nearest point of its circle; and the yaw of the task frame."""
    x, y, z = subtract(vector(task.goal), vector(state.position))
    if task.objective != HOVER:
        return (x, y, z), math.atan2(y, x)
    if task.circle_radius == 0:
        return (x, y, z), heading(quaternion(state.attitude))
    share = 1 - task.circle_radius / max(math.hypot(x, y), 1e-9)
    return (x * share, y * share, z), math.atan2(-x, y)


@lean_kernel
def task_yaw(states: Array, tasks: Array) -> float:
    return _offset(states[0], tasks[0])[1]


@kernel
def observe(layout: Array, states: Array, task: Record, walls: Array, observation: Array) -> None:
    """`states` holds one record. The observation is its instruments, the task's features, the ranges and the time."""
    if task.noise:
        measured = states.copy()
        add_noise(states[0], measured[0], task.noise)
        _write_observation(layout, states, measured, task, walls, observation)
    else:
        _write_observation(layout, states, states, task, walls, observation)


@lean_kernel
def _write_observation(
    layout: Array, states: Array, measured: Array, task: Record, walls: Array, observation: Array
) -> None:
    write_readings(layout, measured.view(np.float64), observation)
    state, first = measured[0], layout.shape[1]
    (x, y, z), task.yaw = _offset(state, task)
    cosine, sine, attitude = math.cos(task.yaw), math.sin(task.yaw), quaternion(state.attitude)
    level, tall = task.size + math.sqrt(x * x + y * y), min(task.size, 4 * task.tolerance) + abs(z)
    vx, vy, vz = vector(state.velocity)
    vectors = (
        (x / level, y / level, z / tall),
        (vx / task.speed, vy / task.speed, vz / task.speed),
        to_world(attitude, (0.0, 0.0, 1.0)),
        to_world(attitude, (1.0, 0.0, 0.0)),
    )
    for east, north, up in vectors:
        observation[first] = clip(cosine * east + sine * north, -1.0, 1.0)
        observation[first + 1], observation[first + 2] = (
            clip(cosine * north - sine * east, -1.0, 1.0),
            clip(up, -1.0, 1.0),
        )
        first += 3
    for axis in range(3):
        observation[first + axis] = clip(state.rates[axis] / RATE_SIZE, -1.0, 1.0)
    if task.rays:
        write_ranges(walls, states[0], task.yaw, task.sight, task.noise, observation[first + 3 : -1])
    observation[-1] = min(task.steps / task.last_step, 1.0)


@kernel
def restart(arena: Arena, index: int, observation: Array) -> None:
    """A new episode, from where the state's generator stands."""
    random = arena.states[index].random
    arena.states[index] = arena.start[0]
    state, task = arena.states[index], arena.tasks[index]
    state.random = random
    randomise(state, task.spread[0], task.spread[1], task.spread[2])
    draw_start(arena.param_rows[0], state, task, arena.walls[index])
    task.steps = task.steps_within = task.last_joules = task.truncated = task.reward = 0.0
    task.outcome, task.last_distance = FLYING, norm(_offset(state, task)[0])
    observe(arena.layout, arena.states[index : index + 1], task, arena.walls[index], observation)


@lean_kernel
def command(params: VehicleParams, state: TrueState, task: Record, queue: Array, action: Array) -> None:
    delay_command(params, state, queue, int(task.steps), action)
    if state.mode == VELOCITY:
        forward, left, cosine, sine = state.command[0], state.command[1], math.cos(task.yaw), math.sin(task.yaw)
        state.command[0], state.command[1] = cosine * forward - sine * left, sine * forward + cosine * left


@lean_kernel
def _mishap(params: VehicleParams, state: TrueState, task: Record, walls: Array, touched: bool) -> int:
    x, y, z = vector(state.position)
    if (
        touched
        or state.grounded
        or z <= state.ground + params.rest_height
        or room_around(walls, x, y, z - params.rest_height) < task.body_radius
    ):
        return EMPTY if state.soc <= 0 else CRASHED
    inside = task.bounds[0] <= x <= task.bounds[2] and task.bounds[1] <= y <= task.bounds[3] and z <= task.ceiling
    return FLYING if inside else STRAYED


@lean_kernel
def judge(params: VehicleParams, state: TrueState, task: Record, walls: Array, touched: bool) -> None:
    """Set the task's reward and outcome for the step just flown."""
    distance, outcome = norm(_offset(state, task)[0]), _mishap(params, state, task, walls, touched)
    task.steps += 1
    if task.objective == HOVER:
        task.steps_within = task.steps_within + 1 if distance <= task.tolerance else 0.0
        outcome = STRAYED if outcome == FLYING and not distance < HOVER_REACH * task.size else outcome
        spin = SPIN_PENALTY * norm(vector(state.rates)) * (1.0 if params.can_hover else 5.0)
        task.reward = 1 / (1 + distance / (CLOSE * task.tolerance)) / (1 + spin) if outcome == FLYING else 0.0
        succeeds = task.steps >= task.last_step and task.steps_within >= task.dwell_steps
    else:
        succeeds = distance <= task.tolerance
        task.reward = PROGRESS_REWARD * (task.last_distance - distance) / task.size
        task.reward -= ENERGY_PENALTY * (state.joules - task.last_joules) / task.typical_joules
        task.reward += -FAILURE_PENALTY if outcome != FLYING else ARRIVAL_REWARD * succeeds
    task.truncated = outcome == FLYING and task.steps >= task.last_step and (task.objective == HOVER or not succeeds)
    task.outcome = outcome if outcome != FLYING else DONE if succeeds else TIME_UP if task.truncated else FLYING
    task.last_distance, task.last_joules = distance, state.joules
