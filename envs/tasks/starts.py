"""Kernels that draw the random initial state of a Hover or Navigate episode, and Navigate's random world."""

import math

from skyhaul.dynamics import vectors
from skyhaul.dynamics.elementary import hypot
from skyhaul.dynamics.kernel import Array, Record, lean_kernel
from skyhaul.dynamics.records import TrueState, VehicleParams
from skyhaul.dynamics.vectors import Vector, add, from_euler_angles, quaternion, scale, store, vector
from skyhaul.envs.core.realism import draw_uniform
from skyhaul.envs.core.walls import BOX_WALLS
from skyhaul.envs.tasks.buildings import clear_after, draw_point, is_apart, write_rectangle
from skyhaul.envs.tasks.records import HOVER

MAX_TILT = math.radians(30)  # at the start of Hover; it also bounds a wing's errors in bank and heading
MAX_SPEED = 1.0  # of a multirotor at the start of Hover, m/s

# A random world. Lengths are in metres at a world scale of 1.
HALF_WIDTH = 100.0
OBSTACLES = 20
HALF_SIDES = (3.0, 11.0)  # the range of half the length of an obstacle's side
MIN_GAP = 10.0  # between the circumscribed circles of two obstacles
CLEAR_RADIUS = 15.0  # of the free space round the start and the goal
MIN_DISTANCE = 105.0  # from the start to the goal
BLOCKED_PROBABILITY = 0.9  # that the first obstacle is drawn across the straight line to the goal
OBSTACLE_HEIGHT = 4.0  # times the goal's altitude, which is above the ceiling
MAX_ATTEMPTS = 1000  # to place the obstacles


@lean_kernel
def _draw_world(state: TrueState, episode: Record, factor: float, walls: Array) -> None:
    """Draw the start, the goal and the obstacles by rejection sampling, at the world scale `factor`."""
    start_x = start_y = goal_x = goal_y = 0.0
    while hypot(goal_x - start_x, goal_y - start_y) < MIN_DISTANCE:
        start_x, start_y = draw_point(state, HALF_WIDTH - CLEAR_RADIUS)
        goal_x, goal_y = draw_point(state, HALF_WIDTH - CLEAR_RADIUS)
    store(state.position, (start_x * factor, start_y * factor))
    store(episode.goal, (goal_x * factor, goal_y * factor))
    top = state.ground + OBSTACLE_HEIGHT * (episode.goal[2] - state.ground)
    obstacles = 0
    for attempt in range(MAX_ATTEMPTS):
        x, y = draw_point(state, HALF_WIDTH)
        if attempt == 0 and draw_uniform(state, 0.0, 1.0) < BLOCKED_PROBABILITY:
            fraction = draw_uniform(state, 0.3, 0.7)
            x = start_x + fraction * (goal_x - start_x) + draw_uniform(state, -2.0, 2.0)
            y = start_y + fraction * (goal_y - start_y) + draw_uniform(state, -2.0, 2.0)
        half_x, half_y = draw_uniform(state, *HALF_SIDES), draw_uniform(state, *HALF_SIDES)
        angle = draw_uniform(state, 0.0, math.pi)
        radius = hypot(half_x, half_y)
        to_an_end = min(hypot(x - start_x, y - start_y), hypot(x - goal_x, y - goal_y))
        fits = max(abs(x), abs(y)) < HALF_WIDTH - radius and to_an_end > radius + CLEAR_RADIUS
        if fits and is_apart(walls, obstacles, factor * x, factor * y, factor * (radius + MIN_GAP)):
            obstacles += 1
            centre, half_sides = (factor * x, factor * y), (factor * half_x, factor * half_y)
            write_rectangle(walls, BOX_WALLS * obstacles, centre, half_sides, angle, top)
            if obstacles == OBSTACLES:
                break
    clear_after(walls, obstacles)


@lean_kernel
def _orient_wing(state: TrueState, bank: float, yaw: float) -> None:
    """Set a trimmed wing's bank and yaw, rad. It keeps its pitch, and its airflow in the body frame."""
    attitude = from_euler_angles(bank, vectors.bank_and_pitch(quaternion(state.attitude))[1], yaw)
    store(state.attitude, attitude)
    store(state.velocity, add(vectors.to_world(attitude, vector(state.air)), vector(state.steady_wind)))


@lean_kernel
def _disturb_multirotor(state: TrueState) -> None:
    """Give a multirotor a random tilt, heading and velocity."""
    half_tilt = draw_uniform(state, 0.0, MAX_TILT) / 2
    axis = draw_uniform(state, 0.0, math.tau)
    tilt = (math.sin(half_tilt) * math.cos(axis), math.sin(half_tilt) * math.sin(axis), 0.0, math.cos(half_tilt))
    store(state.attitude, vectors.compose(tilt, from_euler_angles(0.0, 0.0, draw_uniform(state, 0.0, math.tau))))
    up = draw_uniform(state, -1.0, 1.0)  # with a uniform bearing, this gives a direction that is uniform on the sphere
    bearing = draw_uniform(state, 0.0, math.tau)
    horizontal = math.sqrt(1 - up * up)
    direction = horizontal * math.cos(bearing), horizontal * math.sin(bearing), up
    store(state.velocity, scale(direction, draw_uniform(state, 0.0, MAX_SPEED)))


@lean_kernel
def draw_start(
    params: VehicleParams, constants: Record, state: TrueState, episode: Record, worlds: Array | None, index: int
) -> None:
    """Turn `state`, which holds the scenario's airborne start, into the episode's initial state.

    For a random Navigate world, this also draws `episode.goal`, and the obstacles among the walls `worlds[index]`.
    For a fixed world `worlds` is None, and the compiler leaves that code out.
    """
    bank, yaw = 0.0, vectors.heading(quaternion(state.attitude))
    if constants.objective == HOVER:
        bearing = draw_uniform(state, 0.0, math.tau)
        on_circle = (constants.circle_radius * math.cos(bearing), constants.circle_radius * math.sin(bearing), 0.0)
        offset = (draw_uniform(state, -1.0, 1.0), draw_uniform(state, -1.0, 1.0), draw_uniform(state, -1.0, 1.0))
        store(state.position, add(add(vector(episode.goal), on_circle), scale(offset, constants.length_scale)))
        yaw = bearing + math.pi / 2 + draw_uniform(state, -MAX_TILT, MAX_TILT)
        bank = draw_uniform(state, -MAX_TILT, MAX_TILT)
    if worlds is not None:
        _draw_world(state, episode, constants.world_scale, worlds[index])
        yaw = math.atan2(episode.goal[1] - state.position[1], episode.goal[0] - state.position[0])
    if not params.can_hover:
        _orient_wing(state, bank, yaw)
    elif constants.objective == HOVER:
        _disturb_multirotor(state)
    else:
        store(state.attitude, from_euler_angles(0.0, 0.0, yaw))
    state.held_altitude = state.position[2]


@lean_kernel
def place_in_air(param_rows: Array, states: Array, index: int, position: Vector, velocity: Vector, yaw: float) -> None:
    """Put a vehicle that is in steady flight at a position, level, with a yaw. A wing keeps its cruise airspeed."""
    state = states[index]
    store(state.position, position)
    state.held_altitude = position[2]
    if param_rows[0].can_hover:
        store(state.attitude, from_euler_angles(0.0, 0.0, yaw))
        store(state.velocity, velocity)
    else:
        _orient_wing(state, 0.0, yaw)
