"""Rays that meet the terrain, for the range sensors and the depth camera.

Within one cell of the grid, the bilinear ground's height along a straight line is a quadratic. So a ray is followed
from cell to cell, and the first root is exact, however thin the ridge that it grazes.
"""

import math

import numpy as np

from skyhaul.dynamics.kernel import Array, large_kernel, lean_kernel
from skyhaul.dynamics.terrain import GroundGrid, ground_at
from skyhaul.dynamics.vectors import Vector
from skyhaul.scenarios.world.geometry import XY
from skyhaul.scenarios.world.world import World


def terrain_grid(world: World) -> GroundGrid | None:
    """Return the grid that rays are cast against, or None if the ground is level."""
    return GroundGrid.of(world) if world.terrain else None


@lean_kernel
def _grid_crossings(position: float, step: float) -> tuple[float, float]:
    """Return where a ray first meets a grid line of one axis, and its length between two. Both inputs are in cells."""
    if step == 0.0:
        return math.inf, math.inf
    line = np.floor(position) + (1.0 if step > 0 else 0.0)
    return (line - position) / step, 1.0 / abs(step)


@lean_kernel
def _height_along(grid: GroundGrid, origin: Vector, ray: Vector, length: float) -> float:
    x, y, z = origin
    return z + length * ray[2] - ground_at(grid, x + length * ray[0], y + length * ray[1])


@lean_kernel
def _first_root(first: float, middle: float, last: float) -> float:
    """Return the first root in [0, 1] of the quadratic with these values at 0, 1/2 and 1, or infinity. `first` > 0."""
    square = 2 * (first + last) - 4 * middle
    linear = last - first - square
    discriminant = linear * linear - 4 * square * first
    denominator = math.sqrt(max(discriminant, 0.0)) - linear  # this form of the root also holds for a straight line
    if last <= 0:
        return min(2 * first / denominator, 1.0)
    return 2 * first / denominator if discriminant >= 0 and denominator >= 2 * first else math.inf


@large_kernel
def distance_to_terrain(grid: GroundGrid, origin: Vector, ray: Vector, limit: float) -> float:
    """Return the multiple of `ray` at which it first meets the ground from `origin`, or `limit` if that comes first."""
    across_x, cell_x = _grid_crossings((origin[0] - grid.west) / grid.column_spacing, ray[0] / grid.column_spacing)
    across_y, cell_y = _grid_crossings((origin[1] - grid.south) / grid.row_spacing, ray[1] / grid.row_spacing)
    near, near_height = 0.0, _height_along(grid, origin, ray, 0.0)
    if not near_height > 0:
        return 0.0
    while near < limit:
        far = min(across_x, across_y, limit)
        far_height = _height_along(grid, origin, ray, far)
        share = _first_root(near_height, _height_along(grid, origin, ray, (near + far) / 2), far_height)
        if share <= 1:
            return near + share * (far - near)
        if across_x <= across_y:
            across_x += cell_x
        else:
            across_y += cell_y
        near, near_height = far, far_height
    return limit


@lean_kernel
def shorten_to_terrain(
    grid: GroundGrid, point: Vector, forward: XY, rays: Array, max_range: float, ranges: Array
) -> None:
    """Shorten those `ranges` whose level rays meet the ground first. The arguments are those of `write_ranges`."""
    cosine, sine = max_range * forward[0], max_range * forward[1]
    for index in range(len(ranges)):
        ahead, left = rays[0, index], rays[1, index]
        ray = cosine * ahead - sine * left, sine * ahead + cosine * left, 0.0
        ranges[index] = distance_to_terrain(grid, point, ray, float(ranges[index]))
