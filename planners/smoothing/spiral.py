"""Polynomial spirals (Kelly and Nagy, 2003): curves between poses whose curvature is a polynomial of arc length."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.integrate import cumulative_simpson

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths.path import SPACING, Path, path_without_corridor
from skyhaul.planners.smoothing import bezier
from skyhaul.planners.smoothing.piecewise import Knot, chord_frame

MAX_ITERATIONS = 20  # of Newton's method
MIN_LENGTH, MAX_LENGTH = 0.5, 3.0  # chords; outside this range, Newton's method is taken to have diverged
MIN_INTERVALS = 16  # between the samples of one spiral
_NODES, _WEIGHTS = (np.polynomial.legendre.leggauss(24) + np.array([[1.0], [0.0]])) / 2  # Gauss-Legendre on [0, 1]


def spiral_pieces(first: Knot, last: Knot) -> Iterator[Path]:
    """Yield the quintic spiral, whose rate of curvature is also continuous, and then the cubic, which bends less."""
    return filter(None, (spiral(first, last, degree) for degree in (5, 3)))


def spiral(first: Knot, last: Knot, degree: int) -> Path | None:
    """Return the spiral of an odd degree between two knots, or None if Newton's method does not find one.

    The curvature is a Bernstein polynomial, whose outer coefficients are the curvatures of the knots. The two middle
    coefficients and the length are solved for, so that the curve ends at the last knot's position and heading. The
    calculation is in the frame of the chord, with the chord as the unit of length and positions as complex numbers.
    """
    chord, direction, start_heading, end_heading = chord_frame(first, last)
    if chord < 1e-6:
        return None
    fixed = (degree - 1) // 2  # coefficients at each end
    free = slice(fixed, fixed + 2)
    coefficients = np.repeat([first.curvature * chord, 0.0, last.curvature * chord], [fixed, 2, fixed])
    integrals = _basis_integrals(degree, np.append(_NODES, 1.0))
    length = 1.0
    for _ in range(MAX_ITERATIONS):
        headings = start_heading + length * integrals @ coefficients
        steps = _WEIGHTS * np.exp(1j * headings[:-1])
        position_error = length * steps.sum() - 1
        errors = np.array([position_error.real, position_error.imag, headings[-1] - end_heading])
        if np.abs(errors).max() < 1e-10:
            return _sample(first, last, direction + start_heading, coefficients / chord, length * chord)
        heading_jacobian = np.column_stack([length * integrals[:, free], integrals @ coefficients])
        position_jacobian = 1j * length * steps @ heading_jacobian[:-1] + (0, 0, steps.sum())
        jacobian = np.array([position_jacobian.real, position_jacobian.imag, heading_jacobian[-1]])
        change = np.linalg.lstsq(jacobian, -errors)[0]
        coefficients[free] += change[:2]
        length += change[2]
        if not MIN_LENGTH < length < MAX_LENGTH:
            break
    return None


def _basis_integrals(degree: int, parameters: Array) -> Array:
    """Return the integral of each Bernstein polynomial from 0 to each parameter, with a row for each parameter."""
    return np.cumsum(bezier.basis(degree + 1, parameters)[:, :0:-1], axis=1)[:, ::-1] / (degree + 1)


def _sample(first: Knot, last: Knot, heading: float, coefficients: Array, length: float) -> Path:
    """Integrate a solved spiral into a path. The error of integration is spread along it, so it ends on `last`."""
    degree = len(coefficients) - 1
    shares = np.linspace(0, 1, max(math.ceil(length / SPACING), MIN_INTERVALS) + 1)
    headings = heading + length * _basis_integrals(degree, shares) @ coefficients
    tangents = np.column_stack([np.cos(headings), np.sin(headings)])
    points = first[:2] + length * cumulative_simpson(tangents, x=shares, axis=0, initial=0)
    points += shares[:, None] * (last[:2] - points[-1])
    return path_without_corridor(points, tangents, bezier.basis(degree, shares) @ coefficients)
