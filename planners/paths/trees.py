"""Rapidly-exploring random trees (LaValle, 1998; Karaman and Frazzoli, 2011), over lines or Dubins paths."""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.planners.paths.dubins import Pose, advance, shortest_word, word_length
from skyhaul.planners.paths.walls import Walls, free_length

ROOT = -1


class Tree(NamedTuple):
    """Room for every node. `lengths` are of the edges from their `parents`; a root's is what it costs to be there.

    An edge from a root need keep only the distance `leaving`.
    """

    poses: Array
    parents: Array
    lengths: Array
    leaving: float


@kernel
def _pose(poses: Array, index: int) -> Pose:
    return poses[index, 0], poses[index, 1], poses[index, 2]


@kernel
def _gap(a: Pose, b: Pose) -> float:
    return math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2)


@kernel
def _cost(tree: Tree, node: int) -> float:
    cost = 0.0
    while node != ROOT:
        cost, node = cost + tree.lengths[node], tree.parents[node]
    return cost


@kernel
def _edge(walls: Walls, tree: Tree, node: int, pose: Pose) -> float:
    return free_length(
        walls, _pose(tree.poses, node), pose, tree.leaving if tree.parents[node] == ROOT else walls.distance
    )


@kernel
def _nearest(walls: Walls, tree: Tree, count: int, target: Pose) -> int:
    best, least = 0, math.inf
    for node in range(count):
        pose = _pose(tree.poses, node)
        length = _gap(pose, target)
        if length < least and walls.radius > 0:
            length = word_length(shortest_word(pose, target, walls.radius))
        if length < least:
            best, least = node, length
    return best


@kernel
def _steer(walls: Walls, pose: Pose, target: Pose, step: float) -> Pose:
    """At most `step` along the way to the target."""
    if walls.radius == 0:
        heading = math.atan2(target[1] - pose[1], target[0] - pose[0])
        return advance((pose[0], pose[1], heading), 0.0, min(step, _gap(pose, target)))
    for curvature, length in shortest_word(pose, target, walls.radius):
        pose, step = advance(pose, curvature, min(length, step)), max(step - length, 0.0)
    return pose


@kernel
def best_link(walls: Walls, tree: Tree, count: int, pose: Pose, within: float) -> tuple[int, float, float]:
    """The node within reach through which the pose costs least, the length of that edge, and the cost."""
    best, length, least = ROOT, math.inf, math.inf
    for node in range(count):
        gap = _gap(_pose(tree.poses, node), pose)
        cost = _cost(tree, node) if gap <= within else math.inf
        if cost + gap < least:
            edge = _edge(walls, tree, node, pose)
            if cost + edge < least:
                best, length, least = node, edge, cost + edge
    return best, length, least


@kernel
def _rewire(walls: Walls, tree: Tree, new: int, within: float) -> None:
    pose = _pose(tree.poses, new)
    tree.parents[new], tree.lengths[new], cost = best_link(walls, tree, new, pose, within)
    for node in range(new):
        gap = _gap(pose, _pose(tree.poses, node))
        if gap <= within and cost + gap < _cost(tree, node) - 1e-9:
            edge = _edge(walls, tree, new, _pose(tree.poses, node))
            if cost + edge < _cost(tree, node):
                tree.parents[node], tree.lengths[node] = new, edge


@kernel
def grow(
    walls: Walls, tree: Tree, roots: int, goals: Array, samples: Array, step: float, patience: int, rewires: bool
) -> int:
    """Grow towards the samples, until `patience` of them after a goal came into reach. Returns how many nodes."""
    count, looked, last = roots, 0, len(samples)
    for k in range(len(samples)):
        while looked < count and last == len(samples):
            for goal in range(len(goals)):
                if _edge(walls, tree, looked, _pose(goals, goal)) < math.inf:
                    last = min(k + patience, len(samples) - 1)
                    break
            looked += 1
        if k >= last:
            break
        parent = _nearest(walls, tree, count, _pose(samples, k))
        pose = _steer(walls, _pose(tree.poses, parent), _pose(samples, k), step)
        length = _edge(walls, tree, parent, pose)
        if length < math.inf:
            tree.poses[count], tree.parents[count], tree.lengths[count] = pose, parent, length
            if rewires:
                _rewire(walls, tree, count, 1.01 * step)
            count += 1
    return count


@kernel
def shortcut(walls: Walls, poses: Array, leaving: float) -> tuple[Array, float]:
    """The poses of the shortest way from the first to the last that skips any of the others, and its length."""
    chain = Tree(poses, np.full(len(poses), ROOT), np.zeros(len(poses)), leaving)
    for node in range(1, len(poses)):
        parent, chain.lengths[node], _ = best_link(walls, chain, node, _pose(poses, node), math.inf)
        chain.parents[node] = max(parent, 0)
    return poses[ancestry(chain, len(poses) - 1)], _cost(chain, len(poses) - 1)


@kernel
def ancestry(tree: Tree, node: int) -> Array:
    """The nodes from its root to this one."""
    nodes = [node]
    while tree.parents[nodes[0]] != ROOT:
        nodes.insert(0, tree.parents[nodes[0]])
    return np.array(nodes)
