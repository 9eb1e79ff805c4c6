"""Bezier pieces, one in each convex region, joined smoothly at the least quadratic cost."""

from itertools import pairwise

import numpy as np
from scipy import sparse

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.convex import minimise
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths.path import WALLS, Path
from skyhaul.planners.smoothing import bezier
from skyhaul.planners.smoothing.regions import nearest_walls


def scaled(regions: list[Array], origin: Array, unit: float) -> list[Array]:
    """The regions, measured from `origin` in that unit of length."""
    return [np.column_stack([each[:, :2], (each[:, 2] - each[:, :2] @ origin) / unit]) for each in regions]


def fit_in_regions(
    ends: Array, regions: list[Array], costs: list[Array], durations: Array, continuity: int, tangent: Array | None
) -> Array:
    """The control points. `costs` has the quadratic form of each piece, and `continuity` derivatives match."""
    size = len(costs[0])
    equalities, targets = joints(ends, durations, size - 1, continuity, tangent)
    walls = sparse.block_diag([np.kron(np.eye(size), region[:, :2]) for region in regions])
    offsets = np.concatenate([np.tile(region[:, 2], size) for region in regions])
    quadratic = sparse.block_diag([np.kron(cost, np.eye(2)) for cost in costs])
    equal = sparse.kron(sparse.csr_array(equalities), sparse.eye(2)), targets.ravel()
    solution = minimise(quadratic, np.zeros(2 * size * len(regions)), equal, (walls, offsets))
    if solution is None or (walls @ solution - offsets).max() > 1e-6:
        raise NoPathError("no curve fits its corridor")
    return solution.reshape(len(regions), size, 2)


def path_in(controls: Array, regions: list[Array]) -> Path:
    """The curve, with the sides of each piece's region for its corridor."""
    path, parameters = bezier.sample(controls)
    pieces = np.minimum(parameters.astype(int), len(regions) - 1)
    for piece, region in enumerate(regions):
        path.walls[pieces == piece] = nearest_walls(path.points[pieces == piece], region, WALLS)
    return path


def joints(ends: Array, durations: Array, degree: int, continuity: int, tangent: Array | None) -> tuple[Array, Array]:
    """The equalities on one coordinate of the control points, and their values for x and y."""
    size = degree + 1
    unit = np.eye(size * len(durations)).reshape(len(durations), size, -1)
    rows, values = [unit[0, 0], unit[-1, -1]], list(ends)
    if tangent is not None:
        rows.append(bezier.derivative(degree, 1)[0] @ unit[0] / durations[0])
        values.append(tangent)
    for piece, (before, after) in enumerate(pairwise(durations)):
        for order in range(continuity + 1):
            matrix = bezier.derivative(degree, order)
            row = matrix[-1] @ unit[piece] / before**order - matrix[0] @ unit[piece + 1] / after**order
            rows.append(row / np.abs(row).max())
            values.append(np.zeros(2))
    return np.array(rows), np.array(values)
