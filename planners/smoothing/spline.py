"""From a chain of arcs to a curve whose curvature is continuous.

Points evenly spaced along the chain are the control points of a quintic B-spline. That is nearly a moving average of
the chain: each jump in curvature becomes a ramp a few spacings long, and circles shrink a little.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths.dubins import Arc, Pose, poses_along

DEGREE = 5
VARIANCE = 0.5  # of the average, in spacings squared
PEAK = 0.67  # the steepest ramp, in jumps of curvature a spacing: the peak of the cubic B-spline
SPARE = 1.02
_TO_BEZIER = (
    np.array(
        [
            [1, 26, 66, 26, 1, 0],
            [0, 16, 66, 36, 2, 0],
            [0, 8, 60, 48, 4, 0],
            [0, 4, 48, 60, 8, 0],
            [0, 2, 36, 66, 16, 0],
            [0, 1, 26, 66, 26, 1],
        ]
    )
    / 120
)


@dataclass(frozen=True)
class TurnLimits:
    """The least `radius` of the curve, and `sharpness`, the greatest change of its curvature a metre."""

    radius: float
    sharpness: float

    @property
    def spacing(self) -> float:
        """Wide enough for a roll from one full turn into the other."""
        return max(2 * PEAK * SPARE / (self.radius * self.sharpness), self.radius / 20)

    @property
    def shrinkage(self) -> float:
        """How far the curve can lie from the chain."""
        return VARIANCE * self.spacing**2 / (2 * self.radius)

    @property
    def chain_radius(self) -> float:
        return 1.003 * self.radius + 1.2 * self.shrinkage


def smooth_chain(start: Pose, arcs: Sequence[Arc], spacing: float) -> Array:
    """The Bezier control points of the curve. Each piece stands for `spacing` of the chain."""
    length = sum(arc[1] for arc in arcs)
    pieces = math.ceil(length / spacing)
    points = poses_along(start, arcs, np.arange(-2, pieces + 3) * spacing)[:, :2]
    return _TO_BEZIER @ sliding_window_view(points, DEGREE + 1, axis=0).transpose(0, 2, 1)
