"""Proofs that a Bezier curve keeps its limits everywhere, not only at samples.

A polynomial is non-negative on [0, 1] if its Bernstein coefficients are, and halving the interval brings the
coefficients ever nearer to its values. Polynomials here are arrays of coefficients, one row for each piece.
"""

import functools
from math import comb

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.smoothing.bezier import derivative

HALVINGS = 12


@functools.cache
def _binomials(degree: int) -> Array:
    return np.array([comb(degree, k) for k in range(degree + 1)], dtype=float)


def product(a: Array, b: Array) -> Array:
    first, second = a.shape[1] - 1, b.shape[1] - 1
    a, b, total = a * _binomials(first), b * _binomials(second), np.zeros((len(a), first + second + 1))
    for k in range(first + 1):
        total[:, k : k + second + 1] += a[:, k, None] * b
    return total / _binomials(first + second)


def difference(a: Array, b: Array) -> Array:
    """Of two polynomials, the second of no higher degree."""
    return a - product(b, np.ones((len(b), a.shape[1] - b.shape[1] + 1)))


def is_nonnegative(polynomials: Array) -> bool:
    """True only if proved for every row."""
    degree = polynomials.shape[1] - 1
    left = np.array([[comb(i, j) / 2**i for j in range(degree + 1)] for i in range(degree + 1)])
    for _ in range(HALVINGS):
        polynomials = polynomials[~(polynomials.min(axis=1) >= 0)]
        if not len(polynomials) or not (polynomials[:, [0, -1]] >= 0).all():
            break
        polynomials = np.vstack([polynomials @ left.T, polynomials @ left[::-1, ::-1].T])
    return not len(polynomials)


def keeps_curvature(controls: Array, curvature: float, sharpness: float = np.inf) -> bool:
    """Whether the curvature, and its rate of change with distance, stay within these limits.

    With S = |p'|^2, C = p' x p'' and D = p' . p'', the curvature is C / S^1.5 and its rate (C' S - 3 C D) / S^3.
    """
    degree = controls.shape[1] - 1
    (x1, y1), (x2, y2), (x3, y3) = (np.moveaxis(derivative(degree, order) @ controls, 2, 0) for order in (1, 2, 3))
    speed = product(x1, x1) + product(y1, y1)
    cubed, cross = product(product(speed, speed), speed), product(x1, y2) - product(y1, x2)
    if not is_nonnegative(speed - 1e-12) or not is_nonnegative(difference(curvature**2 * cubed, product(cross, cross))):
        return False
    if sharpness == np.inf:
        return True
    along = product(x1, x2) + product(y1, y2)
    rate = product(product(x1, y3) - product(y1, x3), speed) - 3 * product(cross, along)
    return all(is_nonnegative(difference(sharpness * cubed, sign * rate)) for sign in (1, -1))


def clearances(controls: Array, walls: shapely.Geometry) -> Array:
    """For each piece, a lower bound on its distance from the walls: that of the hull of its control points."""
    return shapely.distance(shapely.convex_hull(shapely.linestrings(controls)), walls)
