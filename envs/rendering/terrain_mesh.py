"""`TerrainMesh`: triangles of the terrain that are small near one point and larger away from it.

They are the leaves of a binary tree of right triangles, as in ROAM (Duchaineau et al., 1997). A triangle is halved if
its long side is longer than `Detail` allows at the middle of that side. The neighbour across it decides alike, and
the allowed length changes slowly from place to place, so the mesh has no cracks. A new corner rises from the side to
the ground by degrees as the eye comes nearer, so nothing jumps from one frame to the next.
"""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics import vectors as vec
from skyhaul.dynamics.kernel import Array, Record, lean_kernel
from skyhaul.dynamics.terrain import GroundGrid
from skyhaul.envs.rendering.relief import Relief, distance_outside, drawn_ground_at

MAX_TREE_TRIANGLES = 400_000
HORIZON_SIZES = 2000  # how far the ground reaches, in the size of the world or of its hills
NEAR_RATIO = 7.0  # the least ratio of a triangle's distance to its long side, which makes them smaller than a cell
OUTSIDE_GROWTH = 0.3  # m that a side may be longer for each metre outside the detail's bounds. Cracks open from 0.4
NO_PLANES = np.zeros((0, 4))
_LEAF, _UNSEEN = -1, -2  # in place of the index of a triangle's first half
_MAX_DEPTH = 256  # of the tree, which is far more than floating point allows
_MAX_CORNERS = 12  # of a triangle that has been cut by another, with room for rounding


class Detail(NamedTuple):
    """How fine a mesh is. All are floats, and lengths are in metres."""

    x: float  # of the eye
    y: float
    height: float  # of the eye above the ground
    ratio: float  # of a far triangle's distance to its long side
    cell: float  # the side under which only `NEAR_RATIO` splits a triangle
    min_side: float
    morph: float  # the share by which a side must be too long before its new corner has reached the ground
    bounds: Array  # x_min, y_min, x_max and y_max, outside which the triangles grow quickly


class TerrainMesh:
    """The mesh of a relief. It leaves out what is behind any of the `planes`, where a x + b y + c z + d < 0."""

    def __init__(self, relief: Relief, detail: Detail, planes: Array = NO_PLANES) -> None:
        corners = np.empty((MAX_TREE_TRIANGLES, 3, 3))  # of each: the ends of its long side, and its right angle
        halves = np.empty(MAX_TREE_TRIANGLES, np.int64)
        sides = np.empty(MAX_TREE_TRIANGLES)
        corners[:2], sides[:2] = _roots(relief)
        count = _split(relief.grid, relief.landform, detail, planes, corners, sides, halves)
        self._corners, self._halves = corners[:count], halves[:count]

    @property
    def triangles(self) -> Array:
        """The triangles, shaped (triangles, 3, 3), m."""
        return self._corners[self._halves == _LEAF]

    def drape(self, triangles: Array) -> tuple[Array, Array]:
        """Cut level triangles, whose z is a height above the ground, into pieces that lie so high over the mesh.

        Returns:
            The pieces, which are triangles, and the index of the triangle that each is from.
        """
        triangles = np.ascontiguousarray(triangles)
        scratch = np.empty(_MAX_DEPTH, np.int64), np.empty((2, _MAX_CORNERS, 2))
        room = 4 * len(triangles) + len(self._halves)
        while True:
            pieces, owners = np.empty((room, 3, 3)), np.empty(room, np.int64)
            count = _drape(self._corners, self._halves, triangles, *scratch, pieces, owners)
            if count <= room:
                return pieces[:count], owners[:count]
            room = count


def _roots(relief: Relief) -> tuple[Array, float]:
    """Return two triangles that reach the horizon, and their long side, m. Halving them finds the terrain's nodes."""
    grid, (low, high) = relief.grid, relief.extent.reshape(2, 2)
    spacing = np.array([grid.column_spacing, grid.row_spacing])
    step = spacing / 2 ** np.round(np.log2(spacing / relief.cell))
    scale = 2.0 ** math.ceil(math.log2(HORIZON_SIZES * (high - low).max() / relief.cell))
    square = (grid.west, grid.south) + scale * step * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    square = np.column_stack([square, relief.z(square)])
    return square[[[2, 0, 1], [0, 2, 3]]], 2 * scale * math.hypot(*step)


@lean_kernel
def _allowed_side(detail: Detail, x: float, y: float) -> float:
    distance = vec.norm((x - detail.x, y - detail.y, detail.height))
    side = max(distance / detail.ratio, min(distance / NEAR_RATIO, detail.cell), detail.min_side)
    return side + OUTSIDE_GROWTH * distance_outside(detail.bounds, x, y)


