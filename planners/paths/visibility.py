"""The textbook path finder: a visibility graph, searched by Dijkstra's algorithm."""

from collections.abc import Sequence

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths.walls import rings_of

_ROUNDING = 1e-9  # m by which a line along a wall may stray into it


class VisibilityGraph:
    """Finds exact shortest paths, as `Roadmap` does, but by testing the line between every pair of reflex vertices."""

    def __init__(self, free_space: shapely.Geometry) -> None:
        import networkx as nx

        self._graph = nx.Graph()
        self._free = free_space.buffer(_ROUNDING, join_style="mitre")
        shapely.prepare(self._free)
        self._corners = np.concatenate([np.empty((0, 2)), *map(_reflex_vertices, rings_of(free_space))])
        for index, corner in enumerate(self._corners):
            self._add_node(index, corner, self._corners[:index])

    @property
    def sketch(self) -> list[shapely.Geometry]:
        """The edges of the graph."""
        return [shapely.LineString(self._corners[list(edge)]) for edge in self._graph.edges]

    def shortest_path(self, start: Sequence[float], goal: Sequence[float]) -> shapely.LineString:
        """Return the shortest path, or raise `NoPathError`. The two ends join the graph for this search only."""
        import networkx as nx

        points = np.vstack([self._corners, start, goal])
        ends = len(points) - 2, len(points) - 1
        for end in ends:
            self._add_node(end, points[end], points[:end])
        try:
            return shapely.remove_repeated_points(shapely.LineString(points[nx.dijkstra_path(self._graph, *ends)]))
        except nx.NetworkXNoPath:
            raise NoPathError.between(start, goal) from None
        finally:
            self._graph.remove_nodes_from(ends)

    def _add_node(self, node: int, point: Array, others: Array) -> None:
        """Add a node at `point`, with an edge to each of the earlier nodes, at `others`, that is visible from it."""
        lines = shapely.linestrings(np.stack([np.broadcast_to(point, others.shape), others], axis=1))
        visible = np.flatnonzero(shapely.covers(self._free, lines))
        self._graph.add_node(node)
        self._graph.add_weighted_edges_from((node, int(other), lines[other].length) for other in visible)


def _reflex_vertices(ring: Array) -> Array:
    """Return the vertices of a closed ring that jut into the free space, which lies to its left."""
    ahead = np.diff(ring, axis=0)
    behind = np.roll(ahead, 1, axis=0)
    return ring[:-1][behind[:, 0] * ahead[:, 1] < behind[:, 1] * ahead[:, 0]]
