"""The ground for kernels, which cannot ask the `World`. It has the same heights as `World.ground`."""

from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, lean_kernel
from skyhaul.scenarios.world.world import World


class GroundGrid(NamedTuple):
    """Heights at the nodes of a regular grid, by row from the south and by column from the west."""

    nodes: Array  # m
    west: float  # x of the first column, m
    south: float  # y of the first row, m
    column_spacing: float  # m
    row_spacing: float  # m

    @staticmethod
    def of(world: World) -> "GroundGrid":
        """Return the grid of a world. That of level ground has one cell."""
        if world.terrain is None:
            return GroundGrid(np.full((2, 2), world.ground(world.centre)), 0.0, 0.0, 1.0, 1.0)
        return GroundGrid(world.terrain.nodes, *map(float, (*world.terrain.corner, *world.terrain.spacing)))


@lean_kernel
def _cell(position: float, nodes: int) -> tuple[int, float]:
    """Return the cell at a position that is counted in cells, and the share of that cell which lies before it."""
    inside = min(position, nodes - 1.0) if position > 0.0 else 0.0
    index = min(int(inside), nodes - 2)
    return index, inside - index


@lean_kernel
def ground_at(grid: GroundGrid, x: float, y: float) -> float:
    """Return z of the ground at a point, m."""
    nodes = grid.nodes
    row, north = _cell((y - grid.south) / grid.row_spacing, nodes.shape[0])
    column, east = _cell((x - grid.west) / grid.column_spacing, nodes.shape[1])
    southern = nodes[row, column] + (nodes[row, column + 1] - nodes[row, column]) * east
    northern = nodes[row + 1, column] + (nodes[row + 1, column + 1] - nodes[row + 1, column]) * east
    return southern + (northern - southern) * north
