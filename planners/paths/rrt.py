"""The sampling-based path finders: RRT, RRT*, and RRT with Dubins paths. Their kernels are in `trees`.

The samples are drawn once, and each query grows a new tree from them. The same seed therefore gives the same path,
whatever was asked before.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths import trees
from skyhaul.planners.paths.dubins import Pose, as_pose, poses_along, shortest_word
from skyhaul.planners.paths.walls import PosePath, Walls, check_connected, chord_count, sides_of

MAX_SAMPLES = 20_000  # drawn in the bounding box of the free space; those outside the free space are discarded
STEP_SHARE = 0.04  # of that box's diagonal: the longest extension of the tree, unless the turn radius is longer
SHORTCUT_POINTS = 60  # along a path, between which shortcuts are tried
END_HEADINGS = 16  # tried at a start or a goal that has no heading of its own


class Rrt:
    """A holonomic RRT. It stops at its first path, and shortens that by shortcutting."""

    extra_samples = 0  # that are used after the first path is found
    rewires = False

    def __init__(self, free_space: shapely.Geometry, seed: int = 0) -> None:
        x_min, y_min, x_max, y_max = np.nan_to_num(free_space.bounds)
        poses = np.random.default_rng(seed).uniform((x_min, y_min, 0), (x_max, y_max, math.tau), (MAX_SAMPLES, 3))
        self._samples = poses[shapely.contains_xy(free_space, poses[:, :2])]
        self._free = free_space
        self._walls = Walls(sides_of(free_space))
        self._step = STEP_SHARE * math.hypot(x_max - x_min, y_max - y_min)
        self._largest_tree = np.empty((0, 2, 3)), 0.0  # the two poses of each edge, and the turn radius

    @property
    def sketch(self) -> list[shapely.Geometry]:
        """The edges of the largest tree so far."""
        edges, radius = self._largest_tree
        return [shapely.LineString(_polyline_through(edge, radius)) for edge in edges]

    def shortest_path(self, start: Sequence[float], goal: Sequence[float]) -> shapely.LineString:
        """Return a free path, which need not be the shortest, or raise `NoPathError`."""
        check_connected(self._free, start, goal)
        first, last = as_pose([*start, 0]), as_pose([*goal, 0])
        (found,) = self._connect(self._walls, [first], [0.0], [last], 0.0)
        if found.cost == math.inf:
            raise NoPathError(f"its tree found no path in {MAX_SAMPLES} samples")
        path = shapely.LineString(np.array([first, *found.via, last])[:, :2])
        return shortcut_polyline(self._walls, path) if found.via else path

    def _connect(
        self, walls: Walls, sources: list[Pose], costs: list[float], goals: list[Pose], source_clearance: float
    ) -> list[PosePath]:
        """Grow a tree from the sources, and return a shortcut path to each goal, as `SteeringPathFinder` asks."""
        roots = len(sources)
        size = roots + len(self._samples)
        tree = trees.Tree(np.empty((size, 3)), np.full(size, trees.ROOT), np.zeros(size), source_clearance)
        tree.poses[:roots], tree.lengths[:roots] = sources, costs
        step = max(self._step, walls.radius)
        count = trees.grow(walls, tree, roots, np.array(goals), self._samples, step, self.extra_samples, self.rewires)
        if count - roots > len(self._largest_tree[0]):
            children = np.arange(roots, count)
            self._largest_tree = tree.poses[np.column_stack([tree.parents[children], children])], walls.radius
        found = []
        for goal in goals:
            parent, _, cost = trees.choose_parent(walls, tree, count, goal, math.inf)
            nodes = trees.path_from_root(tree.parents, max(parent, 0))
            poses, length = trees.shortcut(walls, np.vstack([tree.poses[nodes], goal]), source_clearance)
            cost = costs[nodes[0]] + length if cost < math.inf else cost
            found.append(PosePath(cost, int(nodes[0]), [as_pose(pose) for pose in poses[1:-1]]))
        return found


class RrtStar(Rrt):
    """RRT*, which rewires the tree round each new node, and goes on sampling after its first path."""

    extra_samples = 1500
    rewires = True


class RrtDubins(Rrt):
    """A non-holonomic RRT whose edges are Dubins paths. A fixed wing also uses it to connect poses."""

    extra_samples = 200
    connect_poses = Rrt._connect  # makes it a SteeringPathFinder

    def __init__(self, free_space: shapely.Geometry, turn_radius: float, seed: int = 0) -> None:
        super().__init__(free_space, seed)
        self._walls = self._walls._replace(radius=turn_radius)

    def shortest_path(self, start: Sequence[float], goal: Sequence[float]) -> shapely.LineString:
        """Return the chords of a free path within the turn limit, with any heading at either end."""
        check_connected(self._free, start, goal)
        bearing = math.atan2(goal[1] - start[1], goal[0] - start[0])
        headings = bearing + np.arange(END_HEADINGS) * math.tau / END_HEADINGS
        sources, goals = ([as_pose([*end, heading]) for heading in headings] for end in (start, goal))
        best, last = min(zip(self._connect(self._walls, sources, [0.0] * END_HEADINGS, goals, 0.0), goals))
        if best.cost == math.inf:
            raise NoPathError(f"its tree found no path with a turn radius of {self._walls.radius:.0f} m")
        poses = np.array([sources[best.source], *best.via, last])
        return shapely.LineString(_polyline_through(poses, self._walls.radius))


def shortcut_polyline(walls: Walls, path: shapely.LineString) -> shapely.LineString:
    """Shorten a polyline by two passes of shortcutting between closely spaced points along it."""
    for _ in range(2):
        points = shapely.get_coordinates(path.segmentize(path.length / SHORTCUT_POINTS))
        poses = trees.shortcut(walls, np.column_stack([points, np.zeros(len(points))]), 0.0)[0]
        path = shapely.LineString(poses[:, :2]).simplify(1e-9)
    return path


def _polyline_through(poses: Array, radius: float) -> Array:
    """Return the points of the chords of the Dubins paths from pose to pose, or of straight lines if `radius` is 0."""
    if radius == 0:
        return poses[:, :2]
    points = [poses[0, :2]]
    for start, goal in pairwise(map(as_pose, poses)):
        for curvature, length in shortest_word(start, goal, radius):
            if length > 1e-6:
                arc_lengths = np.linspace(0, length, chord_count(curvature, length) + 1)
                arc = poses_along(start, [(curvature, length)], arc_lengths)
                points.extend(arc[1:, :2])
                start = as_pose(arc[-1])
    return np.array([*points[:-1], poses[-1, :2]] if len(points) > 1 else poses[[0, -1], :2])
