"""Kernels that draw the random initial state of a Hover or Navigate episode, and Navigate's random world."""

import math

from skyhaul.dynamics import vectors
from skyhaul.dynamics.kernel import Array, Record, kernel
from skyhaul.dynamics.records import TrueState, VehicleParams
from skyhaul.dynamics.vectors import add, from_euler_angles, quaternion, scale, store, vector
from skyhaul.envs.core.realism import BOX_WALLS, TOP, X0, X1, Y0, Y1, draw_uniform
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


@kernel
def _draw_point(state: TrueState, half_width: float) -> tuple[float, float]:
    """Draw a point uniformly from a square that is centred on the origin."""
    return draw_uniform(state, -half_width, half_width), draw_uniform(state, -half_width, half_width)


@kernel
def _draw_world(state: TrueState, episode: Record, walls: Array) -> None:
    """Draw the start, the goal and the obstacles, by rejection sampling.

    Each obstacle is a rotated rectangle, and fills four rows of `walls`. Rows that stay unused have a top of -inf.
    """
    factor = episode.world_scale
    start_x = start_y = goal_x = goal_y = 0.0
    while math.hypot(goal_x - start_x, goal_y - start_y) < MIN_DISTANCE:
        start_x, start_y = _draw_point(state, HALF_WIDTH - CLEAR_RADIUS)
        goal_x, goal_y = _draw_point(state, HALF_WIDTH - CLEAR_RADIUS)
    store(state.position, (start_x * factor, start_y * factor))
    store(episode.goal, (goal_x * factor, goal_y * factor))
    walls[BOX_WALLS:] = 0.0
    walls[BOX_WALLS:, TOP] = -math.inf
    circles = [(start_x, start_y, CLEAR_RADIUS - MIN_GAP), (goal_x, goal_y, CLEAR_RADIUS - MIN_GAP)]  # to keep clear
    for attempt in range(MAX_ATTEMPTS):
        x, y = _draw_point(state, HALF_WIDTH)
        if attempt == 0 and draw_uniform(state, 0.0, 1.0) < BLOCKED_PROBABILITY:
            fraction = draw_uniform(state, 0.3, 0.7)
            x = start_x + fraction * (goal_x - start_x) + draw_uniform(state, -2.0, 2.0)
            y = start_y + fraction * (goal_y - start_y) + draw_uniform(state, -2.0, 2.0)
        half_x, half_y = draw_uniform(state, *HALF_SIDES), draw_uniform(state, *HALF_SIDES)
        angle = draw_uniform(state, 0.0, math.pi)
        radius = math.hypot(half_x, half_y)
        fits = max(abs(x), abs(y)) < HALF_WIDTH - radius
        for other_x, other_y, other_radius in circles:
            fits = fits and math.hypot(x - other_x, y - other_y) > radius + other_radius + MIN_GAP
        if fits:
            rows = walls[BOX_WALLS * (len(circles) - 1) : BOX_WALLS * len(circles)]
            for k, (u, v) in enumerate(((half_x, half_y), (-half_x, half_y), (-half_x, -half_y), (half_x, -half_y))):
                rows[k, X0] = rows[k - 1, X1] = factor * (x + u * math.cos(angle) - v * math.sin(angle))
                rows[k, Y0] = rows[k - 1, Y1] = factor * (y + u * math.sin(angle) + v * math.cos(angle))
            rows[:, TOP] = state.ground + OBSTACLE_HEIGHT * (episode.goal[2] - state.ground)
            circles.append((x, y, radius))
        if len(circles) == OBSTACLES + 2:
            break


@kernel
def _orient_wing(state: TrueState, bank: float, yaw: float) -> None:
    """Set a trimmed wing's bank and yaw, rad. It keeps its pitch, and its airflow in the body frame."""
    attitude = from_euler_angles(bank, vectors.bank_and_pitch(quaternion(state.attitude))[1], yaw)
    store(state.attitude, attitude)
    store(state.velocity, add(vectors.to_world(attitude, vector(state.air)), vector(state.steady_wind)))


@kernel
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


@kernel
def draw_start(params: VehicleParams, state: TrueState, episode: Record, walls: Array) -> None:
    """Turn `state`, which holds the scenario's airborne start, into the episode's initial state.

    For a random Navigate world, this also draws `episode.goal` and the obstacles in `walls`.
    """
    bank, yaw = 0.0, vectors.heading(quaternion(state.attitude))
    if episode.objective == HOVER:
        bearing = draw_uniform(state, 0.0, math.tau)
        on_circle = (episode.circle_radius * math.cos(bearing), episode.circle_radius * math.sin(bearing), 0.0)
        offset = (draw_uniform(state, -1.0, 1.0), draw_uniform(state, -1.0, 1.0), draw_uniform(state, -1.0, 1.0))
        store(state.position, add(add(vector(episode.goal), on_circle), scale(offset, episode.length_scale)))
        yaw = bearing + math.pi / 2 + draw_uniform(state, -MAX_TILT, MAX_TILT)
        bank = draw_uniform(state, -MAX_TILT, MAX_TILT)
    elif episode.world_scale:
        _draw_world(state, episode, walls)
        yaw = math.atan2(episode.goal[1] - state.position[1], episode.goal[0] - state.position[0])
    if not params.can_hover:
        _orient_wing(state, bank, yaw)
    elif episode.objective == HOVER:
        _disturb_multirotor(state)
    else:
        store(state.attitude, from_euler_angles(0.0, 0.0, yaw))
    state.held_altitude = state.position[2]
