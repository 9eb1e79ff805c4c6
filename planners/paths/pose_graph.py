"""Shortest chains of Dubins paths among obstacles.

The graph's nodes are poses that pass each convex corner at a safe distance, in both directions. An edge is a Dubins
path that keeps that distance, so a gap that is too tight to turn through simply has no edges.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.vectors import segment_gap
from skyhaul.planners.paths.dubins import Arc, Pose, advance, as_pose, shortest_word, word_length
from skyhaul.scenarios.geometry import Bounds

CORNER_STEP = math.radians(30)  # between the poses round a corner
CORNER_ROOM = 1.15  # distances at which they lie
CHORD_ANGLE = math.radians(10)  # arcs are checked as chords, with their bulge added to the distance
USEFUL = 1.5 * math.tau  # turn radii; a goal pose this much dearer than the best can never pay
_NUDGES = np.radians([-12.0, -8, -4, -2, 2, 4, 8, 12])
_SOURCE = -1


class Walls(NamedTuple):
    sides: Array  # (n, 4): the ends of each side of the obstacles and the bounds
    radius: float
    distance: float


class Reach(NamedTuple):
    """How a goal is reached: from which source, and through which corner poses. The cost is infinite if it is not."""

    cost: float
    source: int
    via: list[Pose]


@kernel
def _chord_is_clear(sides: Array, a: Pose, b: Pose, distance: float) -> bool:
    (ax, ay, _), (bx, by, _) = a, b
    left, right, bottom, top = (
        min(ax, bx) - distance,
        max(ax, bx) + distance,
        min(ay, by) - distance,
        max(ay, by) + distance,
    )
    for side in range(len(sides)):
        x0, y0, x1, y1 = sides[side, 0], sides[side, 1], sides[side, 2], sides[side, 3]
        if max(x0, x1) < left or min(x0, x1) > right or max(y0, y1) < bottom or min(y0, y1) > top:
            continue
        straddled = ((bx - ax) * (y0 - ay) - (by - ay) * (x0 - ax)) * ((bx - ax) * (y1 - ay) - (by - ay) * (x1 - ax))
        straddles = ((x1 - x0) * (ay - y0) - (y1 - y0) * (ax - x0)) * ((x1 - x0) * (by - y0) - (y1 - y0) * (bx - x0))
        ends = min(segment_gap(ax, ay, x0, y0, x1, y1), segment_gap(bx, by, x0, y0, x1, y1))
        if (straddled < 0 and straddles < 0) or min(
            ends, segment_gap(x0, y0, ax, ay, bx, by), segment_gap(x1, y1, ax, ay, bx, by)
        ) < distance:
            return False
    return True


@kernel
def _free_length(walls: Walls, start: Pose, goal: Pose, distance: float) -> float:
    """The length of the Dubins path, or infinity if it comes nearer than `distance` to a wall."""
    word, pose = shortest_word(start, goal, walls.radius), start
    for curvature, length in word:
        chords = int(abs(curvature) * length / CHORD_ANGLE) + 1
        bulge = abs(curvature) * (length / chords) ** 2 / 8
        for _ in range(chords):
            before, pose = pose, advance(pose, curvature, length / chords)
            if not _chord_is_clear(walls.sides, before, pose, distance + bulge):
                return math.inf
    return word_length(word)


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
            length = _free_length(walls, nodes[parent], nodes[node], distance)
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
    """For paths that turn no tighter than `radius`, and keep `distance` from the obstacles and the bounds."""

    def __init__(self, obstacles: shapely.Geometry, bounds: Bounds, radius: float, distance: float) -> None:
        room = shapely.orient_polygons(shapely.box(*bounds).difference(obstacles))
        rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(room))]
        sides = np.concatenate([np.empty((0, 4)), *(np.hstack([ring[:-1], ring[1:]]) for ring in rings)])
        self._walls, self._room, self._boundary = Walls(sides, radius, distance), room, room.boundary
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
        poses = np.vstack([sources, self._corners, goals])
        totals, first_goal = np.full(len(poses), np.inf), len(poses) - len(goals)
        totals[: len(costs)] = costs
        parents = _search(self._walls, poses, totals, first_goal, self.leaving_distance(sources))
        reaches = []
        for goal in range(first_goal, len(poses)):
            chain = [goal]
            while parents[chain[0]] != _SOURCE:
                chain.insert(0, int(parents[chain[0]]))
            reaches.append(Reach(float(totals[goal]), chain[0], [as_pose(poses[node]) for node in chain[1:-1]]))
        return reaches

    def leaving_distance(self, sources: list[Pose]) -> float:
        return min(self._walls.distance, 0.9 * float(self.room_at(np.array(sources)[:, :2]).min()))

    def straightened(self, before: Pose, pose: Pose, after: Pose) -> Pose:
        """The pose with its heading nudged to shorten the way through it, which takes the wiggle out of a pass."""
        walls = self._walls

        def length(middle: Pose) -> float:
            return _free_length(walls, before, middle, walls.distance) + _free_length(
                walls, middle, after, walls.distance
            )

        return min([pose, *((pose[0], pose[1], pose[2] + float(nudge)) for nudge in _NUDGES)], key=length)

    def join(self, start: Pose, goal: Pose) -> list[Arc]:
        return list(shortest_word(start, goal, self._walls.radius))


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
