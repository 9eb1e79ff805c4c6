"""The rules of the flight envs as kernels: reset, commands, observations, rewards and termination.

Horizontal velocity commands, the observed vectors and the range sensors are all in the control frame. Its z axis
points up. Its x axis is the direction of the goal in Navigate, the circle's tangent for a wing in Hover, and otherwise
the heading. `constants` is an `EPISODE_PARAMS` record, and `episode` an `EPISODE` record.

Each kernel works on one episode. The single env and the batch call the same ones, in the same order.
"""

from typing import NamedTuple

from skyhaul.dynamics.elementary import hypot
from skyhaul.dynamics.kernel import Array, Record, lean_kernel, view_kernel
from skyhaul.dynamics.physics.ground import reach_down
from skyhaul.dynamics.records import VELOCITY, TrueState, VehicleParams
from skyhaul.dynamics.sensors.instruments import take_reading
from skyhaul.dynamics.stepping import store_command
from skyhaul.dynamics.terrain import GroundGrid
from skyhaul.dynamics.vectors import (
    Vector,
    clip,
    norm,
    quaternion,
    scale,
    store,
    subtract,
    to_world,
    vector,
)
from skyhaul.dynamics.wind import RANDOM_MODULUS
from skyhaul.envs.core.realism import randomise
from skyhaul.envs.core.walls import add_range_noise, direction, nose_direction, touches_obstacle, write_ranges
from skyhaul.envs.tasks.records import CRASH, DONE, EMPTY_BATTERY, FLYING, HOVER, NAVIGATE, OUT_OF_BOUNDS, TASK, TIME_UP
from skyhaul.envs.tasks.starts import draw_start
from skyhaul.scenarios.world.geometry import XY
from skyhaul.scenarios.world.landing import SAME_LEVEL

SEED_STRIDE = 2**32  # of the random generator's sequence, that is kept for each episode of a batch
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
    """The arrays of n episodes that run side by side, apart from their states and their `EPISODE` records."""

    constants: Array  # one `EPISODE_PARAMS` record
    start: Array  # one `TrueState` record: the scenario's start, before anything is randomised
    layout: Array  # the `Sensors.layout` of the instruments
    rays: Array  # the `ray_table` of the range sensors
    sensors: Array  # n `SENSOR_STATE` records
    walls: Array  # tables of walls: n of them for random worlds, and otherwise one that all share
    variations: Array  # n `VARIATION` records, from which the next episodes are drawn
    histories: Array  # the latest commands, newest first, shaped (n, `history_rows`, command width)


@view_kernel
def walls_of(walls: Array, index: int) -> Array:
    """Return the table of walls of the episode with that index, from `EpisodeArrays.walls`."""
    return walls[min(index, len(walls) - 1)]


@view_kernel
def ranges_of(observation: Array, rays: Array) -> Array:
    """Return the ranges of an observation, in which they come just before the time."""
    return observation[len(observation) - 1 - rays.shape[1] : len(observation) - 1]


@lean_kernel
def height_scale(constants: Record) -> float:
    """Return the height of the goal above the vehicle that is observed as a half, m."""
    return min(constants.length_scale, 4 * constants.tolerance)


@lean_kernel
def _goal_offset(constants: Record, state: TrueState, episode: Record) -> tuple[Vector, XY]:
    """Return the vector to the goal, or to the nearest point of its circle, m, and the control frame's x axis."""
    x, y, z = subtract(vector(episode.goal), vector(state.position))
    if constants.objective == NAVIGATE:
        return (x, y, z), direction(x, y)
    if constants.circle_radius == 0:
        return (x, y, z), nose_direction(quaternion(state.attitude))
    fraction = 1 - constants.circle_radius / max(hypot(x, y), 1e-9)
    return (x * fraction, y * fraction, z), direction(y, -x)


@lean_kernel
def control_frame(constants: Array, states: Array, episodes: Array) -> XY:
    """Return the x axis of the first episode's control frame, as its east and north components."""
    return _goal_offset(constants[0], states[0], episodes[0])[1]


@lean_kernel
def seed_episode(state: TrueState, episode: Record, sensors: Array, variations: Array | None, index: int) -> None:
    """Give `state`, which holds the scenario's start, the next episode's random generator and its hidden values.

    `variations` is that of `EpisodeArrays`, or None if nothing varies. `index` is the episode's.
    """
    state.random = episode.next_seed
    episode.next_seed = (episode.next_seed + SEED_STRIDE) % RANDOM_MODULUS
    if variations is not None:
        randomise(state, sensors[index], variations[index])


@lean_kernel
def restart(
    params: VehicleParams, constants: Record, state: TrueState, episode: Record, worlds: Array | None, index: int
) -> None:
    """Start a new episode from a `state` that `seed_episode` has prepared.

    `worlds` is `EpisodeArrays.walls` if each episode of Navigate draws its own, and otherwise None.
    """
    store(episode.goal, vector(constants.goal))
    if constants.objective != TASK:
        draw_start(params, constants, state, episode, worlds, index)
    episode.steps = episode.steps_within = episode.last_joules = episode.truncated = episode.reward = 0.0
    episode.contact = 0.0
    episode.outcome = FLYING
    episode.last_distance = norm(_goal_offset(constants, state, episode)[0])


@lean_kernel
def measure(constants: Record, sensors: Record, steps: float, measured: TrueState) -> None:
    """Turn `measured`, a copy of the true state, into what the sensors read after so many `steps`."""
    take_reading(sensors, constants.period if steps else 0.0, measured)


@lean_kernel
def _store_feature(episode: Record, index: int, frame: XY, feature: Vector) -> None:
    """Store a vector as the feature with that index, in the frame that has this x axis."""
    (cosine, sine), (x, y, z) = frame, feature
    episode.features[3 * index] = clip(cosine * x + sine * y, -1.0, 1.0)
    episode.features[3 * index + 1] = clip(cosine * y - sine * x, -1.0, 1.0)
    episode.features[3 * index + 2] = clip(z, -1.0, 1.0)


