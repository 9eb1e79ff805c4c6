"""Smooths a fixed wing's chain of arcs into a curve of continuous curvature.

Points evenly spaced along the chain are the control points of a uniform quintic B-spline. That is nearly a moving
average of the chain: each jump in curvature becomes a ramp a few spacings long, and circles shrink a little.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths.dubins import Arc, Pose, poses_along

DEGREE = 5
KERNEL_VARIANCE = 0.5  # of the moving average, in spacings squared
PEAK_RAMP = 0.67  # the greatest share of a jump in curvature that falls in one spacing: the cubic B-spline's peak
SPACING_MARGIN = 1.02  # a factor on the spacing that just meets the limit of sharpness
MAX_POINTS_PER_RADIUS = 20  # control points in one turn radius of the chain's length
RADIUS_MARGIN, SHRINKAGE_MARGIN = 1.003, 1.2  # factors on the two terms of the chain's radius
# From six control points of the B-spline to the Bezier control points of one piece. The matrix is centrosymmetric.
_UPPER_ROWS = np.array([[1, 26, 66, 26, 1, 0], [0, 16, 66, 36, 2, 0], [0, 8, 60, 48, 4, 0]]) / 120
_TO_BEZIER = np.vstack([_UPPER_ROWS, np.flip(_UPPER_ROWS)])


@dataclass(frozen=True)
class TurnLimits:
    """The limits on a smoothed curve, and the dimensions of a chain of arcs whose curve will keep them."""

    radius: float  # m; the minimum turn radius
    sharpness: float  # 1/m^2; the maximum rate of change of curvature with distance

    @property
    def spacing(self) -> float:
        """The distance between control points, m. It is enough to roll from one tightest turn into the opposite one."""
        return max(2 * PEAK_RAMP * SPACING_MARGIN / (self.radius * self.sharpness), self.radius / MAX_POINTS_PER_RADIUS)

    @property
    def shrinkage(self) -> float:
        """How far the curve can lie from the chain, m."""
        return KERNEL_VARIANCE * self.spacing**2 / (2 * self.radius)

    @property
    def chain_radius(self) -> float:
        """The radius at which the chain must turn, so that the curve turns no tighter than `radius`, m."""
        return RADIUS_MARGIN * self.radius + SHRINKAGE_MARGIN * self.shrinkage


def smooth_chain(start: Pose, arcs: Sequence[Arc], spacing: float) -> Array:
    """Return the curve's Bezier control points, shaped (pieces, 6, 2). Each piece covers `spacing` (m) of the chain."""
    pieces = math.ceil(sum(length for _, length in arcs) / spacing)
    points = poses_along(start, arcs, np.arange(-2, pieces + 3) * spacing)[:, :2]
    return _TO_BEZIER @ sliding_window_view(points, DEGREE + 1, axis=0).transpose(0, 2, 1)
