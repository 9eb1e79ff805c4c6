"""The sun, and the shadows that buildings cast in it, as a shadow map (Williams, 1978).

A ray of sunlight is named by the point at which it meets the plane z = 0. The map has a texel for each such ray.
"""

import math
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageFilter

from skyhaul.dynamics.kernel import Array, Record, fill, lean_kernel, record_type
from skyhaul.dynamics.terrain import GroundGrid, ground_at
from skyhaul.dynamics.vectors import Vector, clip, vector
from skyhaul.envs.rendering.faces import corners
from skyhaul.envs.rendering.spans import SEEN_FACE, set_outline, span

SUN = (-0.40, -0.48, math.sqrt(1 - 0.40**2 - 0.48**2))  # the unit vector towards it: south-west, and 51 degrees up
SLANT = (SUN[0] / SUN[2], SUN[1] / SUN[2])  # how far east and north a ray is for each metre of height
MIN_TEXELS, MAX_TEXELS = 1024, 3072  # along the map's longer side
WANTED_TEXEL = 0.35  # m
_BORDER = 4  # texels, which no shadow reaches
_NORMAL_OFFSET = 2.0  # texels, by which a point is lifted off its own face before it is tested

GRID = record_type(origin=2, texel=1)  # where the map's first texel begins, and the side of each, m


class ShadowMap(NamedTuple):
    """The arrays have a row for each texel from south to north, and a column for each from west to east."""

    grid: Array  # one `GRID` record
    heights: Array  # z at which each ray first meets a building, m, or minus infinity
    shade: Array  # `uint8`: 255 where a ray meets one, and 0 where none does, blurred over a texel

    @staticmethod
    def of(faces: Array, terrain: GroundGrid | None = None) -> "ShadowMap":
        """Return the map of the shadows that these faces cast. What is under the `terrain` casts none."""
        points = corners(faces).reshape(-1, 3) if len(faces) else np.zeros((1, 3))
        rays = points[:, :2] - points[:, 2:] * SLANT
        extent = np.ptp(rays, axis=0)
        texel = max(extent.max(), 1e-3) / np.clip(extent.max() / WANTED_TEXEL, MIN_TEXELS, MAX_TEXELS)
        grid = np.zeros(1, GRID)
        fill(grid, origin=rays.min(axis=0) - _BORDER * texel, texel=texel)
        heights = np.full(np.ceil(extent[::-1] / texel).astype(int) + 2 * _BORDER, -np.inf, np.float32)
        _draw_heights(faces, grid, heights, np.zeros(1, SEEN_FACE))
        if terrain:
            _forget_buried(terrain, grid, heights)
        shade = Image.fromarray((heights > -np.inf).view(np.uint8) * np.uint8(255)).filter(
            ImageFilter.GaussianBlur(0.9)
        )
        return ShadowMap(grid, heights, np.array(shade))

    def first_hit(self, point: Array) -> float:
        """Return z at which the sun's ray through a point first meets a building, m, or minus infinity."""
        column, row = ((point[:2] - point[2] * np.array(SLANT) - self.grid["origin"][0]) // self.grid["texel"]).tolist()
        is_on_map = 0 <= row < self.heights.shape[0] and 0 <= column < self.heights.shape[1]
        return float(self.heights[int(row), int(column)]) if is_on_map else -math.inf


@lean_kernel
def _on_map(grid: Record, point: Vector) -> Vector:
    """Return the column and the row of the ray through a point, as homogeneous coordinates."""
    x, y, z = point
    return (x - z * SLANT[0] - grid.origin[0]) / grid.texel, (y - z * SLANT[1] - grid.origin[1]) / grid.texel, 1.0


@lean_kernel
def _draw_heights(faces: Array, grids: Array, heights: Array, outlines: Array) -> None:
    grid, outline = grids[0], outlines[0]
    rows, columns = heights.shape
    for index in range(len(faces)):
        xyz = faces[index].corners
        a, b, c, d = vector(xyz), vector(xyz[3:]), vector(xyz[6:]), vector(xyz[9:])
        quad = _on_map(grid, a), _on_map(grid, b), _on_map(grid, c), _on_map(grid, d)
        if set_outline(outline, quad, (a[2], b[2], c[2]), columns, rows):
            for row in range(outline.top, outline.bottom):
                start, stop = span(outline, row + 0.5, 0.5, columns)
                for column in range(start, stop):
                    z = outline.plane[0] * (column + 0.5) + outline.plane[1] * (row + 0.5) + outline.plane[2]
                    heights[row, column] = max(heights[row, column], z)


@lean_kernel
def _forget_buried(terrain: GroundGrid, grids: Array, heights: Array) -> None:
    """Clear each ray that first meets a building under the ground."""
    grid = grids[0]
    for row in range(heights.shape[0]):
        for column in range(heights.shape[1]):
            z = heights[row, column]
            x = grid.origin[0] + (column + 0.5) * grid.texel + z * SLANT[0]
            y = grid.origin[1] + (row + 0.5) * grid.texel + z * SLANT[1]
            if z > -math.inf and z < ground_at(terrain, x, y):
                heights[row, column] = -math.inf


@lean_kernel
def sunlight_on_ground(grid: Record, shade: Array, point: Vector) -> float:
    """Return the share of the sunlight that reaches a point on the ground. Its edges are smooth from any distance."""
    x, y, _ = _on_map(grid, point)
    if not (1 < x < shade.shape[1] - 1 and 1 < y < shade.shape[0] - 1):
        return 1.0
    column, row = int(x - 0.5), int(y - 0.5)
    east, north = x - 0.5 - column, y - 0.5 - row
    below = shade[row, column] * (1 - east) + shade[row, column + 1] * east
    above = shade[row + 1, column] * (1 - east) + shade[row + 1, column + 1] * east
    return clip(1.25 - (below * (1 - north) + above * north) * (1.5 / 255), 0.0, 1.0)


@lean_kernel
def _spline_weights(fraction: float) -> Vector:
    """Return the weights of a quadratic B-spline for the texels before, at and after a point within one."""
    return (1 - fraction) ** 2 / 2, 0.75 - (fraction - 0.5) ** 2, fraction**2 / 2


@lean_kernel
def sunlight_at(grid: Record, heights: Array, point: Vector, normal: Vector) -> float:
    """Return the share of the sunlight that reaches a point on any face, by percentage-closer filtering."""
    lift = _NORMAL_OFFSET * grid.texel
    z = point[2] + lift * normal[2]
    x, y, _ = _on_map(grid, (point[0] + lift * normal[0], point[1] + lift * normal[1], z))
    if not (1 < x < heights.shape[1] - 1 and 1 < y < heights.shape[0] - 1):
        return 1.0
    column, row = int(x), int(y)
    across, along = _spline_weights(x - column), _spline_weights(y - row)
    light = 0.0
    for j in range(3):
        for i in range(3):
            light += along[j] * across[i] if heights[row + j - 1, column + i - 1] < z + lift else 0.0
    return light