@lean_kernel
def update_features(constants: Record, measured: TrueState, episode: Record) -> None:
    """Set the episode's `features` from what the sensors read.

    This also sets its `frame`, so that the next command is read in the frame that the agent has observed.
    """
    (x, y, z), frame = _goal_offset(constants, measured, episode)
    episode.frame[0], episode.frame[1] = frame
    # The offset is squashed as d / (scale + |d|), which is steep near the goal and bounded far from it.
    horizontal = constants.length_scale + hypot(x, y)
    vertical = height_scale(constants) + abs(z)
    attitude = quaternion(measured.attitude)
    _store_feature(episode, 0, frame, (x / horizontal, y / horizontal, z / vertical))
    _store_feature(episode, 1, frame, scale(vector(measured.velocity), 1 / constants.speed_scale))
    _store_feature(episode, 2, frame, to_world(attitude, (0.0, 0.0, 1.0)))
    _store_feature(episode, 3, frame, to_world(attitude, (1.0, 0.0, 0.0)))
    _store_feature(episode, 4, (1.0, 0.0), scale(vector(measured.rates), 1 / RATE_SCALE))


@lean_kernel
def time_used(constants: Record, steps: float) -> float:
    """Return the last entry of an observation, which is the fraction of the time limit that is used."""
    return min(steps / constants.max_steps, 1.0)


@lean_kernel
def observe_ranges(
    constants: Record,
    state: TrueState,
    episode: Record,
    sensors: Record,
    walls: Array,
    rays: Array,
    out: Array,
    terrain: GroundGrid | None,
) -> None:
    """Write the ranges from the true `state` into the observation `out`."""
    ranges = ranges_of(out, rays)
    write_ranges(
        walls, vector(state.position), (episode.frame[0], episode.frame[1]), rays, constants.max_range, ranges, terrain
    )
    add_range_noise(sensors, constants.max_range, ranges)


@lean_kernel
def apply_action(params: VehicleParams, state: TrueState, episode: Record) -> None:
    """Give the vehicle the episode's `action`. A velocity is rotated from the control frame to the world's."""
    store_command(params, state, episode.action)
    if state.mode == VELOCITY:
        forward, left = state.command[0], state.command[1]
        cosine, sine = episode.frame[0], episode.frame[1]
        state.command[0], state.command[1] = cosine * forward - sine * left, sine * forward + cosine * left


@lean_kernel
def hits_obstacle(params: VehicleParams, constants: Record, state: TrueState, walls: Array) -> bool:
    """Return whether the vehicle, as a disc at the height of its underside, touches an obstacle.

    A landing roof that is beneath it does not count.
    """
    x, y, z = vector(state.position)
    underside = z - params.rest_height
    if z > state.surface > state.ground:
        underside = max(underside, state.surface + SAME_LEVEL)
    return touches_obstacle(walls, (x, y, underside), constants.body_radius)


@lean_kernel
def _failure(params: VehicleParams, constants: Record, state: TrueState, episode: Record) -> int:
    """Return the outcome for a vehicle that has hit something or left the bounds, and otherwise FLYING."""
    x, y, z = vector(state.position)
    is_down = state.grounded or z - reach_down(params, vector(constants.half_extents), state) <= state.surface
    if episode.contact or (is_down and not constants.lands):
        return EMPTY_BATTERY if state.soc <= 0 else CRASH
    x_min, y_min, x_max, y_max = constants.bounds[0], constants.bounds[1], constants.bounds[2], constants.bounds[3]
    is_inside = x_min <= x <= x_max and y_min <= y <= y_max and z - state.ground <= constants.ceiling
    return FLYING if is_inside else OUT_OF_BOUNDS


@lean_kernel
def score_step(params: VehicleParams, constants: Record, state: TrueState, episode: Record) -> None:
    """Count the step just flown, and set its reward and outcome. The episode's `contact` must be up to date."""
    distance = norm(_goal_offset(constants, state, episode)[0])
    outcome = _failure(params, constants, state, episode)
    episode.steps += 1
    time_up = episode.steps >= constants.max_steps
    success = False
    if constants.objective == HOVER:
        episode.steps_within = episode.steps_within + 1 if distance <= constants.tolerance else 0.0
        if outcome == FLYING and not distance < MAX_HOVER_DISTANCE * constants.length_scale:
            outcome = OUT_OF_BOUNDS
        spin = SPIN_PENALTY * norm(vector(state.rates)) * (1.0 if params.can_hover else WING_SPIN_FACTOR)
        closeness = 1 / (1 + distance / (HALF_REWARD_DISTANCE * constants.tolerance))
        episode.reward = closeness / (1 + spin) if outcome == FLYING else 0.0
        success = time_up and episode.steps_within >= constants.dwell_steps
    elif constants.objective == NAVIGATE:
        success = distance <= constants.tolerance
        episode.reward = PROGRESS_REWARD * (episode.last_distance - distance) / constants.length_scale
        episode.reward -= ENERGY_PENALTY * (state.joules - episode.last_joules) / constants.energy_scale
        if outcome != FLYING:
            episode.reward -= FAILURE_PENALTY
        elif success:
            episode.reward += ARRIVAL_REWARD
    # Hover has no goal state to terminate in, so even its success is a truncation.
    episode.truncated = outcome == FLYING and time_up and (constants.objective == HOVER or not success)
    if outcome == FLYING and (success or time_up):
        outcome = DONE if success else TIME_UP
    episode.outcome = outcome
    episode.last_distance = distance
    episode.last_joules = state.joules
