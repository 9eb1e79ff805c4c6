"""Shortest chains of Dubins paths among obstacles, by A* with lazy collision checks.

The graph's nodes are poses that pass each convex corner of an obstacle at a safe distance, in both directions. An edge
is a Dubins path that keeps that distance, so a gap that is too tight to turn through has no edges.
"""

import heapq
import math
from collections.abc import Callable, Iterator

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.planners.paths.dubins import Arc, Pose, as_pose, shortest_word, word_length
from skyhaul.planners.paths.trees import ROOT, path_from_root
from skyhaul.planners.paths.walls import PosePath, Walls, free_length, planar_distance, rings_of, sides_of
from skyhaul.scenarios.world.geometry import Bounds

CORNER_STEP = math.radians(30)  # the maximum change of heading between neighbouring poses round a corner
CORNER_OFFSET = 1.15  # the distance of those poses from their corner, as a multiple of the required distance
MAX_EXCESS_COST = 1.5 * math.tau  # turn radii; a goal that costs this much more than the cheapest is never of use
SOURCE_CLEARANCE_SHARE = 0.9  # of a source's own distance from the walls, that the edges which leave it must keep
_HEADING_OFFSETS = np.radians([-12.0, -8, -4, -2, 2, 4, 8, 12])

CornerFilter = Callable[[Array, Array, Array], Array]  # from source, goal and corner poses to a mask of the corners


@kernel
def _search(walls: Walls, poses: Array, costs: Array, first_goal: int, source_clearance: float) -> Array:
    """Run A*, fill in `costs`, and return the parent of each pose.

    The sources are the poses whose cost is finite at the start, and the goals are those from `first_goal` on. Edges are
    evaluated lazily: an edge is queued under its straight length, then again under its Dubins length, and is checked
    for collisions only when it is popped the second time.
    """
    nodes = [(pose[0], pose[1], pose[2]) for pose in poses]
    heuristic = [min([planar_distance(node, goal) for goal in nodes[first_goal:]]) for node in nodes]
    parents = np.full(len(nodes), ROOT)
    closed = np.isfinite(costs)
    queue = [(costs[node] + heuristic[node], node, node, True) for node in range(len(nodes)) if closed[node]]
    heapq.heapify(queue)
    max_cost = math.inf
    goals_left = len(nodes) - first_goal
    while queue and goals_left and queue[0][0] < max_cost:
        _, node, parent, has_dubins_length = heapq.heappop(queue)
        if node != parent:
            if closed[node]:
                continue
            if not has_dubins_length:
                length = word_length(shortest_word(nodes[parent], nodes[node], walls.radius))
                heapq.heappush(queue, (costs[parent] + length + heuristic[node], node, parent, True))
                continue
            clearance = source_clearance if parents[parent] == ROOT else walls.distance
            length = free_length(walls, nodes[parent], nodes[node], clearance)
            if length == math.inf:
                continue
            costs[node], parents[node] = costs[parent] + length, parent
            closed[node] = True
        if node >= first_goal:
            max_cost = min(max_cost, costs[node] + MAX_EXCESS_COST * walls.radius)
            goals_left -= 1
            continue
        for other in range(len(nodes)):
            if not closed[other]:
                straight = planar_distance(nodes[other], nodes[node])
                heapq.heappush(queue, (costs[node] + straight + heuristic[other], other, node, False))
    return parents


class PoseGraph:
    """Finds paths that turn no tighter than `radius` (m), and keep `distance` (m) from the obstacles and the bounds.

    If a `guide` is given, a search uses only the corner poses that it selects. That lets a path finder decide which way
    round the obstacles to go.
    """

    def __init__(
        self, obstacles: shapely.Geometry, bounds: Bounds, radius: float, distance: float, guide: CornerFilter | None
    ) -> None:
        self._free = shapely.box(*bounds).difference(obstacles)
        self._boundary = self._free.boundary
        self._guide = guide
        self.walls = Walls(sides_of(self._free), radius, distance)
        poses = [pose for ring in rings_of(self._free) for pose in _corner_poses(ring[:-1], CORNER_OFFSET * distance)]
        corners = np.reshape(poses, (-1, 3))
        corners = corners[self.wall_distances(corners[:, :2]) > distance]
        self._corners = np.concatenate([corners, np.add(corners, (0, 0, math.pi))])

    def wall_distances(self, points: Array) -> Array:
        """Return the distance of each point from the nearest wall, or 0 for a point outside the free space, m."""
        distances = shapely.distance(self._boundary, shapely.points(points))
        return np.where(shapely.contains_xy(self._free, points), distances, 0.0)

    def connect_poses(self, sources: list[Pose], costs: list[float], goals: list[Pose]) -> list[PosePath]:
        """Return the cheapest path to each goal from any source. Each source starts with its entry of `costs` (m).

        A source that is already too near a wall may still be left: see `source_clearance`.
        """
        selected = self._guide(np.array(sources), np.array(goals), self._corners) if self._guide else slice(None)
        poses = np.vstack([sources, self._corners[selected], goals])
        first_goal = len(poses) - len(goals)
        totals = np.append(costs, np.full(len(poses) - len(costs), np.inf))
        parents = _search(self.walls, poses, totals, first_goal, self.source_clearance(sources))
        chains = [path_from_root(parents, goal).tolist() for goal in range(first_goal, len(poses))]
        return [
            PosePath(float(totals[nodes[-1]]), nodes[0], list(map(as_pose, poses[nodes[1:-1]]))) for nodes in chains
        ]

    def source_clearance(self, sources: list[Pose]) -> float:
        """Return the clearance that an edge from a source must keep, m. It is reduced if a source is near a wall."""
        return min(
            self.walls.distance, SOURCE_CLEARANCE_SHARE * float(self.wall_distances(np.array(sources)[:, :2]).min())
        )

    def with_best_heading(self, before: Pose, pose: Pose, after: Pose) -> Pose:
        """Return `pose` with the heading, of a few near its own, that gives the shortest free path through it."""

        def length_through(middle: Pose) -> float:
            arriving = free_length(self.walls, before, middle, self.walls.distance)
            return arriving + free_length(self.walls, middle, after, self.walls.distance)

        turned = [(pose[0], pose[1], pose[2] + float(offset)) for offset in _HEADING_OFFSETS]
        return min([pose, *turned], key=length_through)

    def join(self, start: Pose, goal: Pose) -> list[Arc]:
        """Return the arcs of the Dubins path between two poses, without checking it for collisions."""
        return list(shortest_word(start, goal, self.walls.radius))


def _corner_poses(ring: Array, distance: float) -> Iterator[Pose]:
    """Yield poses at `distance` round each corner that juts into the free space, which lies left of the open ring."""
    ahead = np.roll(ring, -1, axis=0) - ring
    headings = np.arctan2(ahead[:, 1], ahead[:, 0])
    right_turns = (np.roll(headings, 1) - headings + math.pi) % math.tau - math.pi
    for (x, y), heading, turn in zip(ring, headings, right_turns):
        count = math.ceil(turn / CORNER_STEP - 1e-6)
        for course in heading + turn * (np.arange(count) + 0.5) / max(count, 1):
            yield x - distance * math.sin(course), y + distance * math.cos(course), course
