"""Shortest chains of Dubins paths among obstacles.

The graph's nodes are poses that pass each convex corner at a safe distance, in both directions. An edge is a Dubins
path that keeps that distance, so a gap that is too tight to turn through simply has no edges.
"""

import heapq
import math
from collections.abc import Callable

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.planners.paths.dubins import Arc, Pose, as_pose, shortest_word, word_length
from skyhaul.planners.paths.walls import Reach, Walls, free_length, rings_of, sides_of
from skyhaul.scenarios.world.geometry import Bounds

CORNER_STEP = math.radians(30)  # between the poses round a corner
CORNER_ROOM = 1.15  # distances at which they lie
USEFUL = 1.5 * math.tau  # turn radii; a goal pose this much dearer than the best can never pay
_NUDGES = np.radians([-12.0, -8, -4, -2, 2, 4, 8, 12])
_SOURCE = -1

Guide = Callable[[Array, Array, Array], Array]  # from source, goal and corner poses to a mask of the corners


@kernel
def _search(walls: Walls, poses: Array, costs: Array, first_goal: int, leaving_distance: float) -> Array:
    """A* from the poses that have a cost, through the corners, to those from `first_goal` on. Returns the parents.

    An edge waits in the queue under its straight length, then under its Dubins length, and is checked only last.
    """
    nodes = [(pose[0], pose[1], pose[2]) for pose in poses]
    goals = nodes[first_goal:]
    to_go = [min([math.hypot(node[0] - goal[0], node[1] - goal[1]) for goal in goals]) for node in nodes]
    parents, settled = np.full(len(nodes), _SOURCE), np.isfinite(costs)
    queue = [(costs[node] + to_go[node], node, node, True) for node in range(len(nodes)) if settled[node]]
    heapq.heapify(queue)
    enough, goals_left = math.inf, len(goals)
    while queue and goals_left and queue[0][0] < enough:
        _, node, parent, measured = heapq.heappop(queue)
        if node != parent:
            if settled[node]:
                continue
            if not measured:
                length = word_length(shortest_word(nodes[parent], nodes[node], walls.radius))
                heapq.heappush(queue, (costs[parent] + length + to_go[node], node, parent, True))
                continue
            distance = leaving_distance if parents[parent] == _SOURCE else walls.distance
            length = free_length(walls, nodes[parent], nodes[node], distance)
            if length == math.inf:
                continue
            costs[node], parents[node], settled[node] = costs[parent] + length, parent, True
        if node >= first_goal:
            enough, goals_left = min(enough, costs[node] + USEFUL * walls.radius), goals_left - 1
            continue
        for other in range(len(nodes)):
            if not settled[other]:
                straight = math.hypot(nodes[other][0] - nodes[node][0], nodes[other][1] - nodes[node][1])
                heapq.heappush(queue, (costs[node] + straight + to_go[other], other, node, False))
    return parents


class PoseGraph:
    """For paths that turn no tighter than `radius`, and keep `distance` from the obstacles and the bounds.

    A `guide` has the say on the way round: only the corners that it names are used.
    """

    def __init__(
        self, obstacles: shapely.Geometry, bounds: Bounds, radius: float, distance: float, guide: Guide | None = None
    ) -> None:
        room = shapely.box(*bounds).difference(obstacles)
        rings = rings_of(room)
        self.walls, self._room, self._boundary = Walls(sides_of(room), radius, distance), room, room.boundary
        self._guide = guide
        corners = np.concatenate(
            [np.empty((0, 3)), *(_round_corners(ring[:-1], CORNER_ROOM * distance) for ring in rings)]
        )
        corners = corners[self.room_at(corners[:, :2]) > distance]
        self._corners = np.concatenate([corners, np.add(corners, (0, 0, math.pi))])

    def room_at(self, points: Array) -> Array:
        """The distance of each point from the nearest wall; 0 inside an obstacle."""
        return shapely.distance(self._boundary, shapely.points(points)) * shapely.contains_xy(self._room, points)

    def reach(self, sources: list[Pose], costs: list[float], goals: list[Pose]) -> list[Reach]:
        """The cheapest way to each goal from any source. A source that is already too near a wall may still leave."""
        used = self._guide(np.array(sources), np.array(goals), self._corners) if self._guide else slice(None)
        poses = np.vstack([sources, self._corners[used], goals])
        totals, first_goal = np.full(len(poses), np.inf), len(poses) - len(goals)
        totals[: len(costs)] = costs
        parents = _search(self.walls, poses, totals, first_goal, self.leaving_distance(sources))
        reaches = []
        for goal in range(first_goal, len(poses)):
            chain = [goal]
            while parents[chain[0]] != _SOURCE:
                chain.insert(0, int(parents[chain[0]]))
            reaches.append(Reach(float(totals[goal]), chain[0], [as_pose(poses[node]) for node in chain[1:-1]]))
        return reaches

    def leaving_distance(self, sources: list[Pose]) -> float:
        return min(self.walls.distance, 0.9 * float(self.room_at(np.array(sources)[:, :2]).min()))

    def straightened(self, before: Pose, pose: Pose, after: Pose) -> Pose:
        """The pose with its heading nudged to shorten the way through it, which takes the wiggle out of a pass."""
        walls = self.walls

        def length(middle: Pose) -> float:
            return free_length(walls, before, middle, walls.distance) + free_length(
                walls, middle, after, walls.distance
            )

        return min([pose, *((pose[0], pose[1], pose[2] + float(nudge)) for nudge in _NUDGES)], key=length)

    def join(self, start: Pose, goal: Pose) -> list[Arc]:
        return list(shortest_word(start, goal, self.walls.radius))


def _round_corners(ring: Array, distance: float) -> Array:
    """Poses round each corner that juts into the room, which lies to the left of the ring."""
    ahead = np.roll(ring, -1, axis=0) - ring
    leaving = np.arctan2(ahead[:, 1], ahead[:, 0])
    bends = (np.roll(leaving, 1) - leaving + math.pi) % math.tau - math.pi
    poses = []
    for (x, y), heading, bend in zip(ring, leaving, bends):
        count = math.ceil(bend / CORNER_STEP - 1e-6)
        for course in heading + bend * (np.arange(count) + 0.5) / max(count, 1):
            poses.append((x - distance * math.sin(course), y + distance * math.cos(course), course))
    return np.reshape(poses, (-1, 3))
