"""Spirals whose curvature is a polynomial of the distance (Kelly and Nagy, 2003), from pose to pose."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.integrate import cumulative_simpson

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths.path import SPACING, Path, open_path
from skyhaul.planners.smoothing import bezier
from skyhaul.planners.smoothing.piecewise import Knot, chord_of

MAX_STEPS = 20  # of Newton's method
LONGEST = 3.0  # chords
_NODES, _WEIGHTS = (np.polynomial.legendre.leggauss(24) + np.array([[1.0], [0.0]])) / 2


def spiral_pieces(first: Knot, last: Knot) -> Iterator[Path]:
    """The quintic, whose rate of curvature is also continuous; and then the cubic, which bends less sharply."""
    return filter(None, (spiral(first, last, degree) for degree in (5, 3)))


def spiral(first: Knot, last: Knot, degree: int) -> Path | None:
    """The curvature has Bernstein coefficients. The middle two and the length are found to meet the last pose."""
    chord, direction, start, end = chord_of(first, last)
    if chord < 1e-6:
        return None
    repeats = (degree - 1) // 2
    coefficients = np.array([*[first.curvature * chord] * repeats, 0.0, 0.0, *[last.curvature * chord] * repeats])
    free, length, turning = slice(repeats, repeats + 2), 1.0, _turning(degree, np.append(_NODES, 1.0))
    for _ in range(MAX_STEPS):
        headings = start + length * turning @ coefficients
        slopes = np.column_stack([length * turning[:, free], turning @ coefficients])
        steps = _WEIGHTS * np.exp(1j * headings[:-1])
        miss, rates = length * steps.sum() - 1, 1j * length * steps @ slopes[:-1] + (0, 0, steps.sum())
        errors = np.array([miss.real, miss.imag, headings[-1] - end])
        if np.abs(errors).max() < 1e-10:
            return _sampled(first, last, direction + start, coefficients / chord, length * chord)
        change = np.linalg.lstsq(np.array([rates.real, rates.imag, slopes[-1]]), -errors)[0]
        coefficients[free], length = coefficients[free] + change[:2], length + change[2]
        if not 0.5 < length < LONGEST:
            break
    return None


def _turning(degree: int, shares: Array) -> Array:
    """The integral of each Bernstein polynomial up to each share of the length."""
    return np.cumsum(bezier.basis(degree + 1, shares)[:, :0:-1], axis=1)[:, ::-1] / (degree + 1)


def _sampled(first: Knot, last: Knot, heading: float, coefficients: Array, length: float) -> Path:
    degree, shares = len(coefficients) - 1, np.linspace(0, 1, max(math.ceil(length / SPACING), 16) + 1)
    headings = heading + length * _turning(degree, shares) @ coefficients
    tangents = np.column_stack([np.cos(headings), np.sin(headings)])
    points = first[:2] + length * cumulative_simpson(tangents, x=shares, axis=0, initial=0)
    points += shares[:, None] * (last[:2] - points[-1])
    return open_path(points, tangents, bezier.basis(degree, shares) @ coefficients)
