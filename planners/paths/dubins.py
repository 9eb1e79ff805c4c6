"""Shortest paths of bounded curvature (Dubins, 1957), and chains of arcs in general.

A pose is (x, y, heading), in m and rad. An arc is (curvature, length), in 1/m and m, with left turns positive and a
straight line at curvature 0. A word is the three arcs of a Dubins path.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.kinematics import advance_along_arc

Pose = tuple[float, float, float]
Arc = tuple[float, float]
Word = tuple[Arc, Arc, Arc]

_ROUNDING = 1e-9  # radians and radii; a turn this short of a full circle is no turn


@kernel
def advance(pose: Pose, curvature: float, length: float) -> Pose:
    """Return the pose at the end of one arc."""
    return advance_along_arc(pose, length, curvature * length)


@kernel
def _arc(side: float, start: float, end: float, radius: float) -> Arc:
    """Return the arc that turns from one heading to another. `side` is 1 for left and -1 for right."""
    angle = (side * (end - start)) % math.tau
    return side / radius, 0.0 if angle > math.tau - _ROUNDING else angle * radius


@kernel
def word_length(word: Word) -> float:
    return word[0][1] + word[1][1] + word[2][1]


@kernel
def shortest_word(start: Pose, goal: Pose, radius: float) -> Word:
    """Return the shortest of LSL, RSR, LSR, RSL, LRL and RLR, built from the tangents of the four turning circles."""
    best = ((0.0, math.inf), (0.0, 0.0), (0.0, 0.0))
    for first in (1.0, -1.0):  # the sides of the first and the last turn
        for last in (1.0, -1.0):
            # From the centre of the first turning circle to that of the last, in radii.
            dx = (goal[0] - start[0]) / radius - last * math.sin(goal[2]) + first * math.sin(start[2])
            dy = (goal[1] - start[1]) / radius + last * math.cos(goal[2]) - first * math.cos(start[2])
            gap = math.hypot(dx, dy)
            bearing = math.atan2(dy, dx) if gap > _ROUNDING else start[2]
            if first == last or gap >= 2 - _ROUNDING:
                line = gap if first == last else math.sqrt(max(gap * gap - 4, 0.0))
                course = bearing if first == last else bearing + first * math.atan2(2.0, line)
                word = _arc(first, start[2], course, radius), (0.0, line * radius), _arc(last, course, goal[2], radius)
                best = word if word_length(word) < word_length(best) else best
            if first == last and gap < 4:
                swing = first * (math.acos(gap / 4) + math.pi / 2)
                out, back = bearing + swing, bearing - swing  # the headings at the ends of the middle turn
                middle = _arc(-first, out, back, radius)
                word = _arc(first, start[2], out, radius), middle, _arc(last, back, goal[2], radius)
                best = word if word_length(word) < word_length(best) else best
    return best


@kernel
def _poses_along(pose: Pose, arcs: Array, arc_lengths: Array) -> Array:
    poses = np.empty((len(arc_lengths), 3))
    arc, arc_start = 0, 0.0  # the index of the current arc, and its distance along the chain
    for index, arc_length in enumerate(arc_lengths):
        while arc < len(arcs) - 1 and arc_length > arc_start + arcs[arc, 1]:
            pose = advance(pose, arcs[arc, 0], arcs[arc, 1])
            arc_start += arcs[arc, 1]
            arc += 1
        poses[index] = advance(pose, arcs[arc, 0], arc_length - arc_start)
    return poses


def poses_along(start: Pose, arcs: Sequence[Arc], arc_lengths: Array) -> Array:
    """Return the poses at increasing distances (m) along a chain of arcs, extending its end arcs where necessary."""
    return _poses_along(start, np.array(arcs, dtype=float), np.asarray(arc_lengths, dtype=float))


def end_pose(pose: Pose, arcs: Sequence[Arc]) -> Pose:
    """Return the pose at the end of a chain of arcs that starts at `pose`."""
    for curvature, length in arcs:
        pose = advance(pose, curvature, length)
    return pose


@dataclass(frozen=True)
class DubinsPath:
    """A path of three arcs, each a turn or a straight line. `dubins_path` makes it.

    Args:
        start: the first pose, as x and y, m, and heading, rad.
        arcs: three pairs of curvature (1/m, positive to the left) and length (m). A length may be zero.
    """

    start: Pose
    arcs: Word

    @property
    def length(self) -> float:
        """The length of the path, m."""
        return word_length(self.arcs)

    @property
    def word(self) -> str:
        """The type of the path, such as "LSR" for left, straight, right."""
        return "".join("L" if curvature > 0 else "R" if curvature < 0 else "S" for curvature, _ in self.arcs)

    def sample(self, step: float) -> Array:
        """Sample the path at even distances.

        Args:
            step: the maximum distance between samples, m.

        Returns:
            Rows of x and y, m, and heading, rad, from the start to the goal.

        Raises:
            ValueError: the step is not positive.
        """
        if not step > 0:
            raise ValueError(f"step must be positive, not {step}")
        return poses_along(self.start, self.arcs, np.linspace(0, self.length, math.ceil(self.length / step) + 1))


def dubins_path(start: Sequence[float], goal: Sequence[float], radius: float) -> DubinsPath:
    """Find the shortest forward path of bounded curvature between two poses.

    Args:
        start: x and y, m, and heading, rad anticlockwise from the x axis.
        goal: the pose to arrive at, in the same form.
        radius: the minimum turn radius, m.

    Returns:
        The shortest path. It takes no account of obstacles.

    Raises:
        ValueError: a pose is not three finite numbers, or the radius is not finite and positive.
    """
    if len(start) != 3 or len(goal) != 3 or not (np.isfinite([*start, *goal, radius]).all() and radius > 0):
        raise ValueError("dubins_path takes two finite poses (x, y, heading) and a positive radius")
    return DubinsPath(as_pose(start), shortest_word(as_pose(start), as_pose(goal), float(radius)))


def as_pose(values: Sequence[float] | Array) -> Pose:
    """Return the first three values as a tuple of floats, which is the type that the kernels are compiled for."""
    return float(values[0]), float(values[1]), float(values[2])
