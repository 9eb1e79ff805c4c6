"""The non-holonomic Bernstein path of Mishra (2022).

x and k = tan(heading) are quintics, and y is the integral of k dx, so the curve cannot slip sideways. Each piece is
solved in the frame of its own chord, in units of its length, where the tangent stays finite at any true heading.
"""

import math
from collections.abc import Iterator

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths.path import Path
from skyhaul.planners.smoothing import bezier
from skyhaul.planners.smoothing.certificate import product
from skyhaul.planners.smoothing.piecewise import Knot, chord_of

DEGREE = 5
STEEPEST = math.radians(65)  # off the chord
MOVES = (0.0, 0.02, -0.02, 0.05, -0.05)  # of the waypoint, across the chord, to clear an obstacle
_VALUES = bezier.basis(DEGREE, np.array([0.0, 0.5, 1.0]))  # at the start, the waypoint and the end
_SLOPES = bezier.basis(DEGREE - 1, np.array([0.0, 0.5, 1.0])) @ bezier.derivative(DEGREE, 1)
_HEIGHTS = bezier.basis(2 * DEGREE, np.array([0.5, 1.0]))


def bernstein_pieces(first: Knot, last: Knot) -> Iterator[Path]:
    """With the waypoint where the curve bends least, and then moved to either side."""
    length, direction, *headings = chord_of(first, last)
    if length < 1e-6 or max(map(abs, headings)) > STEEPEST:
        return
    cosines, slopes = np.cos(headings), np.tan(headings)
    speed = 2 / (1 + cosines.mean())  # about the length of the curve, so that the parameter runs evenly
    turning = np.array([first.curvature, last.curvature]) * length * speed
    xs = np.linalg.solve(np.vstack([_VALUES, _SLOPES]), [0, 0.5, 1, speed * cosines[0], speed, speed * cosines[1]])
    to_ys = _integrals(xs)
    conditions = np.vstack([_VALUES[::2], _SLOPES[::2], _HEIGHTS @ to_ys])
    middle = 5 / 32 * speed * -np.diff(np.sin(headings))[0] + speed * (turning @ cosines) / 64  # Hermite's quintic
    turn = np.array([[math.cos(direction), math.sin(direction)], [-math.sin(direction), math.cos(direction)]])
    for move in MOVES:
        ks = np.linalg.solve(conditions, [*slopes, *(turning / cosines**2), middle + move, 0.0])
        controls = np.column_stack([product(xs[None], np.ones((1, DEGREE + 1)))[0], to_ys @ ks])
        yield bezier.sample((first[:2] + length * controls @ turn)[None])[0]


def _integrals(xs: Array) -> Array:
    """The matrix from the weights of k to the Bernstein coefficients of y."""
    rates = product(np.eye(DEGREE + 1), np.tile(bezier.derivative(DEGREE, 1) @ xs, (DEGREE + 1, 1)))
    return np.vstack([np.zeros(DEGREE + 1), np.cumsum(rates.T, axis=0) / (2 * DEGREE)])
