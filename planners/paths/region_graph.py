"""The pipeline of Fernandez (2014): convex regions, the graph of their overlaps, and a linear path through them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import shapely
from scipy.linalg import block_diag
from scipy.sparse.csgraph import floyd_warshall
from scipy.spatial.distance import cdist

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.convex import minimise
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths.iris import inflate
from skyhaul.planners.paths.walls import sides_of

COVERAGE = 0.92  # of the free area
MAX_REGIONS = 80  # for coverage alone
SEEDS_TRIED = 4  # for each region; the one that covers most is kept
MAX_BRIDGES = 100  # regions added to connect two points
MAX_ON_THE_LINE = 3  # regions added where the straight line between two points is free but not covered
MIN_GAP = 0.02  # of the diagonal
MIN_OVERLAP = 1e-3  # of the diagonal, squared for an area
REWEIGHTINGS = 2
_ON_THE_WALL = 1e-5


class RegionGraph:
    """Regions are added until the space is covered, and then whenever two points that are asked for are not joined.

    The paper counts the regions on a way. Here the nodes are the overlaps, so that Floyd-Warshall measures distance.
    """

    def __init__(self, free_space: shapely.Geometry) -> None:
        self._free, self._sides = free_space, sides_of(free_space)
        self._unit = float(np.linalg.norm(np.ptp(self._sides[:, :2], axis=0))) if len(self._sides) else 1.0
        self.regions: list[Array] = []
        self.sketch: list[shapely.Polygon] = []
        self._overlaps: list[tuple[int, int, Array]] = []
        self._tables: tuple[Array, Array, Array, Array] | None = None
        self._ways: dict[tuple[float, ...], list[int]] = {}
        uncovered = free_space
        while uncovered.area > (1 - COVERAGE) * free_space.area and len(self.regions) < MAX_REGIONS:
            grown = [inflate(seed, self._sides) for seed in self._seeds(uncovered)]
            self._add(*max(grown, key=lambda each: each[1].intersection(uncovered).area))
            uncovered = uncovered.difference(self.sketch[-1].buffer(1e-9 * self._unit, join_style="mitre"))

    def shortest_path(self, start: Sequence[float], goal: Sequence[float]) -> shapely.LineString:
        """The paper's quadratic program, solved again with each square over its length, which tends to the length."""
        regions, ends = self.regions_between(start, goal), np.array([start, goal], dtype=float)
        if len(regions) == 1:
            return shapely.LineString(ends)
        both = [np.vstack(pair) for pair in pairwise(regions)]
        walls = block_diag(*(each[:, :2] for each in both))
        room = np.concatenate([each[:, 2] - each[:, :2] @ ends[0] for each in both]) / self._unit
        steps, weights = np.diff(np.eye(len(regions) + 1), axis=0), np.ones(len(regions))
        for _ in range(1 + REWEIGHTINGS):
            cost = steps.T @ (weights[:, None] * steps)
            linear = np.kron(cost[1:-1, -1], (ends[1] - ends[0]) / self._unit)
            corners = minimise(np.kron(cost[1:-1, 1:-1], np.eye(2)), linear, None, (walls, room - 1e-8))
            if corners is None:
                raise NoPathError("no linear path fits its regions")
            points = np.vstack([ends[0], ends[0] + self._unit * corners.reshape(-1, 2), ends[1]])
            weights = 1 / (np.linalg.norm(np.diff(points, axis=0), axis=1) / self._unit + 0.01)
        return shapely.LineString(points).simplify(1e-7 * self._unit)

    def regions_between(self, start: Sequence[float], goal: Sequence[float]) -> list[Array]:
        """The safe region path."""
        if (*goal, *start) in self._ways:
            return [self.regions[index] for index in self._ways[*goal, *start][::-1]]
        if (*start, *goal) not in self._ways:
            self._ways[*start, *goal] = self._connect(np.array(start, dtype=float), np.array(goal, dtype=float))
        return [self.regions[index] for index in self._ways[*start, *goal]]

    def _connect(self, start: Array, goal: Array) -> list[int]:
        ends = shapely.points([start, goal])
        if not any(shapely.dwithin(part, ends, _ON_THE_WALL).all() for part in shapely.get_parts(self._free)):
            raise NoPathError.between(start, goal)
        for point in ends:
            if not shapely.dwithin(self.sketch, point, _ON_THE_WALL).any():
                self._add(*inflate(self._seeds(self._free.intersection(point.buffer(_ON_THE_WALL)))[0], self._sides))
        line = shapely.LineString([start, goal]).intersection(self._free)
        for _ in range(MAX_ON_THE_LINE):
            gap = max(shapely.get_parts(line.difference(shapely.union_all(self.sketch))), key=shapely.length)
            if gap.length < MIN_GAP * self._unit:
                break
            self._add(
                *inflate(self._seeds(gap.centroid.buffer(gap.length / 2).intersection(self._free))[0], self._sides)
            )
        for attempt in range(MAX_BRIDGES):
            homes = [shapely.dwithin(self.sketch, point, 2 * _ON_THE_WALL) for point in ends]
            if way := self._way(start, goal, *homes):
                return way
            self._bridge(homes[attempt % 2])
        raise NoPathError(f"{MAX_BRIDGES} more regions did not connect its ends")

    def _way(self, start: Array, goal: Array, first: Array, last: Array) -> list[int]:
        """`first` and `last` mark the regions that hold each end."""
        if (first & last).any():
            return [int((first & last).argmax())]
        if not self._overlaps:
            return []
        members, centres, lengths, before = self._shortest_ways()
        entering, leaving = (
            np.where(members @ homes, np.linalg.norm(centres - end, axis=1), np.inf)
            for homes, end in ((first, start), (last, goal))
        )
        totals = entering[:, None] + lengths + leaving
        if totals.min() == np.inf:
            return []
        entry, overlap = np.unravel_index(totals.argmin(), totals.shape)
        masks = [last, members[overlap]]
        while overlap != entry:
            masks.append(members[overlap := before[entry, overlap]])
        way = [int((one & other).argmax()) for one, other in pairwise([first, *masks[::-1]])]
        return [region for region, following in pairwise([*way, -1]) if region != following]

    def _shortest_ways(self) -> tuple[Array, Array, Array, Array]:
        """For the overlaps: the regions of each, their centres, and the length and last step of every way."""
        if self._tables is None:
            pairs, centres = [each[:2] for each in self._overlaps], np.array([each[2] for each in self._overlaps])
            members: Array = np.eye(len(self.regions), dtype=bool)[pairs].sum(axis=1) > 0
            edges = (cdist(centres, centres) + MIN_OVERLAP * self._unit) * (members @ members.T)
            lengths, before = floyd_warshall(edges, return_predecessors=True)
            self._tables = members, centres, lengths, before
        return self._tables

    def _bridge(self, reached: Array) -> None:
        """Grow a region from the roomiest point on the open edge of all that is joined to the `reached` regions."""
        for _ in self.regions:
            for one, other, _centre in self._overlaps:
                reached[[one, other]] = reached[[one, other]].any()
        edge = shapely.union_all(np.array(self.sketch)[reached]).boundary.segmentize(self._unit / 200)
        points = shapely.get_coordinates(edge)
        room = shapely.distance(self._free.boundary, shapely.points(points))
        self._add(*inflate(points[room.argmax()], self._sides))

    def _seeds(self, uncovered: shapely.Geometry) -> list[Array]:
        """The roomiest points of its largest parts."""
        parts = sorted(shapely.get_parts(uncovered), key=lambda part: -part.area)[:SEEDS_TRIED]
        return [np.array(shapely.maximum_inscribed_circle(part).coords[0]) for part in parts if part.area > 0]

    def _add(self, region: Array, shape: shapely.Polygon) -> None:
        for index, overlap in enumerate(shapely.intersection(self.sketch, shape) if self.sketch else ()):
            if overlap.area > (MIN_OVERLAP * self._unit) ** 2:
                self._overlaps.append((index, len(self.regions), np.array(overlap.centroid.coords[0])))
        self.regions.append(region)
        self.sketch.append(shape)
        self._tables = None
