"""Kernels for the options that make an episode harder: randomised vehicles, delayed commands, and range sensors."""

import math

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array, lean_kernel
from skyhaul.dynamics.records import TrueState, VehicleParams
from skyhaul.dynamics.sensors.instruments import POSITION_NOISE
from skyhaul.dynamics.stepping import take_command
from skyhaul.dynamics.vectors import heading, quaternion, segment_gap
from skyhaul.dynamics.wind import gaussian, uniform
from skyhaul.scenarios.world.world import World

SIGHT_SECONDS = 5.0  # at cruise speed: the range of a range sensor or a depth camera
X0, Y0, X1, Y1, TOP = range(5)  # the columns of a table of walls; the solid side is to the left


@lean_kernel
def between(state: TrueState, low: float, high: float) -> float:
    return low + (high - low) * uniform(state)


@lean_kernel
def randomise(state: TrueState, mass: float, battery: float, wind: float) -> None:
    if mass or battery or wind:
        state.mass *= between(state, 1 - mass, 1 + mass)
        state.coulombs *= between(state, 1 - battery, 1 + battery)
        speed, direction = between(state, 0.0, wind), between(state, 0.0, math.tau)
        state.steady_wind[0] += speed * math.cos(direction)
        state.steady_wind[1] += speed * math.sin(direction)


@lean_kernel
def delay_command(params: VehicleParams, state: TrueState, queue: Array, step: int, command: Array) -> None:
    """`queue` has a row more than the steps of delay. The first command stands in for those before it."""
    for row in range(len(queue)):
        if step == 0 or row == step % len(queue):
            for channel in range(len(command)):
                queue[row, channel] = command[channel]
    take_command(params, state, queue[(step + 1) % len(queue)])


def walls_of(world: World) -> Array:
    """The sides of the bounds, which are the first four rows, and of the obstacles."""
    rings = [(shapely.box(*world.bounds, ccw=False).exterior, math.inf)]
    rings += [
        (ring, world.roof(o)) for o in world.obstacles for ring in shapely.get_rings(shapely.orient_polygons(o.shape))
    ]
    corners = [(shapely.get_coordinates(ring), top) for ring, top in rings]
    return np.vstack([np.column_stack([xy[:-1], xy[1:], np.full(len(xy) - 1, top)]) for xy, top in corners])


@lean_kernel
def room_around(walls: Array, x: float, y: float, z: float) -> float:
    """The level distance to the nearest obstacle that reaches this height; 0 inside one."""
    room, winding = math.inf, 0
    for row in range(4, len(walls)):
        x0, y0, x1, y1 = walls[row, X0], walls[row, Y0], walls[row, X1], walls[row, Y1]
        if walls[row, TOP] > z:
            room = min(room, segment_gap(x, y, x0, y0, x1, y1))
            left = (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0) > 0
            winding += int(y0 <= y < y1 and left) - int(y1 <= y < y0 and not left)
    return 0.0 if winding else room


@lean_kernel
def write_ranges(walls: Array, state: TrueState, yaw: float, reach: float, noise: float, ranges: Array) -> None:
    """Level rays, evenly spaced anticlockwise from `yaw`: the distance to a wall over `reach`, at most 1."""
    count, x, y = len(ranges), state.position[0], state.position[1]
    ranges[:] = 1.0
    cosine, sine, first = (
        math.cos(math.tau / max(count, 1)),
        math.sin(math.tau / max(count, 1)),
        (math.cos(yaw), math.sin(yaw)),
    )
    for row in range(len(walls) if count else 0):
        ax, ay, bx, by = walls[row, X0] - x, walls[row, Y0] - y, walls[row, X1] - x, walls[row, Y1] - y
        facing = ay * bx - ax * by
        if facing > 0 and walls[row, TOP] > state.position[2] and segment_gap(0.0, 0.0, ax, ay, bx, by) < reach:
            dx, dy = first
            for ray in range(count):
                left, right = dx * ay - dy * ax, dy * bx - dx * by
                if left >= 0 and right >= 0:
                    ranges[ray] = min(ranges[ray], facing / (left + right) / reach)
                dx, dy = cosine * dx - sine * dy, sine * dx + cosine * dy
    for ray in range(count if noise else 0):
        ranges[ray] = min(max(ranges[ray] + noise * POSITION_NOISE * gaussian(state) / reach, 0.0), 1.0)


@lean_kernel
def write_ranges_from_nose(walls: Array, states: Array, reach: float, noise: float, ranges: Array) -> None:
    write_ranges(walls, states[0], heading(quaternion(states[0].attitude)), reach, noise, ranges)
