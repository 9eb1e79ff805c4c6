"""Proofs that a Bezier curve keeps its limits everywhere, and not only at samples.

A polynomial is non-negative on [0, 1] if its Bernstein coefficients are. Subdividing the interval brings the
coefficients ever nearer to the polynomial's values. Here a polynomial is a row of Bernstein coefficients, and an array
has one row for each piece of the curve.
"""

from math import comb

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.smoothing.bezier import binomials, derivative

MAX_SUBDIVISIONS = 12


def product(a: Array, b: Array) -> Array:
    """Multiply two arrays of polynomials, row by row."""
    degree_a, degree_b = a.shape[1] - 1, b.shape[1] - 1
    a, b = a * binomials(degree_a), b * binomials(degree_b)
    total = np.zeros((len(a), degree_a + degree_b + 1))
    for k in range(degree_a + 1):
        total[:, k : k + degree_b + 1] += a[:, k, None] * b
    return total / binomials(degree_a + degree_b)


def elevate(polynomials: Array, degree: int) -> Array:
    """Return the same polynomials in the Bernstein basis of a degree that is at least their own."""
    return product(polynomials, np.ones((len(polynomials), degree + 2 - polynomials.shape[1])))


def _is_nonnegative(polynomials: Array) -> bool:
    """Return True only if every polynomial is proved non-negative on [0, 1], by de Casteljau subdivision."""
    degree = polynomials.shape[1] - 1
    left_half = np.array([[comb(i, j) / 2**i for j in range(degree + 1)] for i in range(degree + 1)])
    for _ in range(MAX_SUBDIVISIONS):
        polynomials = polynomials[~(polynomials.min(axis=1) >= 0)]  # a row with NaN stays unproved
        if not len(polynomials) or not (polynomials[:, [0, -1]] >= 0).all():
            break
        polynomials = np.vstack([polynomials @ left_half.T, polynomials @ left_half[::-1, ::-1].T])
    return not len(polynomials)


def proves_curvature_limits(controls: Array, curvature: float, sharpness: float = np.inf) -> bool:
    """Return whether the curve is proved to keep limits on its curvature (1/m) and on that curvature's rate (1/m^2).

    With S = |p'|^2, C = p' x p'' and D = p' . p'', the curvature is C / S^1.5, and its rate of change with distance is
    (C' S - 3 C D) / S^3. Both limits are thus polynomial inequalities, once S is proved positive.
    """
    degree = controls.shape[1] - 1
    (x1, y1), (x2, y2), (x3, y3) = (np.moveaxis(derivative(degree, order) @ controls, 2, 0) for order in (1, 2, 3))
    s = product(x1, x1) + product(y1, y1)
    c = product(x1, y2) - product(y1, x2)
    s_cubed = product(product(s, s), s)
    c_squared = elevate(product(c, c), s_cubed.shape[1] - 1)
    if not _is_nonnegative(s - 1e-12) or not _is_nonnegative(curvature**2 * s_cubed - c_squared):
        return False
    if sharpness == np.inf:
        return True
    d = product(x1, x2) + product(y1, y2)
    rate = elevate(product(product(x1, y3) - product(y1, x3), s) - 3 * product(c, d), s_cubed.shape[1] - 1)
    return _is_nonnegative(sharpness * s_cubed - rate) and _is_nonnegative(sharpness * s_cubed + rate)


def clearances(controls: Array, walls: shapely.Geometry) -> Array:
    """Return a lower bound on each piece's distance from the walls: that of its control points' convex hull, m."""
    return shapely.distance(shapely.convex_hull(shapely.linestrings(controls)), walls)
