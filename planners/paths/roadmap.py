"""Exact shortest paths among polygons."""

import heapq
import math
from collections.abc import Sequence

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths.mesh import Mesh, build_mesh, grazes, look

_ON_THE_WALL = 1e-9  # how far outside the free space a point may be
_START = -1


class Roadmap:
    """Shortest paths inside a shapely polygon or multipolygon. They may touch walls.

    A shortest path bends only at reflex corners, along lines that graze both ends. These lines are found once, by
    looking round each corner through a triangle mesh, and each query is an A* search over them.
    """

    def __init__(self, free_space: shapely.Geometry) -> None:
        parts = [part for part in shapely.get_parts(free_space) if part.area > 0]
        triangles = shapely.orient_polygons(shapely.get_parts(shapely.constrained_delaunay_triangles(parts)))
        self._triangles = shapely.STRtree(triangles)
        if len(triangles):
            self._mesh = build_mesh(triangles)
            self._offsets, self._neighbours = _sight_lines(self._mesh)

    def shortest_path(self, start: Sequence[float], goal: Sequence[float]) -> shapely.LineString:
        """Raises `NoPathError` if a point is outside the free space, or the two are not connected."""
        first, last = np.array(start[:2], dtype=float), np.array(goal[:2], dtype=float)
        first_homes, last_homes = self._homes(first), self._homes(last)
        entries, direct = look(self._mesh, first, first_homes, last, last_homes)
        if direct:
            return shapely.LineString([first, last])
        exits, _ = look(self._mesh, last, last_homes, first, first_homes)
        bends = _search(self._mesh.points, self._offsets, self._neighbours, first, entries, last, exits)
        if not len(bends):
            raise NoPathError.between(first, last)
        path = shapely.LineString([first, *self._mesh.points[bends], last])
        return shapely.remove_repeated_points(path)

    def _homes(self, point: Array) -> Array:
        homes = self._triangles.query(shapely.Point(point), predicate="dwithin", distance=_ON_THE_WALL)
        if not len(homes):
            raise NoPathError(f"({point[0]:g}, {point[1]:g}) is outside the free space")
        return homes.astype(np.int64)


@kernel
def _sight_lines(mesh: Mesh) -> tuple[Array, Array]:
    """The graph of lines that graze both their ends, in compressed rows."""
    vertex_of = mesh.corners.ravel()
    fans, fan_starts = np.argsort(vertex_of) // 3, np.zeros(len(mesh.points) + 1, dtype=np.int64)
    fan_starts[1:] = np.cumsum(np.bincount(vertex_of))
    offsets, neighbours = np.zeros_like(fan_starts), [0 for _ in range(0)]
    for vertex, eye in enumerate(mesh.points):
        if mesh.reflex[vertex]:
            seen, _ = look(mesh, eye, fans[fan_starts[vertex] : fan_starts[vertex + 1]], eye, fans[:0])
            neighbours.extend([other for other in seen if other != vertex and grazes(mesh, mesh.points[other], vertex)])
        offsets[vertex + 1] = len(neighbours)
    return offsets, np.array(neighbours, dtype=np.int64)


@kernel
def _distance(a: Array, b: Array) -> float:
    return math.hypot(a[0] - b[0], a[1] - b[1])


@kernel
def _search(
    points: Array, offsets: Array, neighbours: Array, start: Array, entries: Array, goal: Array, exits: Array
) -> Array:
    """The vertices at which the path bends. The first that sees the goal ends the search, its estimate being exact."""
    costs, parents = np.full(len(points), np.inf), np.full(len(points), _START)
    sees_goal = np.zeros(len(points), dtype=np.bool_)
    queue = [(0.0, 0.0, 0) for _ in range(0)]
    for vertex in exits:
        sees_goal[vertex] = True
    for vertex in entries:
        costs[vertex] = _distance(start, points[vertex])
        heapq.heappush(queue, (costs[vertex] + _distance(points[vertex], goal), costs[vertex], vertex))
    bends = [0 for _ in range(0)]
    while queue and not bends:
        _, cost, vertex = heapq.heappop(queue)
        if sees_goal[vertex]:
            while vertex != _START:
                bends.insert(0, vertex)
                vertex = parents[vertex]
        elif cost <= costs[vertex]:
            for other in neighbours[offsets[vertex] : offsets[vertex + 1]]:
                through = cost + _distance(points[vertex], points[other])
                if through < costs[other]:
                    costs[other], parents[other] = through, vertex
                    heapq.heappush(queue, (through + _distance(points[other], goal), through, other))
    return np.array(bends, dtype=np.int64)
