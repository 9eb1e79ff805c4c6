"""The path finders that sample. One seed gives one path, whatever was asked before."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths import trees
from skyhaul.planners.paths.dubins import DubinsPath, Pose, as_pose, shortest_word
from skyhaul.planners.paths.walls import CHORD_ANGLE, Reach, Walls, sides_of

SAMPLES = 20_000  # the most for one path
STEP = 0.04  # of the room's diagonal
SHORTCUT_POINTS = 60  # along a path, between which short cuts are tried
STAR_PATIENCE, DUBINS_PATIENCE = 1500, 200  # samples after the first path
HEADINGS = 16  # at an end that has none of its own


class Forest:
    """Grows a tree for each question, and keeps the last for pictures."""

    def __init__(self, room: shapely.Geometry, seed: int, patience: int, rewires: bool = False) -> None:
        x_min, y_min, x_max, y_max = np.nan_to_num(room.bounds)
        poses = np.random.default_rng(seed).uniform((x_min, y_min, 0), (x_max, y_max, math.tau), (SAMPLES, 3))
        self._room, self._samples = room, poses[shapely.contains_xy(room, poses[:, :2])]
        self._step, self._patience, self._rewires = STEP * math.hypot(x_max - x_min, y_max - y_min), patience, rewires
        self._largest = np.empty((0, 2, 3)), 0.0

    @property
    def sketch(self) -> list[shapely.Geometry]:
        """The largest tree so far."""
        edges, radius = self._largest
        return [shapely.LineString(polyline_through(edge, radius)) for edge in edges]

    def check(self, start: Sequence[float], goal: Sequence[float]) -> None:
        """Spare the search where there is no way at all."""
        ends = shapely.points([start, goal])
        if not any(shapely.dwithin(part, ends, 1e-9).all() for part in shapely.get_parts(self._room)):
            raise NoPathError.between(start, goal)

    def reach(
        self, walls: Walls, sources: list[Pose], costs: list[float], goals: list[Pose], leaving: float
    ) -> list[Reach]:
        """The way to each goal from any source, with its short cuts taken."""
        size = len(sources) + len(self._samples)
        tree = trees.Tree(np.empty((size, 3)), np.full(size, trees.ROOT), np.zeros(size), leaving)
        tree.poses[: len(sources)], tree.lengths[: len(sources)] = sources, costs
        step = max(self._step, walls.radius)
        count = trees.grow(
            walls, tree, len(sources), np.array(goals), self._samples, step, self._patience, self._rewires
        )
        if count - len(sources) > len(self._largest[0]):
            new = np.arange(len(sources), count)
            self._largest = tree.poses[np.column_stack([tree.parents[new], new])], walls.radius
        reaches = []
        for goal in goals:
            node, _, cost = trees.best_link(walls, tree, count, goal, math.inf)
            nodes = trees.ancestry(tree, max(node, 0))
            poses, length = trees.shortcut(walls, np.vstack([tree.poses[nodes], goal]), leaving)
            cost = costs[nodes[0]] + length if cost < math.inf else cost
            reaches.append(Reach(cost, int(nodes[0]), [as_pose(pose) for pose in poses[1:-1]]))
        return reaches


def polyline_through(poses: Array, radius: float) -> Array:
    """Lines, or the chords of the Dubins paths, from pose to pose."""
    if radius == 0:
        return poses[:, :2]
    points = [poses[0, :2]]
    for start, goal in pairwise(map(as_pose, poses)):
        for curvature, length in shortest_word(start, goal, radius):
            if length > 1e-6:
                arc = DubinsPath(start, ((curvature, length), (0.0, 0.0), (0.0, 0.0)))
                along = arc.sample(length / (int(abs(curvature) * length / CHORD_ANGLE) + 1) * (1 + 1e-9))
                points, start = [*points, *along[1:, :2]], as_pose(along[-1])
    return np.array([*points[:-1], poses[-1, :2]] if len(points) > 1 else poses[[0, -1], :2])


class Rrt:
    """Holonomic. It stops at its first path, and pulls that taut by short cuts."""

    def __init__(self, free_space: shapely.Geometry, seed: int = 0, *, star: bool = False) -> None:
        self.forest = Forest(free_space, seed, STAR_PATIENCE * star, star)
        self._walls = Walls(sides_of(free_space), 0.0, 0.0)

    @property
    def sketch(self) -> list[shapely.Geometry]:
        return self.forest.sketch

    def shortest_path(self, start: Sequence[float], goal: Sequence[float]) -> shapely.LineString:
        self.forest.check(start, goal)
        ends = as_pose([*start, 0]), as_pose([*goal, 0])
        (reach,) = self.forest.reach(self._walls, [ends[0]], [0.0], [ends[1]], 0.0)
        if reach.cost == math.inf:
            raise NoPathError(f"its tree found no path in {SAMPLES} samples")
        path = shapely.LineString(np.array([ends[0], *reach.via, ends[1]])[:, :2])
        return pulled_taut(self._walls, path) if reach.via else path


def pulled_taut(walls: Walls, path: shapely.LineString) -> shapely.LineString:
    """With every short cut between points along it, twice over."""
    for _ in range(2):
        points = shapely.get_coordinates(path.segmentize(path.length / SHORTCUT_POINTS))
        poses = trees.shortcut(walls, np.column_stack([points, np.zeros(len(points))]), 0.0)[0]
        path = shapely.LineString(poses[:, :2]).simplify(1e-9)
    return path


def rrt_star(free_space: shapely.Geometry, seed: int = 0) -> Rrt:
    """Goes on after its first path, and rewires the tree round each new node."""
    return Rrt(free_space, seed, star=True)


class RrtDubins:
    """Non-holonomic: every edge is a Dubins path. A wing's route asks its forest for the way from pose to pose."""

    def __init__(self, free_space: shapely.Geometry, turn_radius: float, seed: int = 0) -> None:
        self._forest = Forest(free_space, seed, DUBINS_PATIENCE)
        self._walls, self.reach = Walls(sides_of(free_space), turn_radius, 0.0), self._forest.reach

    @property
    def sketch(self) -> list[shapely.Geometry]:
        return self._forest.sketch

    def shortest_path(self, start: Sequence[float], goal: Sequence[float]) -> shapely.LineString:
        """With any heading at either end."""
        self._forest.check(start, goal)
        headings = math.atan2(goal[1] - start[1], goal[0] - start[0]) + np.arange(HEADINGS) * math.tau / HEADINGS
        sources, goals = ([as_pose([*end, heading]) for heading in headings] for end in (start, goal))
        reach, last = min(zip(self.reach(self._walls, sources, [0.0] * HEADINGS, goals, 0.0), goals))
        if reach.cost == math.inf:
            raise NoPathError(f"its tree found no path with a turn radius of {self._walls.radius:.0f} m")
        return shapely.LineString(
            polyline_through(np.array([sources[reach.source], *reach.via, last]), self._walls.radius)
        )
