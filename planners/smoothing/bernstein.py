"""The non-holonomic Bernstein path of Mishra (2022).

x and k = tan(heading) are quintic Bernstein polynomials of the parameter, and y is the integral of k dx, so the curve
cannot slip sideways. Each piece passes through a waypoint at its middle. It is solved in the frame of its own chord,
with the chord as the unit of length, so that k stays finite whatever the heading is in the world.
"""

import math
from collections.abc import Iterator

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths.path import Path
from skyhaul.planners.smoothing import bezier
from skyhaul.planners.smoothing.certificate import elevate, product
from skyhaul.planners.smoothing.piecewise import Knot, chord_frame

DEGREE = 5
MAX_HEADING = math.radians(65)  # from the chord, at either end
WAYPOINT_OFFSETS = (0.0, 0.02, -0.02, 0.05, -0.05)  # chords across the chord, tried in turn to clear an obstacle
# From a quintic's coefficients to its values and its derivatives at the start, the waypoint and the end.
_VALUES = bezier.basis(DEGREE, np.array([0.0, 0.5, 1.0]))
_DERIVATIVES = bezier.basis(DEGREE - 1, np.array([0.0, 0.5, 1.0])) @ bezier.derivative(DEGREE, 1)
_Y_VALUES = bezier.basis(2 * DEGREE, np.array([0.5, 1.0]))  # from y's coefficients to y at the waypoint and the end


def bernstein_pieces(first: Knot, last: Knot) -> Iterator[Path]:
    """Yield curves between two knots: first with the waypoint where the curve bends least, then with it to either side.

    Nothing is yielded if the knots coincide, or if a heading is more than `MAX_HEADING` from the chord.
    """
    length, direction, *headings = chord_frame(first, last)
    if length < 1e-6 or max(map(abs, headings)) > MAX_HEADING:
        return
    cosines, slopes = np.cos(headings), np.tan(headings)
    speed = 2 / (1 + cosines.mean())  # about the length of the curve, so that the parameter runs evenly
    turn_rates = np.array([first.curvature, last.curvature]) * length * speed
    xs = np.linalg.solve(np.vstack([_VALUES, _DERIVATIVES]), [0, 0.5, 1, speed * cosines[0], speed, speed * cosines[1]])
    k_to_y = _integration_matrix(xs)
    conditions = np.vstack([_VALUES[::2], _DERIVATIVES[::2], _Y_VALUES @ k_to_y])
    # The waypoint is the middle of the quintic Hermite interpolant of the two knots.
    waypoint_y = 5 / 32 * speed * -np.diff(np.sin(headings))[0] + speed * (turn_rates @ cosines) / 64
    rotation = np.array([[math.cos(direction), math.sin(direction)], [-math.sin(direction), math.cos(direction)]])
    for offset in WAYPOINT_OFFSETS:
        ks = np.linalg.solve(conditions, [*slopes, *(turn_rates / cosines**2), waypoint_y + offset, 0.0])
        controls = np.column_stack([elevate(xs[None], 2 * DEGREE)[0], k_to_y @ ks])
        yield bezier.sample((first[:2] + length * controls @ rotation)[None])[0]


def _integration_matrix(xs: Array) -> Array:
    """Return the matrix from the Bernstein coefficients of k to those of y, given the coefficients of x."""
    rates = product(np.eye(DEGREE + 1), np.tile(bezier.derivative(DEGREE, 1) @ xs, (DEGREE + 1, 1)))
    return np.vstack([np.zeros(DEGREE + 1), np.cumsum(rates.T, axis=0) / (2 * DEGREE)])
