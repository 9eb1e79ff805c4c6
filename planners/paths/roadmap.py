"""The default path finder: exact shortest paths among polygons, by A* on the reduced visibility graph."""

import heapq
from collections.abc import Sequence

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths.mesh import COLLINEAR_TOLERANCE, Mesh, build_mesh, is_tangent, visible_from
from skyhaul.planners.paths.trees import ROOT, path_from_root
from skyhaul.planners.paths.walls import planar_distance

_BOUNDARY_TOLERANCE = 1e-9  # m by which a point may lie outside the free space


class Roadmap:
    """Finds exact shortest paths inside a polygonal free space. The paths may touch its boundary.

    A shortest path bends only at reflex vertices, and runs between them along lines that are tangent to the boundary at
    both ends. These lines are found once, by visibility queries in a triangle mesh. Each query is then an A* search.

    Args:
        free_space: a shapely polygon or multipolygon, m.
    """

    def __init__(self, free_space: shapely.Geometry) -> None:
        parts = [part for part in shapely.get_parts(free_space) if part.area > 0]
        triangles = shapely.orient_polygons(shapely.get_parts(shapely.constrained_delaunay_triangles(parts)))
        self._triangles = shapely.STRtree(triangles)
        # A point so near to a side that it counts as on its line must count as in the triangles on both sides of it.
        extent = np.ptp(shapely.get_coordinates(parts), axis=0).sum() if parts else 0.0
        self._tolerance = max(_BOUNDARY_TOLERANCE, COLLINEAR_TOLERANCE * extent)
        if len(triangles):
            self._mesh = build_mesh(triangles)
            self._offsets, self._neighbours = _bitangent_graph(self._mesh)

    def shortest_path(self, start: Sequence[float], goal: Sequence[float]) -> shapely.LineString:
        """Find the shortest path between two points of the free space.

        Args:
            start: x and y, m.
            goal: x and y, m.

        Returns:
            The polyline from the start to the goal.

        Raises:
            NoPathError: a point is outside the free space, or the two points are not connected.
        """
        first, last = np.array(start[:2], dtype=float), np.array(goal[:2], dtype=float)
        first_triangles, last_triangles = self._triangles_at(first), self._triangles_at(last)
        entries, sees_goal = visible_from(self._mesh, first, first_triangles, last, last_triangles)
        if sees_goal:
            return shapely.LineString([first, last])
        exits, _ = visible_from(self._mesh, last, last_triangles, first, first_triangles)
        bends = _search(self._mesh.points, self._offsets, self._neighbours, first, entries, last, exits)
        if not len(bends):
            raise NoPathError.between(first, last)
        return shapely.remove_repeated_points(shapely.LineString([first, *self._mesh.points[bends], last]))

    def _triangles_at(self, point: Array) -> Array:
        """Return the indices of the triangles that contain the point, or raise `NoPathError` if none does."""
        triangles = self._triangles.query(shapely.Point(point), predicate="dwithin", distance=self._tolerance)
        if not len(triangles):
            raise NoPathError(f"({point[0]:g}, {point[1]:g}) is outside the free space")
        return triangles.astype(np.int64)


def _bitangent_graph(mesh: Mesh) -> tuple[Array, Array]:
    """Return the graph of the free lines that are tangent at both ends, in compressed sparse rows.

    The neighbours of vertex v are `neighbours[offsets[v] : offsets[v + 1]]`.
    """
    vertex_of = mesh.corners.ravel()
    fans = np.argsort(vertex_of, kind="stable") // 3  # the triangles round each vertex, in the same compressed form
    fan_starts = np.append(0, np.cumsum(np.bincount(vertex_of)))
    offsets = np.zeros_like(fan_starts)
    return offsets, _list_bitangents(mesh, fans, fan_starts, offsets)


@kernel
def _list_bitangents(mesh: Mesh, fans: Array, fan_starts: Array, offsets: Array) -> Array:
    """Return the `neighbours` of the `_bitangent_graph`, and fill in its `offsets`."""
    neighbours = [0 for _ in range(0)]  # Numba needs the element type of an empty list
    for vertex in range(len(mesh.points)):
        if mesh.reflex[vertex]:
            eye = mesh.points[vertex]
            for end in visible_from(mesh, eye, fans[fan_starts[vertex] : fan_starts[vertex + 1]], eye, fans[:0])[0]:
                if end != vertex and is_tangent(mesh, mesh.points[end], vertex):
                    neighbours.append(end)
        offsets[vertex + 1] = len(neighbours)
    return np.array(neighbours, dtype=np.int64)


@kernel
def _search(
    points: Array, offsets: Array, neighbours: Array, start: Array, entries: Array, goal: Array, exits: Array
) -> Array:
    """Return the vertices at which the shortest path bends, by A*. The result is empty if there is no path.

    `entries` and `exits` are the vertices that are visible from the start and from the goal. The heuristic is exact at
    an exit, so the first exit that is popped ends the search.
    """
    costs, parents = np.full(len(points), np.inf), np.full(len(points), ROOT)
    sees_goal = np.zeros(len(points), dtype=np.bool_)
    sees_goal[exits] = True
    queue = [(0.0, 0.0, 0) for _ in range(0)]  # the estimated total, the cost so far, and the vertex
    for vertex in entries:
        costs[vertex] = planar_distance(start, points[vertex])
        heapq.heappush(queue, (costs[vertex] + planar_distance(points[vertex], goal), costs[vertex], vertex))
    while queue:
        _, cost, vertex = heapq.heappop(queue)
        if sees_goal[vertex]:
            return path_from_root(parents, vertex)
        if cost <= costs[vertex]:
            for other in neighbours[offsets[vertex] : offsets[vertex + 1]]:
                new_cost = cost + planar_distance(points[vertex], points[other])
                if new_cost < costs[other]:
                    costs[other], parents[other] = new_cost, vertex
                    heapq.heappush(queue, (new_cost + planar_distance(points[other], goal), new_cost, other))
    return np.empty(0, np.int64)