@lean_kernel
def _is_unseen(planes: Array, triangle: Array, margin: float) -> bool:
    """Return whether all that is within `margin` m above or below a triangle is behind one of the planes."""
    for index in range(len(planes)):
        normal = vec.vector(planes[index])
        a, b, c = vec.vector(triangle[0]), vec.vector(triangle[1]), vec.vector(triangle[2])
        farthest = max(vec.dot(normal, a), vec.dot(normal, b), vec.dot(normal, c))
        if farthest + abs(normal[2]) * margin + planes[index, 3] < 0:
            return True
    return False


@lean_kernel
def _split(
    grid: GroundGrid, landforms: Array, detail: Detail, planes: Array, corners: Array, sides: Array, halves: Array
) -> int:
    """Grow the tree from its two roots, a level at a time, and return the number of its triangles."""
    landform: Record = landforms[0]
    index, count = 0, 2
    while index < count:
        first, last, apex = vec.vector(corners[index, 0]), vec.vector(corners[index, 1]), vec.vector(corners[index, 2])
        x, y, z = vec.scale(vec.add(first, last), 0.5)
        excess = sides[index] / _allowed_side(detail, x, y) - 1
        if _is_unseen(planes, corners[index], min(landform.high - landform.low, landform.max_slope * sides[index])):
            halves[index] = _UNSEEN
        elif excess <= 0 or count + 2 > len(halves):
            halves[index] = _LEAF
        else:
            z += (drawn_ground_at(grid, landform, x, y) - z) * min(excess / detail.morph, 1.0)
            halves[index] = count
            for start, end in ((apex, first), (last, apex)):
                vec.store(corners[count, 0], start)
                vec.store(corners[count, 1], end)
                vec.store(corners[count, 2], (x, y, z))
                sides[count] = sides[index] / math.sqrt(2)
                count += 1
        index += 1
    return count


@lean_kernel
def _leftness(start: Array, end: Array, point: Array) -> float:
    """Return twice the area between a line and a point, as seen from above. It is negative to the line's right."""
    return (end[0] - start[0]) * (point[1] - start[1]) - (end[1] - start[1]) * (point[0] - start[0])


@lean_kernel
def _are_apart(ground: Array, triangle: Array) -> bool:
    """Return whether a triangle lies wholly beyond one side of a triangle of the ground, which runs anticlockwise."""
    for side in range(3):
        start, end = ground[side], ground[(side + 1) % 3]
        a, b, c = triangle[0], triangle[1], triangle[2]
        if max(_leftness(start, end, a), _leftness(start, end, b), _leftness(start, end, c)) <= 0:
            return True
    return False


@lean_kernel
def _cut(ground: Array, triangle: Array, polygons: Array) -> int:
    """Put the part of a triangle that is over one of the ground's into `polygons[1]`, and return its number of corners.

    This is the method of Sutherland and Hodgman.
    """
    count = 3
    for corner in range(count):
        polygons[0, corner, 0], polygons[0, corner, 1] = triangle[corner, 0], triangle[corner, 1]
    for side in range(3):
        start, end, whole, kept = ground[side], ground[(side + 1) % 3], polygons[side % 2], polygons[1 - side % 2]
        found = 0
        for corner in range(count):
            here, there = whole[corner], whole[(corner + 1) % count]
            before, after = _leftness(start, end, here), _leftness(start, end, there)
            if before >= 0:
                kept[found, 0], kept[found, 1] = here[0], here[1]
                found += 1
            if before * after < 0:
                for axis in range(2):
                    kept[found, axis] = here[axis] + (there[axis] - here[axis]) * before / (before - after)
                found += 1
        count = found
    return count


@lean_kernel
def _z_on(ground: Array, point: Array) -> float:
    """Return z of the plane of a triangle of the ground, above or below a point, m."""
    a, b, c = ground[0], ground[1], ground[2]
    return a[2] + (_leftness(c, a, point) * (b[2] - a[2]) + _leftness(a, b, point) * (c[2] - a[2])) / _leftness(a, b, c)


@lean_kernel
def _drape(
    corners: Array, halves: Array, triangles: Array, stack: Array, polygons: Array, pieces: Array, owners: Array
) -> int:
    """Write as many pieces as there is room for, and return the number of all."""
    count = 0
    for owner in range(len(triangles)):
        triangle = triangles[owner]
        stack[0], stack[1] = 0, 1
        depth = 2
        while depth:
            depth -= 1
            index = stack[depth]
            if halves[index] == _UNSEEN or _are_apart(corners[index], triangle):
                continue
            if halves[index] != _LEAF:
                stack[depth], stack[depth + 1] = halves[index], halves[index] + 1
                depth += 2
                continue
            for last in range(2, _cut(corners[index], triangle, polygons)):
                if count < len(owners):
                    owners[count] = owner
                    for corner in range(3):
                        point = polygons[1, last - 2 + corner if corner else 0]
                        z = _z_on(corners[index], point) + triangle[0, 2]
                        vec.store(pieces[count, corner], (point[0], point[1], z))
                count += 1
    return count
