"""The path finder of Leaute (2004): D* Lite on an occupancy grid, with a cost map for each goal.

When the obstacles change, the cost maps are repaired and not recomputed.
"""

from collections.abc import Sequence

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths.dstar import Cell, DStarLite
from skyhaul.planners.paths.dubins import as_pose
from skyhaul.planners.paths.rrt import shortcut_polyline
from skyhaul.planners.paths.walls import Walls, chord_is_clear, sides_of

CELLS = 300  # along the longer side of the free space; a gap narrower than two cells may be closed
MAX_MAPS = 32  # cost maps that are kept; the least recently used is dropped
SNAP_RADIUS = 4  # cells round a start or a goal, among which a free one in line of sight is chosen
_HALF_DIAGONAL = 0.71  # of a cell, in cell widths, rounded up
_SNAP_OFFSETS = np.mgrid[-SNAP_RADIUS : SNAP_RADIUS + 1, -SNAP_RADIUS : SNAP_RADIUS + 1].reshape(2, -1).T


class GridPathFinder:
    """Finds paths on a grid in which a cell is free only if all of it is. Shortcutting removes the grid's zigzag."""

    def __init__(self, free_space: shapely.Geometry, cells: int = CELLS) -> None:
        x_min, y_min, x_max, y_max = (0.0, 0.0, 1.0, 1.0) if free_space.is_empty else free_space.bounds
        self._cell_size = size = max(x_max - x_min, y_max - y_min) / cells
        self._centres = np.moveaxis(np.mgrid[x_min:x_max:size, y_min:y_max:size], 0, -1) + size / 2
        self.maps: dict[Cell, DStarLite] = {}  # by goal, with the most recently used last
        self._blocked = np.zeros(self._centres.shape[:2], dtype=bool)
        self.update(free_space)

    def update(self, free_space: shapely.Geometry) -> None:
        """Replace the free space, and pass the cells that change to every cost map."""
        eroded = free_space.buffer(-_HALF_DIAGONAL * self._cell_size, join_style="mitre")
        blocked = ~shapely.contains_xy(eroded, self._centres[..., 0], self._centres[..., 1])
        for cost_map in self.maps.values():
            cost_map.change(map(tuple, np.argwhere(blocked & ~self._blocked)), True)
            cost_map.change(map(tuple, np.argwhere(~blocked & self._blocked)), False)
        self._blocked = blocked
        self._walls = Walls(sides_of(free_space))

    def shortest_path(self, start: Sequence[float], goal: Sequence[float]) -> shapely.LineString:
        """Return the straight line if it is free, and otherwise the shortest path on the grid after shortcutting."""
        if self._is_visible(start, goal):
            return shapely.LineString([start, goal])
        last = self._nearest_free_cell(goal)
        self.maps[last] = self.maps.pop(last) if last in self.maps else DStarLite(self._blocked, last)
        if len(self.maps) > MAX_MAPS:
            del self.maps[next(iter(self.maps))]
        if not len(cells := self.maps[last].path(self._nearest_free_cell(start))):
            raise NoPathError.between(start, goal)
        line = shapely.LineString([start, *self._centres[tuple(cells.T)], goal])
        return shortcut_polyline(self._walls, line.simplify(1e-6 * self._cell_size))

    def _is_visible(self, start: Sequence[float], goal: Sequence[float] | Array) -> bool:
        return chord_is_clear(self._walls.sides, as_pose([*start[:2], 0]), as_pose([*goal[:2], 0]), 0.0)

    def _nearest_free_cell(self, point: Sequence[float]) -> Cell:
        """Return the nearest free cell that is in line of sight of the point, or raise `NoPathError`."""
        own_cell = np.rint((point - self._centres[0, 0]) / self._cell_size).astype(int)
        around = (own_cell + _SNAP_OFFSETS).clip(0, np.subtract(self._blocked.shape, 1))
        for row, column in around[np.linalg.norm(self._centres[tuple(around.T)] - point, axis=1).argsort()].tolist():
            if not self._blocked[row, column] and self._is_visible(point, self._centres[row, column]):
                return row, column
        raise NoPathError(f"no free cell of {self._cell_size:.1f} m is in sight of ({point[0]:g}, {point[1]:g})")
