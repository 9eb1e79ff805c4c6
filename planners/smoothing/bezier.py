"""Piecewise Bezier curves in the plane. Control points are shaped (pieces, degree + 1, 2)."""

import functools
from math import comb, perm

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths.path import SPACING, Path, path_without_corridor

_MIN_SAMPLES = 8  # of each piece


@functools.cache
def binomials(degree: int) -> Array:
    """Return the binomial coefficients C(degree, k), for k from 0 to the degree."""
    return np.array([comb(degree, k) for k in range(degree + 1)], dtype=float)


def basis(degree: int, parameters: Array) -> Array:
    """Return the Bernstein polynomials, with a row for each parameter. SciPy's `BPoly` takes 2 to 7 times as long."""
    k = np.arange(degree + 1)
    t = np.asarray(parameters)[:, None]
    return binomials(degree) * t**k * (1 - t) ** (degree - k)


@functools.cache
def derivative(degree: int, order: int) -> Array:
    """Return the matrix from the control points of a piece to those of its derivative of this order."""
    return perm(degree, order) * np.diff(np.eye(degree + 1), order, axis=0)


@functools.cache
def derivative_cost(degree: int, order: int) -> Array:
    """Return the matrix Q for which c' Q c is the integral over [0, 1] of the squared derivative of this order.

    c is one coordinate of the control points of a piece.
    """
    n = degree - order
    gram = [[comb(n, i) * comb(n, j) / (comb(2 * n, i + j) * (2 * n + 1)) for j in range(n + 1)] for i in range(n + 1)]
    return derivative(degree, order).T @ np.array(gram) @ derivative(degree, order)


def sample(controls: Array, spacing: float = SPACING) -> tuple[Path, Array]:
    """Return the curve as a path with points at most `spacing` (m) apart, and the parameter of each point.

    The parameter runs from i to i + 1 along piece i.
    """
    degree = controls.shape[1] - 1
    speed_bounds = np.linalg.norm(derivative(degree, 1) @ controls, axis=2).max(axis=1)
    counts = np.maximum(np.ceil(speed_bounds / spacing).astype(int), _MIN_SAMPLES)
    pieces = np.append(np.repeat(np.arange(len(controls)), counts), len(controls) - 1)
    parameters = np.concatenate([*(np.arange(count) / count for count in counts), [1.0]])
    points, first, second = (
        np.einsum("nk,nkd->nd", basis(degree - order, parameters), (derivative(degree, order) @ controls)[pieces])
        for order in range(3)
    )
    speeds = np.maximum(np.linalg.norm(first, axis=1), 1e-12)
    curvatures = (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / speeds**3
    return path_without_corridor(points, first / speeds[:, None], curvatures), pieces + parameters


def parts(controls: Array, firsts: Array, lasts: Array) -> Array:
    """Return the control points of each piece between two of its own parameters, by de Casteljau's subdivision."""
    points = np.array(np.moveaxis(controls, 0, -1), order="C")
    for k in range(1, len(points)):  # keep what lies before the last parameter
        points[k:] = points[k - 1 : -1] + lasts * (points[k:] - points[k - 1 : -1])
    shares = firsts / lasts
    for k in range(len(points) - 1, 0, -1):  # and of that, what lies after the first
        points[:k] += shares * (points[1 : k + 1] - points[:k])
    return np.moveaxis(points, -1, 0)
