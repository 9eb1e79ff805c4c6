"""Bezier curves. Control points are shaped (pieces, degree + 1, 2)."""

import functools
from math import comb, perm

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths.path import SPACING, Path, open_path

_MIN_SAMPLES = 8  # of a piece


def basis(degree: int, parameters: Array) -> Array:
    """The Bernstein polynomials, a row for each parameter. SciPy's `BPoly` takes two to seven times as long."""
    k, t = np.arange(degree + 1), np.asarray(parameters)[:, None]
    return np.array([comb(degree, i) for i in range(degree + 1)]) * t**k * (1 - t) ** (degree - k)


@functools.cache
def derivative(degree: int, order: int) -> Array:
    """The matrix from control points to those of a derivative."""
    return perm(degree, order) * np.diff(np.eye(degree + 1), order, axis=0)


@functools.cache
def energy(degree: int, order: int) -> Array:
    """The quadratic form of the control points that is the integral of a squared derivative."""
    n = degree - order
    gram = [[comb(n, i) * comb(n, j) / (comb(2 * n, i + j) * (2 * n + 1)) for j in range(n + 1)] for i in range(n + 1)]
    return derivative(degree, order).T @ np.array(gram) @ derivative(degree, order)


def sample(controls: Array, spacing: float = SPACING) -> tuple[Path, Array]:
    """The curve with points at most `spacing` apart, and the parameter of each point, which runs to 1 a piece."""
    degree = controls.shape[1] - 1
    fastest = np.linalg.norm(derivative(degree, 1) @ controls, axis=2).max(axis=1)
    counts = np.maximum(np.ceil(fastest / spacing).astype(int), _MIN_SAMPLES)
    pieces = np.append(np.repeat(np.arange(len(controls)), counts), len(controls) - 1)
    parameters = np.concatenate([*(np.arange(count) / count for count in counts), [1.0]])
    points, first, second = (
        np.einsum("nk,nkd->nd", basis(degree - order, parameters), (derivative(degree, order) @ controls)[pieces])
        for order in range(3)
    )
    speeds = np.maximum(np.linalg.norm(first, axis=1), 1e-12)
    curvatures = (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / speeds**3
    return open_path(points, first / speeds[:, None], curvatures), pieces + parameters
