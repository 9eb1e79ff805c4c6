"""The rules of Hover and Navigate as kernels: reset, commands, observations, rewards and termination.

Horizontal velocity commands, the observed vectors and the range sensors are all in the control frame. Its z axis
points up. Its x axis is a multirotor's heading in Hover, the circle's tangent for a wing in Hover, and the direction
of the goal in Navigate. An `episode` is an `EPISODE` record.
"""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, Record, kernel, lean_kernel
from skyhaul.dynamics.records import VELOCITY, TrueState, VehicleParams
from skyhaul.dynamics.sensors.errors import draw_errors
from skyhaul.dynamics.sensors.instruments import take_reading, write_readings
from skyhaul.dynamics.vectors import Vector, clip, heading, norm, quaternion, subtract, to_world, vector
from skyhaul.envs.core.realism import delay_command, obstacle_distance, randomise, write_ranges
from skyhaul.envs.tasks.records import CRASH, DONE, EMPTY_BATTERY, FLYING, HOVER, OUT_OF_BOUNDS, TIME_UP
from skyhaul.envs.tasks.starts import draw_start

FEATURES = [f"{name}[{axis}]" for name in ("to_goal", "velocity", "up", "nose", "rates") for axis in range(3)]
RATE_SCALE = 5.0  # the body rate that is observed as 1, rad/s
MAX_HOVER_DISTANCE = 4.0  # from the goal, in length scales; Hover terminates there
HALF_REWARD_DISTANCE = 2.0  # from the goal, in tolerances; Hover's reward is a half there
SPIN_PENALTY = 0.02  # in Hover, per rad/s of body rate
WING_SPIN_FACTOR = 5.0  # on that penalty, for a wing
PROGRESS_REWARD = 0.2  # in Navigate, per length scale gained
ARRIVAL_REWARD = 2.0
FAILURE_PENALTY = 2.0
ENERGY_PENALTY = 1.0  # per energy scale drawn


class EpisodeArrays(NamedTuple):
    """The arrays of n episodes that run side by side. The first three are shared, and the rest have n rows."""

    param_rows: Array  # one `VehicleParams` record
    start: Array  # one `TrueState` record: the scenario's start, before anything is randomised
    layout: Array  # the `Sensors.layout` of the instruments
    states: Array  # `TrueState` records
    sensors: Array  # `SENSOR_STATE` records
    episodes: Array  # `EPISODE` records
    walls: Array  # tables of walls, shaped (n, walls, 5)
    queues: Array  # delayed commands, shaped (n, action_delay + 1, command width)


@lean_kernel
def _goal_offset(state: TrueState, episode: Record) -> tuple[Vector, float]:
    """Return the vector to the goal, or to the nearest point of its circle, m, and the control frame's yaw, rad."""
    x, y, z = subtract(vector(episode.goal), vector(state.position))
    if episode.objective != HOVER:
        return (x, y, z), math.atan2(y, x)
    if episode.circle_radius == 0:
        return (x, y, z), heading(quaternion(state.attitude))
    fraction = 1 - episode.circle_radius / max(math.hypot(x, y), 1e-9)
    return (x * fraction, y * fraction, z), math.atan2(-x, y)


@lean_kernel
def control_frame_yaw(states: Array, episodes: Array) -> float:
    """Return the yaw of the first episode's control frame, anticlockwise from east, rad."""
    return _goal_offset(states[0], episodes[0])[1]


@kernel
def observe(layout: Array, states: Array, sensors: Record, episode: Record, walls: Array, out: Array) -> None:
    """Write the observation of the one vehicle in `states`: its instruments, `FEATURES`, the ranges and the time.

    This also sets `episode.yaw`, so that the next command is read in the frame that the agent has observed.
    """
    if episode.noise or sensors.realistic:
        measured = states.copy()
        take_reading(states[0], sensors, episode.noise, episode.period if episode.steps else 0.0, measured[0])
        _write_observation(layout, states, measured, episode, walls, out)
    else:
        _write_observation(layout, states, states, episode, walls, out)


@lean_kernel
def _write_observation(
    layout: Array, states: Array, measured: Array, episode: Record, walls: Array, out: Array
) -> None:
    """Write the ranges from the true `states`, and the rest from `measured`, which has any sensor errors in it."""
    write_readings(layout, measured.view(np.float64), out)
    state = measured[0]
    (x, y, z), episode.yaw = _goal_offset(state, episode)
    cosine, sine = math.cos(episode.yaw), math.sin(episode.yaw)
    # The offset is squashed as d / (scale + |d|), which is steep near the goal and bounded far from it.
    horizontal = episode.length_scale + math.sqrt(x * x + y * y)
    vertical = min(episode.length_scale, 4 * episode.tolerance) + abs(z)
    to_goal = x / horizontal, y / horizontal, z / vertical
    vx, vy, vz = vector(state.velocity)
    velocity = vx / episode.speed_scale, vy / episode.speed_scale, vz / episode.speed_scale
    attitude = quaternion(state.attitude)
    column = layout.shape[1]
    for x, y, z in (to_goal, velocity, to_world(attitude, (0.0, 0.0, 1.0)), to_world(attitude, (1.0, 0.0, 0.0))):
        out[column] = clip(cosine * x + sine * y, -1.0, 1.0)
        out[column + 1] = clip(cosine * y - sine * x, -1.0, 1.0)
        out[column + 2] = clip(z, -1.0, 1.0)
        column += 3
    for axis in range(3):
        out[column + axis] = clip(state.rates[axis] / RATE_SCALE, -1.0, 1.0)
    if episode.rays:
        write_ranges(walls, states[0], episode.yaw, episode.max_range, episode.noise, out[column + 3 : -1])
    out[-1] = min(episode.steps / episode.max_steps, 1.0)


