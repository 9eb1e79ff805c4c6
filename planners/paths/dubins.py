"""Shortest paths of bounded curvature (Dubins, 1957), and chains of arcs in general.

A pose is (x, y, heading). An arc is (curvature, length), with left turns positive and a line at curvature 0.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.kinematics import moved

Pose = tuple[float, float, float]
Arc = tuple[float, float]
Word = tuple[Arc, Arc, Arc]

_ROUNDING = 1e-9  # radians and radii; a turn this short of a full circle is no turn


@kernel
def advance(pose: Pose, curvature: float, length: float) -> Pose:
    return moved(pose, length, curvature * length)


@kernel
def _arc(side: float, start: float, end: float, radius: float) -> Arc:
    """The turn from one heading to another; `side` is 1 for left and -1 for right."""
    angle = (side * (end - start)) % math.tau
    return side / radius, 0.0 if angle > math.tau - _ROUNDING else angle * radius


@kernel
def word_length(word: Word) -> float:
    return word[0][1] + word[1][1] + word[2][1]


@kernel
def shortest_word(start: Pose, goal: Pose, radius: float) -> Word:
    """The best of LSL, RSR, LSR, RSL, LRL and RLR, from the tangents of the four turning circles."""
    best = ((0.0, math.inf), (0.0, 0.0), (0.0, 0.0))
    for first in (1.0, -1.0):
        for last in (1.0, -1.0):
            dx = (goal[0] - start[0]) / radius - last * math.sin(goal[2]) + first * math.sin(start[2])
            dy = (goal[1] - start[1]) / radius + last * math.cos(goal[2]) - first * math.cos(start[2])
            gap = math.hypot(dx, dy)
            between = math.atan2(dy, dx) if gap > _ROUNDING else start[2]
            if first == last or gap >= 2 - _ROUNDING:
                line = gap if first == last else math.sqrt(max(gap * gap - 4, 0.0))
                course = between if first == last else between + first * math.atan2(2.0, line)
                word = _arc(first, start[2], course, radius), (0.0, line * radius), _arc(last, course, goal[2], radius)
                best = word if word_length(word) < word_length(best) else best
            if first == last and gap < 4:
                swing = first * (math.acos(gap / 4) + math.pi / 2)
                out, back = between + swing, between - swing
                word = (
                    _arc(first, start[2], out, radius),
                    _arc(-first, out, back, radius),
                    _arc(last, back, goal[2], radius),
                )
                best = word if word_length(word) < word_length(best) else best
    return best


@kernel
def _poses_along(start: Pose, arcs: Array, arc_lengths: Array) -> Array:
    poses, pose, begins, arc = np.empty((len(arc_lengths), 3)), start, 0.0, 0
    for index, arc_length in enumerate(arc_lengths):
        while arc < len(arcs) - 1 and arc_length > begins + arcs[arc, 1]:
            pose, begins, arc = advance(pose, arcs[arc, 0], arcs[arc, 1]), begins + arcs[arc, 1], arc + 1
        poses[index] = advance(pose, arcs[arc, 0], arc_length - begins)
    return poses


def poses_along(start: Pose, arcs: Sequence[Arc], arc_lengths: Array) -> Array:
    """The poses at rising distances along a chain. Its first and last arcs reach on beyond its ends."""
    return _poses_along(start, np.array(arcs, dtype=float), np.asarray(arc_lengths, dtype=float))


def end_of(pose: Pose, arcs: Sequence[Arc]) -> Pose:
    for curvature, length in arcs:
        pose = advance(pose, curvature, length)
    return pose


@dataclass(frozen=True)
class DubinsPath:
    """Three arcs from `start`, each (curvature, length); some may have no length."""

    start: Pose
    arcs: Word

    @property
    def length(self) -> float:
        return word_length(self.arcs)

    @property
    def word(self) -> str:
        """Such as "LSR": left, straight, right."""
        return "".join("L" if curvature > 0 else "R" if curvature < 0 else "S" for curvature, _ in self.arcs)

    def sample(self, step: float) -> Array:
        """Rows of (x, y, heading) from start to goal, evenly spaced and at most `step` apart."""
        if not step > 0:
            raise ValueError(f"step must be positive, not {step}")
        return poses_along(self.start, self.arcs, np.linspace(0, self.length, math.ceil(self.length / step) + 1))


def dubins_path(start: Sequence[float], goal: Sequence[float], radius: float) -> DubinsPath:
    """The shortest forward path between two poses (x, y, heading) that turns no tighter than `radius`."""
    if len(start) != 3 or len(goal) != 3 or not (np.isfinite([*start, *goal, radius]).all() and radius > 0):
        raise ValueError("dubins_path takes two finite poses (x, y, heading) and a positive radius")
    first, last = (as_pose(pose) for pose in (start, goal))
    return DubinsPath(first, shortest_word(first, last, float(radius)))


def as_pose(values: Sequence[float] | Array) -> Pose:
    return float(values[0]), float(values[1]), float(values[2])
