"""The rectangular buildings of random worlds. Each takes four consecutive walls of a table, after the bounds' four."""

import math

from skyhaul.dynamics.elementary import hypot
from skyhaul.dynamics.kernel import Array, lean_kernel
from skyhaul.dynamics.records import TrueState
from skyhaul.envs.core.realism import draw_uniform
from skyhaul.envs.core.walls import BOX_WALLS, TOP, X0, X1, Y0, Y1
from skyhaul.scenarios.world.geometry import XY
from skyhaul.scenarios.world.world import Obstacle, World


@lean_kernel
def draw_point(state: TrueState, half_width: float) -> tuple[float, float]:
    """Draw a point uniformly from a square that is centred on the origin."""
    return draw_uniform(state, -half_width, half_width), draw_uniform(state, -half_width, half_width)


@lean_kernel
def is_apart(walls: Array, obstacles: int, x: float, y: float, radius: float) -> bool:
    """Return whether a circle is clear of the circumscribed circles of the first so many obstacles in `walls`."""
    for index in range(BOX_WALLS, BOX_WALLS * (obstacles + 1), BOX_WALLS):
        x0, y0, x1, y1 = walls[X0, index], walls[Y0, index], walls[X0, index + 2], walls[Y0, index + 2]  # a diagonal
        if hypot(2 * x - x0 - x1, 2 * y - y0 - y1) <= 2 * radius + hypot(x1 - x0, y1 - y0):
            return False
    return True


@lean_kernel
def write_rectangle(walls: Array, first: int, centre: XY, half_sides: XY, angle: float, top: float) -> None:
    """Write the four walls from `first` on, as those of a rectangle that is turned by `angle` about its centre."""
    cosine, sine = math.cos(angle), math.sin(angle)
    u, v = half_sides
    for k in range(BOX_WALLS):
        index, before = first + k, first + (k - 1) % BOX_WALLS
        walls[X0, index] = walls[X1, before] = centre[0] + u * cosine - v * sine
        walls[Y0, index] = walls[Y1, before] = centre[1] + u * sine + v * cosine
        walls[TOP, index] = top
        u, v = (u, -v) if k % 2 else (-u, v)


@lean_kernel
def clear_after(walls: Array, obstacles: int) -> None:
    """Mark the walls after those of so many obstacles as unused, by a top of -inf."""
    for index in range(BOX_WALLS * (obstacles + 1), walls.shape[1]):
        walls[TOP, index] = -math.inf


def with_buildings(world: World, walls: Array) -> World:
    """Return the world with the buildings that have been drawn into this table."""
    obstacles = []
    for box in walls.T[BOX_WALLS:].reshape(-1, BOX_WALLS, len(walls)):
        if (height := float(box[0, TOP] - world.ground(box[0, :2]))) > 0:
            polygon = tuple(map(tuple, box[:, [X0, Y0]].tolist()))
            obstacles.append(Obstacle.model_construct(polygon=polygon, height=height))
    return world.model_copy(update={"obstacles": tuple(obstacles)})
