"""Thinning and rounding of curves, which keep files and frames small however long the flight was."""

import math

import numpy as np
from numpy.typing import ArrayLike

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths.path import distances_along
from skyhaul.scenarios.world.world import World

TIME_DIGITS = 2  # decimals of a time in seconds
STEPS_ACROSS_WORLD = 4000  # at least, in rounded coordinates


def length_digits(world: World) -> int:
    """Return the decimals to keep of a length in metres: one outdoors, and more in a world as small as a room."""
    x_min, y_min, x_max, y_max = world.bounds
    return max(1, math.ceil(math.log10(STEPS_ACROSS_WORLD / max(x_max - x_min, y_max - y_min))))


def rounded(values: ArrayLike, digits: int) -> list[float]:
    """Return the values as one flat list. Whole numbers become integers, which are shorter in JSON."""
    flat = np.asarray(values, dtype=float).round(digits).ravel().tolist()
    return [int(value) if value.is_integer() else value for value in flat]


def corner_rows(points: Array, tolerance: float, max_rows: int) -> Array:
    """Return the indices of those points of a path that keep it within a `tolerance` on each axis, m."""
    return significant_rows(distances_along(points), points.T / tolerance, max_rows)


def significant_rows(parameter: Array, curves: Array, max_rows: int, required: ArrayLike = ()) -> Array:
    """Choose rows between which linear interpolation reproduces the curves, by the method of Douglas and Peucker.

    Args:
        parameter: a value for each row that never decreases, such as the time.
        curves: shaped (curves, rows). Each curve is in units of the error that is allowed in it.
        max_rows: the most rows to choose. If that is too few, the largest errors are removed first.
        required: the indices of rows that are chosen in any case, as are the first and the last.

    Returns:
        The indices of the chosen rows, in order.
    """
    rows = np.union1d([0, len(parameter) - 1], np.asarray(required, dtype=int))
    while len(rows) < max_rows:
        interpolated = [np.interp(parameter, parameter[rows], curve[rows]) for curve in curves]
        errors = np.abs(curves - interpolated).max(axis=0)
        errors[rows] = 0.0
        candidates = np.flatnonzero(errors > 1)
        if not len(candidates):
            break
        candidates = candidates[np.argsort(-errors[candidates], kind="stable")]
        _, first_in_each_gap = np.unique(np.searchsorted(rows, candidates), return_index=True)
        worst = candidates[np.sort(first_in_each_gap)]
        worst = worst[errors[worst] >= errors[worst[0]] / 4]  # so that small errors do not use up the rows first
        rows = np.union1d(rows, worst[: max_rows - len(rows)])
    return rows
