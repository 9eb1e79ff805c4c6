"""The free space as a mesh of triangles, and what can be seen from a point in it.

Side k of a triangle runs anticlockwise from its corner k to its corner k + 1.
"""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from skyhaul.dynamics.kernel import Array, kernel

WALL = -1
FLAT = 1e-11  # the sine of an angle that is rounding error


class Mesh(NamedTuple):
    """A vertex is a fan of joined triangles, so a point at which two obstacles touch is two vertices and no passage."""

    points: Array  # (vertices, 2)
    corners: Array  # (triangles, 3) vertex indices
    across: Array  # (triangles, 3): 3 * triangle + side of the neighbour, or WALL
    wall_ends: Array  # (vertices, 2): the vertices before and after, along the wall
    reflex: Array  # (vertices,): whether a shortest path can bend there


def build_mesh(triangles: Array) -> Mesh:
    """From anticlockwise shapely triangles that tile the free space."""
    coordinates = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3].reshape(-1, 2)
    point_of = np.unique(coordinates + 0.0, axis=0, return_inverse=True)[1].ravel()
    sides = np.arange(len(point_of))
    following = sides - sides % 3 + (sides + 1) % 3
    side_of = {pair: side for side, pair in enumerate(zip(point_of.tolist(), point_of[following].tolist()))}
    across = np.array([side_of.get(pair, WALL) for pair in zip(point_of[following].tolist(), point_of.tolist())])

    joined, walls = sides[across != WALL], sides[across == WALL]
    links = coo_array((np.ones(len(joined)), (joined, following[across[joined]])), shape=(len(sides),) * 2)
    count, vertex_of = connected_components(links, directed=False)
    vertex_of = vertex_of.astype(np.int64)
    points = np.empty((count, 2))
    points[vertex_of] = coordinates
    wall_ends = np.repeat(np.arange(count), 2).reshape(-1, 2)
    wall_ends[vertex_of[following[walls]], 0] = vertex_of[walls]
    wall_ends[vertex_of[walls], 1] = vertex_of[following[walls]]

    ahead, behind = coordinates[following] - coordinates, coordinates[following[following]] - coordinates
    sine = np.abs(ahead[:, 0] * behind[:, 1] - ahead[:, 1] * behind[:, 0])
    openings = np.bincount(vertex_of, np.arctan2(sine, (ahead * behind).sum(axis=1)))
    return Mesh(points, vertex_of.reshape(-1, 3), across.reshape(-1, 3), wall_ends, openings > np.pi - 1e-9)


@kernel
def turn(eye: Array, a: Array, b: Array) -> int:
    """1 if `b` lies to the left of the ray from `eye` through `a`, -1 if to the right, and 0 if on its line."""
    ax, ay, bx, by = a[0] - eye[0], a[1] - eye[1], b[0] - eye[0], b[1] - eye[1]
    cross = ax * by - ay * bx
    if abs(cross) <= FLAT * (abs(ax) + abs(ay)) * (abs(bx) + abs(by)):
        return 0
    return 1 if cross > 0 else -1


@kernel
def grazes(mesh: Mesh, eye: Array, vertex: int) -> bool:
    """Whether a taut string from `eye` could bend round the vertex."""
    point, before, after = mesh.points[vertex], mesh.wall_ends[vertex, 0], mesh.wall_ends[vertex, 1]
    return mesh.reflex[vertex] and turn(eye, point, mesh.points[before]) * turn(eye, point, mesh.points[after]) >= 0


@kernel
def look(mesh: Mesh, eye: Array, homes: Array, target: Array, target_homes: Array) -> tuple[Array, bool]:
    """The vertices that `eye` sees and grazes, and whether it sees `target`. Homes are the triangles of a point.

    Cones of sight are pushed from triangle to triangle (Bungiu et al., "Efficient Computation of Visibility
    Polygons", 2014). A line of sight of no width is dropped: the vertices that it grazes carry it on.
    """
    points, sees_target = mesh.points, False
    seen = [0 for _ in range(0)]
    cones = [(0, 0, 0) for _ in range(0)]  # the side by which it enters, and the vertices at its right and left
    for home in homes:
        sees_target |= home in target_homes
        for side in range(3):
            right, left = mesh.corners[home, side], mesh.corners[home, (side + 1) % 3]
            if grazes(mesh, eye, right):
                seen.append(right)
            entry = mesh.across[home, side]
            if entry != WALL and entry // 3 not in homes and turn(eye, points[right], points[left]) > 0:
                cones.append((entry, right, left))
    while cones:
        entry, right, left = cones.pop()
        triangle, side = divmod(entry, 3)
        if triangle in target_homes:
            sees_target |= turn(eye, points[right], target) >= 0 >= turn(eye, points[left], target)
        apex = mesh.corners[triangle, (side + 2) % 3]
        past_right, past_left = turn(eye, points[right], points[apex]), turn(eye, points[left], points[apex])
        if past_right >= 0 >= past_left and grazes(mesh, eye, apex):
            seen.append(apex)
        right_exit, left_exit = mesh.across[triangle, (side + 1) % 3], mesh.across[triangle, (side + 2) % 3]
        if past_right > 0 and right_exit != WALL:
            cones.append((right_exit, right, apex if past_left < 0 else left))
        if past_left < 0 and left_exit != WALL:
            cones.append((left_exit, apex if past_right > 0 else right, left))
    return np.array(seen, dtype=np.int64), sees_target
