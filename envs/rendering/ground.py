"""The ground as one lens sees it, and the faces and lines that lie on it."""

from typing import Protocol

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.faces import GROUND, TERRAIN, corners, join, make_faces
from skyhaul.envs.rendering.lens import Lens
from skyhaul.envs.rendering.relief import Relief
from skyhaul.envs.rendering.terrain_mesh import HORIZON_SIZES, NEAR_RATIO, Detail, TerrainMesh
from skyhaul.planners.paths.path import segment_lengths
from skyhaul.scenarios.world.world import World

MAX_FLOOR_SIZE = 40.0  # m; a smaller world has a floor in place of grass
MIN_TRIANGLE_PIXELS = 16  # the long side of a far triangle of the terrain
MAX_TRIANGLE_ROWS = 26  # that many such sides span the height of a large picture
MIN_SIDE_GRIDS = 0.01  # the long side of the smallest triangle, in spacings of the ground's grid
MORPH = 0.25  # see `Detail.morph`
LINE_LIFT = 0.003  # of a line above the terrain, for each metre from the eye, so that the coarser mesh does not bury it
LINE_RATIO = 40.0  # the least ratio of a segment's distance to its length, in a line on the terrain
MAX_HALVINGS = 12  # of such a segment


class Ground(Protocol):
    """The ground in one frame.

    Attributes:
        faces: its own `FACE` records.
    """

    faces: Array

    def drape(self, faces: Array) -> Array:
        """Return faces that lie on the ground, where these lie level at z = 0."""

    def beneath(self, points: Array) -> Array:
        """Return the line on the ground under the line through these points, m."""


class LevelGround:
    """The ground of a world without terrain, which is the same for every lens."""

    def __init__(self, world: World, size: float) -> None:
        low, high = np.reshape(world.bounds, (2, 2))
        reach = HORIZON_SIZES * size
        xy = np.stack(np.meshgrid(*([a - reach, a, b, b + reach] for a, b in zip(low, high))), axis=-1)
        self._z = float(world.ground(world.centre))
        nodes = np.dstack([xy, np.full(xy.shape[:2], self._z)])
        quads = np.stack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]], axis=2).reshape(-1, 4, 3)
        self.faces = make_faces(quads, ground_colour(size), GROUND)

    def drape(self, faces: Array) -> Array:
        raised = join([faces])
        corners(raised)[..., 2] += self._z
        return raised

    def beneath(self, points: Array) -> Array:
        return np.column_stack([points[:, :2], np.full(len(points), self._z)])


class HillyGround:
    """What one lens sees of the terrain of a world of this `size`, m, whose ground has lines `grid` m apart."""

    def __init__(self, relief: Relief, lens: Lens, size: float, grid: float) -> None:
        self._relief, self._eye = relief, lens.eye
        x, y, z = lens.eye.tolist()
        ratio = max(lens.focal_length / max(MIN_TRIANGLE_PIXELS, lens.size[1] / MAX_TRIANGLE_ROWS), NEAR_RATIO)
        height = z - float(relief.z(lens.eye))
        detail = Detail(x, y, height, ratio, 1.1 * relief.cell, MIN_SIDE_GRIDS * grid, MORPH, relief.extent)
        self._mesh = TerrainMesh(relief, detail, lens.sides)
        self.faces = make_faces(self._mesh.triangles, ground_colour(size), TERRAIN)

    def drape(self, faces: Array) -> Array:
        quads = np.flatnonzero((corners(faces)[:, 2] != corners(faces)[:, 3]).any(axis=1))
        pieces, owners = self._mesh.drape(np.concatenate([corners(faces)[:, :3], corners(faces)[quads][:, [0, 2, 3]]]))
        draped = faces.take(np.append(np.arange(len(faces)), quads)[owners])
        corners(draped)[:, :3] = pieces
        corners(draped)[:, 3] = pieces[:, 2]
        return draped

    def beneath(self, points: Array) -> Array:
        line = self._on_ground(points)
        for _ in range(MAX_HALVINGS):
            middles = (line[:-1] + line[1:]) / 2
            allowed = np.maximum(np.linalg.norm(middles - self._eye, axis=1) / LINE_RATIO, self._relief.cell / 8)
            if not len(too_long := np.flatnonzero(segment_lengths(line) > allowed)):
                break
            line = np.insert(line, too_long + 1, self._on_ground(middles[too_long]), axis=0)
        line[:, 2] += LINE_LIFT * np.linalg.norm(line - self._eye, axis=1)
        return line

    def _on_ground(self, points: Array) -> Array:
        return np.column_stack([points[:, :2], self._relief.z(points)])


def ground_colour(size: float) -> str:
    """Return the colour of level, low ground in a world of this size, m."""
    return palette.FLOOR if size < MAX_FLOOR_SIZE else palette.MEADOW
