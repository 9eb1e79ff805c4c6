"""Drawing the start of an episode, and the world of Navigate."""

import math

from skyhaul.dynamics.kernel import Array, Record, kernel
from skyhaul.dynamics.records import TrueState, VehicleParams
from skyhaul.dynamics.vectors import (
    add,
    bank_and_pitch,
    compose,
    from_angles,
    heading,
    quaternion,
    scale,
    store,
    to_world,
    vector,
)
from skyhaul.envs.core.realism import TOP, X0, X1, Y0, Y1, between
from skyhaul.envs.tasks.records import HOVER

MAX_TILT = math.radians(30)
MAX_SPEED = 1.0  # m/s, of a multirotor's start in Hover

# A drawn world, in units of its scale.
HALF_WIDTH = 100.0
OBSTACLES = 20
HALF_SIDES = (3.0, 11.0)
GAP = 10.0  # between the circles round two obstacles
CLEARING = 15.0  # round the start and the goal
MIN_DISTANCE = 105.0
HIDDEN_SHARE = 0.9  # of goals, that get an obstacle across the straight line
HEIGHT = 4.0  # times the altitude of the goal; over the ceiling
_TRIES = 1000


@kernel
def _draw_world(state: TrueState, task: Record, walls: Array) -> None:
    """Boxes at any angle, as four rows of `walls` each. Those that find no room have no top."""
    size, edge = task.world_scale, HALF_WIDTH - CLEARING
    sx = sy = gx = gy = 0.0
    while math.hypot(gx - sx, gy - sy) < MIN_DISTANCE:
        sx, sy, gx, gy = (
            between(state, -edge, edge),
            between(state, -edge, edge),
            between(state, -edge, edge),
            between(state, -edge, edge),
        )
    state.position[0], state.position[1], task.goal[0], task.goal[1] = sx * size, sy * size, gx * size, gy * size
    walls[4:] = 0.0
    walls[4:, TOP] = -math.inf
    placed = [(sx, sy, CLEARING - GAP), (gx, gy, CLEARING - GAP)]
    for attempt in range(_TRIES):
        x, y = between(state, -HALF_WIDTH, HALF_WIDTH), between(state, -HALF_WIDTH, HALF_WIDTH)
        if attempt == 0 and between(state, 0.0, 1.0) < HIDDEN_SHARE:
            share = between(state, 0.3, 0.7)
            x, y = (
                sx + share * (gx - sx) + between(state, -2.0, 2.0),
                sy + share * (gy - sy) + between(state, -2.0, 2.0),
            )
        long, wide, angle = between(state, *HALF_SIDES), between(state, *HALF_SIDES), between(state, 0.0, math.pi)
        reach = math.hypot(long, wide)
        fits = max(abs(x), abs(y)) < HALF_WIDTH - reach
        for other_x, other_y, other_reach in placed:
            fits = fits and math.hypot(x - other_x, y - other_y) > reach + other_reach + GAP
        if fits and len(placed) < OBSTACLES + 2:
            rows = walls[4 * len(placed) - 4 : 4 * len(placed)]
            for corner, (u, v) in enumerate(((long, wide), (-long, wide), (-long, -wide), (long, -wide))):
                rows[corner, X0] = rows[corner - 1, X1] = size * (x + u * math.cos(angle) - v * math.sin(angle))
                rows[corner, Y0] = rows[corner - 1, Y1] = size * (y + u * math.sin(angle) + v * math.cos(angle))
            rows[:, TOP] = state.ground + HEIGHT * (task.goal[2] - state.ground)
            placed.append((x, y, reach))
        if len(placed) == OBSTACLES + 2:
            break


@kernel
def _point_wing(state: TrueState, bank: float, yaw: float) -> None:
    """Turn a trimmed wing, which keeps its velocity through the air."""
    attitude = from_angles(bank, bank_and_pitch(quaternion(state.attitude))[1], yaw)
    store(state.attitude, attitude)
    store(state.velocity, add(to_world(attitude, vector(state.air)), vector(state.steady_wind)))


@kernel
def _disturb_multirotor(state: TrueState) -> None:
    tilt, axis = between(state, 0.0, MAX_TILT) / 2, between(state, 0.0, math.tau)
    lean = (math.sin(tilt) * math.cos(axis), math.sin(tilt) * math.sin(axis), 0.0, math.cos(tilt))
    store(state.attitude, compose(lean, from_angles(0.0, 0.0, between(state, 0.0, math.tau))))
    up, bearing = between(state, -1.0, 1.0), between(state, 0.0, math.tau)
    level = math.sqrt(1 - up * up)
    store(
        state.velocity,
        scale((level * math.cos(bearing), level * math.sin(bearing), up), between(state, 0.0, MAX_SPEED)),
    )


@kernel
def draw_start(params: VehicleParams, state: TrueState, task: Record, walls: Array) -> None:
    """From the state of the scenario's own start, in the air."""
    yaw, bank = heading(quaternion(state.attitude)), 0.0
    if task.objective == HOVER:
        bearing = between(state, 0.0, math.tau)
        on_circle = (task.circle_radius * math.cos(bearing), task.circle_radius * math.sin(bearing), 0.0)
        offset = (between(state, -1.0, 1.0), between(state, -1.0, 1.0), between(state, -1.0, 1.0))
        store(state.position, add(add(vector(task.goal), on_circle), scale(offset, task.size)))
        yaw, bank = bearing + math.pi / 2 + between(state, -MAX_TILT, MAX_TILT), between(state, -MAX_TILT, MAX_TILT)
    elif task.world_scale:
        _draw_world(state, task, walls)
        yaw = math.atan2(task.goal[1] - state.position[1], task.goal[0] - state.position[0])
    if not params.can_hover:
        _point_wing(state, bank, yaw)
    elif task.objective == HOVER:
        _disturb_multirotor(state)
    else:
        store(state.attitude, from_angles(0.0, 0.0, yaw))
    state.held_altitude = state.position[2]
