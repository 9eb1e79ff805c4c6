"""The path finder of Leaute (2004): D* Lite on a grid, with a cost map for each goal that is kept in repair."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths.dstar import Cell, DStarLite
from skyhaul.planners.paths.rrt import pulled_taut
from skyhaul.planners.paths.walls import Walls, free_length, sides_of

CELLS = 300  # along the longer side; a gap under two of them is closed
MAX_MAPS = 32
NEAR = 4  # cells round a point, among which one in sight stands for it


class GridPaths:
    """A cell is free if all of it is. Paths are pulled taut, which takes out the grid's zigzag."""

    def __init__(self, free_space: shapely.Geometry, cells: int = CELLS) -> None:
        x_min, y_min, x_max, y_max = (0.0, 0.0, 1.0, 1.0) if free_space.is_empty else free_space.bounds
        self._size = max(x_max - x_min, y_max - y_min) / cells
        self._centres = (
            np.moveaxis(np.mgrid[x_min : x_max : self._size, y_min : y_max : self._size], 0, -1) + self._size / 2
        )
        self.maps: dict[Cell, DStarLite] = {}
        self._blocked = np.zeros(self._centres.shape[:2], dtype=bool)
        self.update(free_space)

    def update(self, free_space: shapely.Geometry) -> None:
        """Tell every cost map which cells have changed."""
        roomy = free_space.buffer(-0.71 * self._size, join_style="mitre")
        before, self._blocked = self._blocked, ~shapely.contains_xy(roomy, *np.moveaxis(self._centres, -1, 0))
        self._walls = Walls(sides_of(free_space), 0.0, 0.0)
        for costs in self.maps.values():
            for blocked in (True, False):
                costs.change(map(tuple, np.argwhere((before != blocked) & (self._blocked == blocked))), blocked)

    def shortest_path(self, start: Sequence[float], goal: Sequence[float]) -> shapely.LineString:
        if self._sees(start, goal):
            return shapely.LineString([start, goal])
        last = self._cell(goal)
        self.maps[last] = self.maps.pop(last) if last in self.maps else DStarLite(self._blocked, last)
        if len(self.maps) > MAX_MAPS:
            del self.maps[next(iter(self.maps))]
        if not len(cells := self.maps[last].path(self._cell(start))):
            raise NoPathError.between(start, goal)
        line = shapely.LineString([start, *self._centres[tuple(cells.T)], goal])
        return pulled_taut(self._walls, line.simplify(1e-6 * self._size))

    def _sees(self, start: Sequence[float] | Array, goal: Sequence[float] | Array) -> bool:
        return (
            free_length(
                self._walls, (float(start[0]), float(start[1]), 0.0), (float(goal[0]), float(goal[1]), 0.0), 0.0
            )
            < math.inf
        )

    def _cell(self, point: Sequence[float]) -> Cell:
        around = (
            np.rint((point - self._centres[0, 0]) / self._size).astype(int)
            + np.mgrid[-NEAR : NEAR + 1, -NEAR : NEAR + 1].reshape(2, -1).T
        )
        around = around.clip(0, np.subtract(self._blocked.shape, 1))
        for row, column in around[np.linalg.norm(self._centres[tuple(around.T)] - point, axis=1).argsort()].tolist():
            if not self._blocked[row, column] and self._sees(point, self._centres[row, column]):
                return row, column
        raise NoPathError(f"no free cell of {self._size:.1f} m is in sight of ({point[0]:g}, {point[1]:g})")
