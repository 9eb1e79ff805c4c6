"""The quadratic program that fits one Bezier piece in each convex region, with smooth joints between the pieces.

A region is an array of rows (a, b, c), each the half-plane a x + b y <= c with a unit normal.
"""

from itertools import pairwise

import numpy as np
from scipy import sparse

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.convex import Constraint, minimise
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths.path import WALLS_PER_POINT, Path
from skyhaul.planners.smoothing import bezier


def normalise_regions(regions: list[Array], origin: Array, scale: float) -> list[Array]:
    """Return the regions in the coordinates (p - origin) / scale."""
    return [np.column_stack([each[:, :2], (each[:, 2] - each[:, :2] @ origin) / scale]) for each in regions]


def fit_in_regions(
    ends: Array, regions: list[Array], costs: list[Array], durations: Array, continuity: int, tangent: Array | None
) -> Array:
    """Return the control points of minimum cost, shaped (pieces, degree + 1, 2).

    Args:
        ends: the first and the last point of the curve.
        regions: for each piece, the region that must contain its control points.
        costs: for each piece, the matrix Q of the cost c' Q c on each coordinate c of its control points.
        durations: the range of each piece's parameter.
        continuity: the highest order of derivative that must match at the joints.
        tangent: the first derivative at the start, or None to leave it free.

    Raises:
        NoPathError: the solver finds no feasible curve.
    """
    size = len(costs[0])
    equalities = _end_and_joint_constraints(ends, durations, size - 1, continuity, tangent)
    normals = sparse.block_diag([np.kron(np.eye(size), region[:, :2]) for region in regions])
    offsets = np.concatenate([np.tile(region[:, 2], size) for region in regions])
    quadratic = sparse.block_diag([np.kron(cost, np.eye(2)) for cost in costs])
    solution = minimise(quadratic, np.zeros(2 * size * len(regions)), [equalities], [(normals, offsets)])
    if solution is None or (normals @ solution - offsets).max() > 1e-6:
        raise NoPathError("no curve fits its corridor")
    return solution.reshape(len(regions), size, 2)


def sample_with_corridor(controls: Array, regions: list[Array]) -> Path:
    """Sample the curve, and give each point as its walls the nearest half-planes of its piece's region."""
    path, parameters = bezier.sample(controls)
    pieces = np.minimum(parameters.astype(int), len(regions) - 1)
    for piece, region in enumerate(regions):
        distances = region[:, 2] - path.points[pieces == piece] @ region[:, :2].T
        path.walls[pieces == piece] = region[np.argsort(distances, axis=1)[:, :WALLS_PER_POINT]]
    return path


def _end_and_joint_constraints(
    ends: Array, durations: Array, degree: int, continuity: int, tangent: Array | None
) -> Constraint:
    """Return the equalities on the flattened control points that fix the ends and match derivatives at the joints."""
    # select[i, j] is the row that picks control point j of piece i from one coordinate of all the control points.
    select = np.eye((degree + 1) * len(durations)).reshape(len(durations), degree + 1, -1)
    rows, values = [select[0, 0], select[-1, -1]], list(ends)
    if tangent is not None:
        rows.append(bezier.derivative(degree, 1)[0] @ select[0] / durations[0])
        values.append(tangent)
    for piece, (before, after) in enumerate(pairwise(durations)):
        for order in range(continuity + 1):
            matrix = bezier.derivative(degree, order)
            row = matrix[-1] @ select[piece] / before**order - matrix[0] @ select[piece + 1] / after**order
            rows.append(row / np.abs(row).max())
            values.append(np.zeros(2))
    return sparse.kron(sparse.csr_array(np.array(rows)), sparse.eye(2)), np.ravel(values)
