"""A triangle mesh of the free space, and visibility queries in it.

Side k of a triangle runs anticlockwise from its corner k to its corner k + 1. Over the whole mesh, that side has the
index 3 * triangle + k.
"""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from skyhaul.dynamics.kernel import Array, kernel

WALL = -1  # in place of the twin of a side that lies on the boundary
COLLINEAR_TOLERANCE = 1e-11  # the sine of an angle that is only rounding error


class Mesh(NamedTuple):
    """A triangulation of the free space.

    A vertex belongs to one fan of adjacent triangles. A point at which two obstacles touch is therefore two vertices,
    and no path passes between them.
    """

    points: Array  # (vertices, 2): x and y, m
    corners: Array  # (triangles, 3): vertex indices
    twins: Array  # (triangles, 3): the index of the same side in the neighbouring triangle, or WALL
    wall_neighbours: Array  # (vertices, 2): the previous and the next vertex along the boundary
    reflex: Array  # (vertices,): whether the free space spans 180 degrees or more there, so a shortest path can bend


def build_mesh(triangles: Array) -> Mesh:
    """Return the mesh of an array of anticlockwise shapely triangles that tile the free space."""
    coordinates = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3].reshape(-1, 2)
    point_of = np.unique(coordinates + 0.0, axis=0, return_inverse=True)[1].ravel()  # adding zero turns -0.0 into 0.0
    sides = np.arange(len(point_of))
    following = sides - sides % 3 + (sides + 1) % 3
    side_of = {pair: side for side, pair in enumerate(zip(point_of.tolist(), point_of[following].tolist()))}
    twins = np.array([side_of.get(pair, WALL) for pair in zip(point_of[following].tolist(), point_of.tolist())])

    # Two corners are one vertex if they meet across a shared side.
    shared, walls = sides[twins != WALL], sides[twins == WALL]
    links = coo_array((np.ones(len(shared)), (shared, following[twins[shared]])), shape=(len(sides),) * 2)
    count, vertex_of = connected_components(links, directed=False)
    vertex_of = vertex_of.astype(np.int64)
    points = np.empty((count, 2))
    points[vertex_of] = coordinates
    wall_neighbours = np.repeat(np.arange(count), 2).reshape(-1, 2)
    wall_neighbours[vertex_of[following[walls]], 0] = vertex_of[walls]
    wall_neighbours[vertex_of[walls], 1] = vertex_of[following[walls]]

    ahead, behind = coordinates[following] - coordinates, coordinates[following[following]] - coordinates
    cross = np.abs(ahead[:, 0] * behind[:, 1] - ahead[:, 1] * behind[:, 0])
    interior_angles = np.bincount(vertex_of, np.arctan2(cross, (ahead * behind).sum(axis=1)))
    return Mesh(points, vertex_of.reshape(-1, 3), twins.reshape(-1, 3), wall_neighbours, interior_angles > np.pi - 1e-9)


@kernel
def _orientation(eye: Array, a: Array, b: Array) -> int:
    """Return 1 if `b` lies to the left of the ray from `eye` through `a`, -1 if to the right, and 0 if on its line."""
    ax, ay, bx, by = a[0] - eye[0], a[1] - eye[1], b[0] - eye[0], b[1] - eye[1]
    cross = ax * by - ay * bx
    if abs(cross) <= COLLINEAR_TOLERANCE * (abs(ax) + abs(ay)) * (abs(bx) + abs(by)):
        return 0
    return 1 if cross > 0 else -1


@kernel
def _contains(values: Array, value: int) -> bool:
    """Return `value in values`, which Numba is slow to compile."""
    found = False
    for each in values:
        found |= each == value
    return found


@kernel
def is_tangent(mesh: Mesh, eye: Array, vertex: int) -> bool:
    """Return whether the line from `eye` is tangent to the boundary at a reflex vertex, so a path could bend there."""
    point = mesh.points[vertex]
    before, after = mesh.points[mesh.wall_neighbours[vertex, 0]], mesh.points[mesh.wall_neighbours[vertex, 1]]
    return mesh.reflex[vertex] and _orientation(eye, point, before) * _orientation(eye, point, after) >= 0


@kernel
def visible_from(mesh: Mesh, eye: Array, triangles: Array, goal: Array, goal_triangles: Array) -> tuple[Array, bool]:
    """Return the tangent vertices that are visible from `eye`, and whether `goal` is visible.

    `triangles` contain the eye, and `goal_triangles` contain the goal. The method is triangular expansion
    (Bungiu et al., "Efficient Computation of Visibility Polygons", 2014), which pushes view cones from triangle to
    triangle. A cone of zero width is dropped, since a path along it can continue from the vertices that it touches.
    """
    points = mesh.points
    sees_goal = False
    visible = [0 for _ in range(0)]  # Numba needs the element type of an empty list
    cones = [(0, 0, 0) for _ in range(0)]  # the side by which a cone enters, and the vertices at its right and left
    for triangle in triangles:
        sees_goal |= _contains(goal_triangles, triangle)
        for side in range(3):
            right, left = mesh.corners[triangle, side], mesh.corners[triangle, (side + 1) % 3]
            if is_tangent(mesh, eye, right):
                visible.append(right)
            entry = mesh.twins[triangle, side]
            leads_away = entry != WALL and not _contains(triangles, entry // 3)
            if leads_away and _orientation(eye, points[right], points[left]) > 0:
                cones.append((entry, right, left))
    while cones:
        entry, right, left = cones.pop()
        triangle, side = divmod(entry, 3)
        if _contains(goal_triangles, triangle):
            sees_goal |= _orientation(eye, points[right], goal) >= 0 >= _orientation(eye, points[left], goal)
        apex = mesh.corners[triangle, (side + 2) % 3]
        past_right = _orientation(eye, points[right], points[apex])
        past_left = _orientation(eye, points[left], points[apex])
        if past_right >= 0 >= past_left and is_tangent(mesh, eye, apex):
            visible.append(apex)
        right_exit, left_exit = mesh.twins[triangle, (side + 1) % 3], mesh.twins[triangle, (side + 2) % 3]
        if past_right > 0 and right_exit != WALL:
            cones.append((right_exit, right, apex if past_left < 0 else left))
        if past_left < 0 and left_exit != WALL:
            cones.append((left_exit, apex if past_right > 0 else right, left))
    return np.array(visible, dtype=np.int64), sees_goal
