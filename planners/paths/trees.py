"""The kernels of RRT (LaValle, 1998) and RRT* (Karaman and Frazzoli, 2011), with straight or Dubins edges."""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.planners.paths.dubins import Pose, advance, shortest_word, word_length
from skyhaul.planners.paths.walls import Walls, free_length

ROOT = -1  # in place of the parent of a node that has none
REWIRE_RADIUS = 1.01  # steps; just over one, so that a new node's own parent is among its neighbours


class Tree(NamedTuple):
    """A search tree with one or more roots, in arrays that are allocated for all the nodes that it may get."""

    poses: Array  # (nodes, 3)
    parents: Array  # (nodes,)
    lengths: Array  # (nodes,): m of the edge from the parent; for a root, the cost of starting there
    root_clearance: float  # m from the walls that an edge from a root must keep, in place of `Walls.distance`


@kernel
def _pose(poses: Array, index: int) -> Pose:
    return poses[index, 0], poses[index, 1], poses[index, 2]


@kernel
def _distance(a: Pose, b: Pose) -> float:
    return math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2)


@kernel
def _cost_to_come(tree: Tree, node: int) -> float:
    cost = 0.0
    while node != ROOT:
        cost += tree.lengths[node]
        node = tree.parents[node]
    return cost


@kernel
def _edge_length(walls: Walls, tree: Tree, node: int, pose: Pose) -> float:
    """Return the length of the edge from a node to a pose, or infinity if it is not collision-free."""
    clearance = tree.root_clearance if tree.parents[node] == ROOT else walls.distance
    return free_length(walls, _pose(tree.poses, node), pose, clearance)


@kernel
def _nearest(walls: Walls, tree: Tree, count: int, target: Pose) -> int:
    """Return which of the first `count` nodes has the shortest edge to the target, ignoring obstacles."""
    best, min_length = 0, math.inf
    for node in range(count):
        pose = _pose(tree.poses, node)
        length = _distance(pose, target)
        if length < min_length and walls.radius > 0:
            length = word_length(shortest_word(pose, target, walls.radius))
        if length < min_length:
            best, min_length = node, length
    return best


@kernel
def _steer(walls: Walls, pose: Pose, target: Pose, step: float) -> Pose:
    """Return the pose after at most `step` metres of the edge from `pose` to the target."""
    if walls.radius == 0:
        heading = math.atan2(target[1] - pose[1], target[0] - pose[0])
        return advance((pose[0], pose[1], heading), 0.0, min(step, _distance(pose, target)))
    for curvature, length in shortest_word(pose, target, walls.radius):
        pose = advance(pose, curvature, min(length, step))
        step = max(step - length, 0.0)
    return pose


@kernel
def choose_parent(walls: Walls, tree: Tree, count: int, pose: Pose, radius: float) -> tuple[int, float, float]:
    """Return the cheapest parent for a pose, the length of the edge from it, and the pose's cost through it.

    The candidates are the first `count` nodes that lie within `radius` (m). If none has a free edge, the parent is
    `ROOT` and both numbers are infinite.
    """
    best, best_length, min_cost = ROOT, math.inf, math.inf
    for node in range(count):
        distance = _distance(_pose(tree.poses, node), pose)
        cost = _cost_to_come(tree, node) if distance <= radius else math.inf
        if cost + distance < min_cost:
            length = _edge_length(walls, tree, node, pose)
            if cost + length < min_cost:
                best, best_length, min_cost = node, length, cost + length
    return best, best_length, min_cost


@kernel
def _rewire(walls: Walls, tree: Tree, new: int, radius: float) -> None:
    """Give the new node its cheapest parent, and make it the parent of each neighbour whose cost it lowers."""
    pose = _pose(tree.poses, new)
    tree.parents[new], tree.lengths[new], cost = choose_parent(walls, tree, new, pose, radius)
    for node in range(new):
        distance = _distance(pose, _pose(tree.poses, node))
        if distance <= radius and cost + distance < _cost_to_come(tree, node) - 1e-9:
            length = _edge_length(walls, tree, new, _pose(tree.poses, node))
            if cost + length < _cost_to_come(tree, node):
                tree.parents[node], tree.lengths[node] = new, length


@kernel
def grow(
    walls: Walls, tree: Tree, count: int, goals: Array, samples: Array, step: float, extra_samples: int, rewires: bool
) -> int:
    """Extend a tree of `count` nodes towards each sample in turn, and return its new number of nodes.

    It stops `extra_samples` samples after a node first has a free edge to one of the goals.
    """
    checked = 0  # nodes that have been tried against the goals
    stop = len(samples)
    for k in range(len(samples)):
        while checked < count and stop == len(samples):
            for goal in range(len(goals)):
                if _edge_length(walls, tree, checked, _pose(goals, goal)) < math.inf:
                    stop = min(k + extra_samples, len(samples) - 1)
                    break
            checked += 1
        if k >= stop:
            break
        parent = _nearest(walls, tree, count, _pose(samples, k))
        pose = _steer(walls, _pose(tree.poses, parent), _pose(samples, k), step)
        length = _edge_length(walls, tree, parent, pose)
        if length < math.inf:
            tree.poses[count], tree.parents[count], tree.lengths[count] = pose, parent, length
            if rewires:
                _rewire(walls, tree, count, REWIRE_RADIUS * step)
            count += 1
    return count


@kernel
def shortcut(walls: Walls, poses: Array, root_clearance: float) -> tuple[Array, float]:
    """Return the subsequence of the poses that is the shortest free path from the first to the last, and its length."""
    tree = Tree(poses, np.full(len(poses), ROOT), np.zeros(len(poses)), root_clearance)
    for node in range(1, len(poses)):
        parent, tree.lengths[node], _ = choose_parent(walls, tree, node, _pose(poses, node), math.inf)
        tree.parents[node] = max(parent, 0)
    return poses[path_from_root(tree.parents, len(poses) - 1)], _cost_to_come(tree, len(poses) - 1)


@kernel
def path_from_root(parents: Array, node: int) -> Array:
    """Return the nodes from a root down to `node`, given the parent of every node."""
    nodes = [node]
    while parents[nodes[0]] != ROOT:
        nodes.insert(0, parents[nodes[0]])
    return np.array(nodes)
