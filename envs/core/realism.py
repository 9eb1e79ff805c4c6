"""Kernels for domain randomisation, command delay and range sensors.

Range sensors and collision checks see the world as a table of vertical walls, with a row for each. A wall runs from
(X0, Y0) to (X1, Y1), has its solid side on the left, and reaches up to the altitude TOP. All are in metres.
"""

import math

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array, lean_kernel
from skyhaul.dynamics.records import TrueState, VehicleParams
from skyhaul.dynamics.sensors.instruments import POSITION_NOISE
from skyhaul.dynamics.stepping import store_command
from skyhaul.dynamics.vectors import clip, distance_to_segment, heading, quaternion
from skyhaul.dynamics.wind import gaussian, uniform
from skyhaul.scenarios.world.world import World

SENSOR_RANGE_SECONDS = 5.0  # range sensors and the depth camera see as far as the vehicle cruises in this time
X0, Y0, X1, Y1, TOP = range(5)  # the columns of a table of walls
BOX_WALLS = 4  # the rows that a rectangle takes. The first rectangle of a table is the world's bounds


@lean_kernel
def draw_uniform(state: TrueState, low: float, high: float) -> float:
    """Draw a number uniformly between `low` and `high`, from the state's own random generator."""
    return low + (high - low) * uniform(state)


@lean_kernel
def randomise(state: TrueState, mass: float, battery: float, wind: float) -> None:
    """Vary the mass and the battery's capacity by up to these fractions, and add a steady wind of up to `wind` m/s."""
    if mass or battery or wind:
        state.mass *= draw_uniform(state, 1 - mass, 1 + mass)
        state.coulombs *= draw_uniform(state, 1 - battery, 1 + battery)
        speed, direction = draw_uniform(state, 0.0, wind), draw_uniform(state, 0.0, math.tau)
        state.steady_wind[0] += speed * math.cos(direction)
        state.steady_wind[1] += speed * math.sin(direction)


@lean_kernel
def delay_command(params: VehicleParams, state: TrueState, queue: Array, step: int, command: Array) -> None:
    """Push `command` into a ring buffer, and give the vehicle the oldest command in it.

    `queue` has one row more than the delay has steps. At step 0 the command fills every row.
    """
    for row in range(len(queue)):
        if step == 0 or row == step % len(queue):
            for channel in range(len(command)):
                queue[row, channel] = command[channel]
    store_command(params, state, queue[(step + 1) % len(queue)])


def wall_table(world: World) -> Array:
    """Return the world's walls, shaped (walls, 5): the four sides of the bounds, then those of the obstacles."""
    rings = [(shapely.box(*world.bounds, ccw=False).exterior, math.inf)]
    for obstacle in world.obstacles:
        rings += [(ring, world.roof(obstacle)) for ring in shapely.get_rings(shapely.orient_polygons(obstacle.shape))]
    corners = [(shapely.get_coordinates(ring), top) for ring, top in rings]
    return np.vstack([np.column_stack([xy[:-1], xy[1:], np.full(len(xy) - 1, top)]) for xy, top in corners])


@lean_kernel
def obstacle_distance(walls: Array, x: float, y: float, z: float) -> float:
    """Return the horizontal distance to the nearest obstacle that rises above `z`, m.

    It is 0 inside an obstacle, which is where the winding number of the walls is not zero.
    """
    distance = math.inf
    winding = 0
    for row in range(BOX_WALLS, len(walls)):
        x0, y0, x1, y1 = walls[row, X0], walls[row, Y0], walls[row, X1], walls[row, Y1]
        if walls[row, TOP] > z:
            distance = min(distance, distance_to_segment(x, y, x0, y0, x1, y1))
            on_left = (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0) > 0
            winding += int(y0 <= y < y1 and on_left) - int(y1 <= y < y0 and not on_left)
    return 0.0 if winding else distance


@lean_kernel
def write_ranges(walls: Array, state: TrueState, yaw: float, max_range: float, noise: float, ranges: Array) -> None:
    """Cast a horizontal ray for each entry of `ranges`, evenly spaced anticlockwise from `yaw`, rad.

    Each entry becomes the distance to the nearest wall as a fraction of `max_range`, at most 1. `noise` is the level
    of sensor noise. `ranges` must not be empty.
    """
    count = len(ranges)
    x, y = state.position[0], state.position[1]
    first_ray = math.cos(yaw), math.sin(yaw)
    cosine, sine = math.cos(math.tau / count), math.sin(math.tau / count)
    ranges[:] = 1.0
    for row in range(len(walls)):
        ax, ay, bx, by = walls[row, X0] - x, walls[row, Y0] - y, walls[row, X1] - x, walls[row, Y1] - y
        facing = ay * bx - ax * by  # positive if the vehicle is on the wall's open side
        if (
            facing > 0
            and walls[row, TOP] > state.position[2]
            and distance_to_segment(0.0, 0.0, ax, ay, bx, by) < max_range
        ):
            dx, dy = first_ray
            for ray in range(count):
                left, right = dx * ay - dy * ax, dy * bx - dx * by
                if left >= 0 and right >= 0:  # the ray passes between the wall's ends
                    ranges[ray] = min(ranges[ray], facing / (left + right) / max_range)
                dx, dy = cosine * dx - sine * dy, sine * dx + cosine * dy
    if noise:
        for ray in range(count):
            ranges[ray] = clip(ranges[ray] + noise * POSITION_NOISE * gaussian(state) / max_range, 0.0, 1.0)


@lean_kernel
def write_ranges_from_nose(walls: Array, states: Array, max_range: float, noise: float, ranges: Array) -> None:
    """Call `write_ranges` for the one vehicle in `states`, with the first ray along its heading."""
    write_ranges(walls, states[0], heading(quaternion(states[0].attitude)), max_range, noise, ranges)
