"""The path finder of Fernandez (2014): convex regions, the graph of their overlaps, and a polyline through them.

IRIS covers most of the free space with convex regions. A query finds a sequence of overlapping regions from the start
to the goal, and a quadratic program then places one vertex of the polyline in each overlap.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import groupby, pairwise

import numpy as np
import shapely
from scipy.linalg import block_diag
from scipy.sparse.csgraph import floyd_warshall
from scipy.spatial.distance import cdist

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.convex import minimise
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths.iris import inflate_region
from skyhaul.planners.paths.path import segment_lengths
from skyhaul.planners.paths.walls import check_connected, sides_of

COVERAGE = 0.92  # the share of the free area that the initial regions should cover
MAX_INITIAL_REGIONS = 80
SEEDS_PER_REGION = 4  # candidates for each initial region; the one that covers most new area is kept
MAX_BRIDGES = 100  # regions added to connect the two ends of one query
MAX_LINE_REGIONS = 3  # regions added where the straight line between the two ends is free but not covered
REWEIGHTINGS = 2  # times that the quadratic program is solved again with new weights
# These lengths are fractions of the diagonal of the free space.
MIN_GAP = 0.02  # the shortest uncovered part of the straight line that gets a region
MIN_OVERLAP = 1e-3  # the side of the smallest square whose area counts as an overlap
LENGTH_REGULARISER = 0.01  # added to a segment's length before it is inverted to give a weight
FRONTIER_STEPS = 200  # candidate seeds for a bridge, in each diagonal's length of boundary
_BOUNDARY_TOLERANCE = 1e-5  # m by which a point may lie outside a shape and still count as inside


class RegionGraph:
    """Finds paths through convex regions. It adds regions whenever those that it has do not connect a query's ends.

    The paper minimises the number of regions on a path. Here the graph's nodes are the overlaps, so that the
    Floyd-Warshall algorithm minimises distance.
    """

    def __init__(self, free_space: shapely.Geometry) -> None:
        self._free = free_space
        self._sides = sides_of(free_space)
        self._diagonal = float(np.linalg.norm(np.ptp(self._sides[:, :2], axis=0))) if len(self._sides) else 1.0
        self._regions: list[Array] = []  # as half-planes
        self.sketch: list[shapely.Polygon] = []  # the same regions, as polygons
        self._overlaps: dict[tuple[int, int], Array] = {}  # the centroid of the overlap of each pair of regions
        self._sequences: dict[tuple[float, ...], list[int]] = {}  # the regions found for each start and goal
        uncovered = free_space
        while uncovered.area > (1 - COVERAGE) * free_space.area and len(self._regions) < MAX_INITIAL_REGIONS:
            candidates = [inflate_region(seed, self._sides) for seed in _seeds_in(uncovered)]
            self._add(*max(candidates, key=lambda candidate: candidate[1].intersection(uncovered).area))
            uncovered = uncovered.difference(self.sketch[-1].buffer(1e-9 * self._diagonal, join_style="mitre"))

    def shortest_path(self, start: Sequence[float], goal: Sequence[float]) -> shapely.LineString:
        """Return a polyline with one vertex in each overlap of the regions between the two points.

        The paper's quadratic program minimises the sum of the squared segment lengths. It is solved again with each
        square divided by that segment's last length, so that the cost tends to the length of the path.
        """
        regions = self.regions_between(start, goal)
        ends = np.array([start, goal], dtype=float)
        if len(regions) == 1:
            return shapely.LineString(ends)
        overlaps = [np.vstack(pair) for pair in pairwise(regions)]
        normals = block_diag(*(overlap[:, :2] for overlap in overlaps))
        offsets = np.concatenate([overlap[:, 2] - overlap[:, :2] @ ends[0] for overlap in overlaps]) / self._diagonal
        differences = np.diff(np.eye(len(regions) + 1), axis=0)
        weights = np.ones(len(regions))
        for _ in range(1 + REWEIGHTINGS):
            cost = differences.T @ (weights[:, None] * differences)
            linear = np.kron(cost[1:-1, -1], (ends[1] - ends[0]) / self._diagonal)
            vertices = minimise(np.kron(cost[1:-1, 1:-1], np.eye(2)), linear, inequalities=[(normals, offsets - 1e-8)])
            if vertices is None:
                raise NoPathError("no linear path fits its regions")
            points = np.vstack([ends[0], ends[0] + self._diagonal * vertices.reshape(-1, 2), ends[1]])
            weights = 1 / (segment_lengths(points) / self._diagonal + LENGTH_REGULARISER)
        return shapely.LineString(points).simplify(1e-7 * self._diagonal)

    def regions_between(self, start: Sequence[float], goal: Sequence[float]) -> list[Array]:
        """Return the paper's safe region path: overlapping regions, as half-planes, from the start to the goal."""
        if (*goal, *start) in self._sequences:
            return [self._regions[index] for index in self._sequences[*goal, *start][::-1]]
        if (*start, *goal) not in self._sequences:
            self._sequences[*start, *goal] = self._connect(np.array(start, dtype=float), np.array(goal, dtype=float))
        return [self._regions[index] for index in self._sequences[*start, *goal]]

    def _connect(self, start: Array, goal: Array) -> list[int]:
        """Return the indices of the regions from start to goal.

        Regions are added as needed: at the two ends, along the straight line, and then as bridges from either end.
        """
        check_connected(self._free, start, goal, _BOUNDARY_TOLERANCE)
        ends = shapely.points([start, goal])
        for point in ends:
            if not shapely.dwithin(self.sketch, point, _BOUNDARY_TOLERANCE).any():
                seeds = _seeds_in(self._free.intersection(point.buffer(_BOUNDARY_TOLERANCE)))
                self._add(*inflate_region(seeds[0], self._sides))
        line = shapely.LineString([start, goal]).intersection(self._free)
        for _ in range(MAX_LINE_REGIONS):
            gap = max(shapely.get_parts(line.difference(shapely.union_all(self.sketch))), key=shapely.length)
            if gap.length < MIN_GAP * self._diagonal:
                break
            seeds = _seeds_in(gap.centroid.buffer(gap.length / 2).intersection(self._free))
            self._add(*inflate_region(seeds[0], self._sides))
        for attempt in range(MAX_BRIDGES):
            containing = [shapely.dwithin(self.sketch, point, 2 * _BOUNDARY_TOLERANCE) for point in ends]
            if sequence := self._search(start, goal, *containing):
                return sequence
            self._add_bridge(containing[attempt % 2])
        raise NoPathError(f"{MAX_BRIDGES} more regions did not connect its ends")

    def _search(self, start: Array, goal: Array, has_start: Array, has_goal: Array) -> list[int]:
        """Return the shortest sequence of regions, or [] if there is none. The masks mark the regions at each end."""
        if (has_start & has_goal).any():
            return [int((has_start & has_goal).argmax())]
        if not self._overlaps:
            return []
        members, centroids, lengths, predecessors = self._all_pairs
        from_start = np.where(members @ has_start, np.linalg.norm(centroids - start, axis=1), np.inf)
        to_goal = np.where(members @ has_goal, np.linalg.norm(centroids - goal, axis=1), np.inf)
        totals = from_start[:, None] + lengths + to_goal
        if totals.min() == np.inf:
            return []
        first, last = np.unravel_index(totals.argmin(), totals.shape)
        overlaps = [last]
        while overlaps[0] != first:
            overlaps.insert(0, predecessors[first, overlaps[0]])
        sequence = [int((one & other).argmax()) for one, other in pairwise([has_start, *members[overlaps], has_goal])]
        return [region for region, _ in groupby(sequence)]

    @cached_property
    def _all_pairs(self) -> tuple[Array, ...]:
        """The shortest paths between all overlaps, where two overlaps are adjacent if they share a region.

        It holds a mask of each overlap's two regions, shaped (overlaps, regions), the overlaps' centroids, and
        Floyd-Warshall's matrices of distances and of predecessors.
        """
        centroids = np.array(list(self._overlaps.values()))
        members: Array = np.eye(len(self._regions), dtype=bool)[list(self._overlaps)].sum(axis=1) > 0
        edges = np.where(members @ members.T, cdist(centroids, centroids) + MIN_OVERLAP * self._diagonal, 0.0)
        return members, centroids, *floyd_warshall(edges, return_predecessors=True)

    def _add_bridge(self, reached: Array) -> None:
        """Extend the connected component of the `reached` regions, from its boundary point farthest from any wall."""
        for _ in self._regions:
            for one, other in self._overlaps:
                reached[[one, other]] = reached[[one, other]].any()
        frontier = shapely.union_all(np.array(self.sketch)[reached]).boundary
        points = shapely.get_coordinates(frontier.segmentize(self._diagonal / FRONTIER_STEPS))
        clearances = shapely.distance(self._free.boundary, shapely.points(points))
        self._add(*inflate_region(points[clearances.argmax()], self._sides))

    def _add(self, region: Array, polygon: shapely.Polygon) -> None:
        """Add a region and its overlaps to the graph, and discard the cached shortest paths."""
        for index, overlap in enumerate(shapely.intersection(self.sketch, polygon) if self.sketch else ()):
            if overlap.area > (MIN_OVERLAP * self._diagonal) ** 2:
                self._overlaps[index, len(self._regions)] = np.array(overlap.centroid.coords[0])
        self._regions.append(region)
        self.sketch.append(polygon)
        vars(self).pop("_all_pairs", None)


def _seeds_in(area: shapely.Geometry) -> list[Array]:
    """Return the centre of the largest inscribed circle of each of the area's largest parts, largest part first."""
    parts = sorted(shapely.get_parts(area), key=lambda part: -part.area)[:SEEDS_PER_REGION]
    return [np.array(shapely.maximum_inscribed_circle(part).coords[0]) for part in parts if part.area > 0]