@kernel
def reset(arrays: EpisodeArrays, index: int, observation: Array) -> None:
    """Start a new episode in row `index`, and write its first observation. The row's random generator runs on."""
    random = arrays.states[index].random
    arrays.states[index] = arrays.start[0]
    state, episode = arrays.states[index], arrays.episodes[index]
    state.random = random
    randomise(state, *vector(episode.randomize))
    draw_start(arrays.param_rows[0], state, episode, arrays.walls[index])
    episode.steps = episode.steps_within = episode.last_joules = episode.truncated = episode.reward = 0.0
    episode.outcome = FLYING
    episode.last_distance = norm(_goal_offset(state, episode)[0])
    sensors = arrays.sensors[index]
    if sensors.realistic:
        draw_errors(sensors, state.random)
    observe(arrays.layout, arrays.states[index : index + 1], sensors, episode, arrays.walls[index], observation)


@lean_kernel
def apply_action(params: VehicleParams, state: TrueState, episode: Record, queue: Array, action: Array) -> None:
    """Give the vehicle its command, after any delay. A velocity is rotated from the control frame to the world's."""
    delay_command(params, state, queue, int(episode.steps), action)
    if state.mode == VELOCITY:
        forward, left = state.command[0], state.command[1]
        cosine, sine = math.cos(episode.yaw), math.sin(episode.yaw)
        state.command[0], state.command[1] = cosine * forward - sine * left, sine * forward + cosine * left


@lean_kernel
def _failure(params: VehicleParams, state: TrueState, episode: Record, walls: Array, contact: bool) -> int:
    """Return the outcome for a vehicle that has hit something or left the bounds, and otherwise FLYING."""
    x, y, z = vector(state.position)
    collided = contact or state.grounded != 0 or z <= state.ground + params.rest_height
    if collided or obstacle_distance(walls, x, y, z - params.rest_height) < episode.body_radius:
        return EMPTY_BATTERY if state.soc <= 0 else CRASH
    inside = episode.bounds[0] <= x <= episode.bounds[2] and episode.bounds[1] <= y <= episode.bounds[3]
    return FLYING if inside and z <= episode.ceiling else OUT_OF_BOUNDS


@lean_kernel
def score_step(params: VehicleParams, state: TrueState, episode: Record, walls: Array, contact: bool) -> None:
    """Count the step just flown, and set its reward and outcome. `contact` is whether PyBullet found a collision."""
    distance = norm(_goal_offset(state, episode)[0])
    outcome = _failure(params, state, episode, walls, contact)
    episode.steps += 1
    time_up = episode.steps >= episode.max_steps
    if episode.objective == HOVER:
        episode.steps_within = episode.steps_within + 1 if distance <= episode.tolerance else 0.0
        if outcome == FLYING and not distance < MAX_HOVER_DISTANCE * episode.length_scale:
            outcome = OUT_OF_BOUNDS
        spin = SPIN_PENALTY * norm(vector(state.rates)) * (1.0 if params.can_hover else WING_SPIN_FACTOR)
        closeness = 1 / (1 + distance / (HALF_REWARD_DISTANCE * episode.tolerance))
        episode.reward = closeness / (1 + spin) if outcome == FLYING else 0.0
        success = time_up and episode.steps_within >= episode.dwell_steps
    else:
        success = distance <= episode.tolerance
        episode.reward = PROGRESS_REWARD * (episode.last_distance - distance) / episode.length_scale
        episode.reward -= ENERGY_PENALTY * (state.joules - episode.last_joules) / episode.energy_scale
        if outcome != FLYING:
            episode.reward -= FAILURE_PENALTY
        elif success:
            episode.reward += ARRIVAL_REWARD
    # Hover has no goal state to terminate in, so even its success is a truncation.
    episode.truncated = outcome == FLYING and time_up and (episode.objective == HOVER or not success)
    if outcome == FLYING and (success or time_up):
        outcome = DONE if success else TIME_UP
    episode.outcome = outcome
    episode.last_distance = distance
    episode.last_joules = state.joules
