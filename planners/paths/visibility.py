"""The textbook method: a visibility graph, searched by Dijkstra's algorithm."""

from collections.abc import Sequence

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths.walls import rings_of

_ROUNDING = 1e-9  # by which a line along a wall may stray into it


class VisibilityGraph:
    """Exact, like `Roadmap`, but it tries the line between every two corners that jut into the free space."""

    def __init__(self, free_space: shapely.Geometry) -> None:
        import networkx as nx

        self._room, self._graph = free_space.buffer(_ROUNDING, join_style="mitre"), nx.Graph()
        shapely.prepare(self._room)
        self._corners = np.concatenate([np.empty((0, 2)), *map(_jutting, rings_of(free_space))])
        for index, corner in enumerate(self._corners):
            self._link(index, corner, self._corners[:index])

    @property
    def sketch(self) -> list[shapely.Geometry]:
        return [shapely.LineString(self._corners[list(edge)]) for edge in self._graph.edges]

    def shortest_path(self, start: Sequence[float], goal: Sequence[float]) -> shapely.LineString:
        import networkx as nx

        points, ends = np.vstack([self._corners, start, goal]), (len(self._corners), len(self._corners) + 1)
        for end in ends:
            self._link(end, points[end], points[:end])
        try:
            return shapely.remove_repeated_points(shapely.LineString(points[nx.dijkstra_path(self._graph, *ends)]))
        except nx.NetworkXNoPath:
            raise NoPathError.between(start, goal) from None
        finally:
            self._graph.remove_nodes_from(ends)

    def _link(self, node: int, point: Array, others: Array) -> None:
        lines = shapely.linestrings(np.stack([np.broadcast_to(point, others.shape), others], axis=1))
        seen = np.flatnonzero(shapely.covers(self._room, lines))
        self._graph.add_node(node)
        self._graph.add_weighted_edges_from((node, int(other), lines[other].length) for other in seen)


def _jutting(ring: Array) -> Array:
    ahead = np.diff(ring, axis=0)
    behind = np.roll(ahead, 1, axis=0)
    return ring[:-1][behind[:, 0] * ahead[:, 1] < behind[:, 1] * ahead[:, 0]]
