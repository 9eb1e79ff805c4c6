"""Exact bounds on the ground over an area, and the outline of ground that is too high."""

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array, kernel, lean_kernel
from skyhaul.dynamics.terrain import GroundGrid, ground_at
from skyhaul.scenarios.world.landing import area_of_cells
from skyhaul.scenarios.world.world import World

OUTLINE_CELLS = 64  # along each side of the square in which high ground is outlined


@lean_kernel
def _lines_between(low: float, high: float, first: float, spacing: float, count: int) -> tuple[int, int]:
    """Return the indices of the grid lines just outside a range of x or y. They may be one beyond the grid's own."""
    before = min(max((low - first) / spacing + 1.0, 0.0), count)
    after = min(max((high - first) / spacing + 1.0, 0.0), count)
    return int(before) - 1, int(after)


@kernel
def _extremes(grid: GroundGrid, lows: Array, highs: Array, lowest: Array, highest: Array) -> None:
    rows, columns = grid.nodes.shape
    for box in range(len(lows)):
        west, south, east, north = lows[box, 0], lows[box, 1], highs[box, 0], highs[box, 1]
        first_column, last_column = _lines_between(west, east, grid.west, grid.column_spacing, columns)
        first_row, last_row = _lines_between(south, north, grid.south, grid.row_spacing, rows)
        for row in range(first_row, last_row + 1):
            y = min(max(grid.south + row * grid.row_spacing, south), north)
            for column in range(first_column, last_column + 1):
                z = ground_at(grid, min(max(grid.west + column * grid.column_spacing, west), east), y)
                lowest[box] = min(lowest[box], z)
                highest[box] = max(highest[box], z)


def ground_range(world: World, lows: Array, highs: Array) -> tuple[Array, Array]:
    """Return the least and the greatest z of the ground in each of some boxes, m.

    `lows` and `highs` are rows of x and y of their south-western and north-eastern corners. The result is exact. The
    grid's lines cut a box into rectangles, on each of which the ground is bilinear, and so has its extremes at corners.
    """
    lowest, highest = np.full(len(lows), np.inf), np.full(len(lows), -np.inf)
    _extremes(
        GroundGrid.of(world), np.array(lows, float, order="C"), np.array(highs, float, order="C"), lowest, highest
    )
    return lowest, highest


def ground_near(world: World, points: Array, reach: Array | float) -> tuple[Array, Array]:
    """Return the `ground_range` of a square round each row of x and y, which reaches so many metres to each side."""
    half_sides = np.reshape(reach, (-1, 1))
    return ground_range(world, points - half_sides, points + half_sides)


def high_ground(world: World, centre: Array, reach: float, z: float) -> shapely.Geometry:
    """Return an outline, with few vertices, of the ground that rises above `z` within `reach` m of a point."""
    xs, ys = np.linspace(centre[:2] - reach, centre[:2] + reach, OUTLINE_CELLS + 1).T
    cell = 2 * reach / OUTLINE_CELLS
    corners = np.stack(np.meshgrid(xs[:-1], ys[:-1]), axis=-1).reshape(-1, 2)
    is_high = ground_range(world, corners, corners + cell)[1].reshape(OUTLINE_CELLS, OUTLINE_CELLS) > z
    return area_of_cells(is_high, xs, ys).simplify(cell)
