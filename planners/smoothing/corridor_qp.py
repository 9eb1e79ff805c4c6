"""The default smoother: a Bezier piece in each convex region along the shortest path, from one quadratic program."""

from itertools import pairwise

import clarabel
import numpy as np
from scipy import sparse

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.errors import NoPathError
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.smoothing import bezier
from skyhaul.planners.smoothing.path import WALLS, Path, straight_through
from skyhaul.planners.smoothing.regions import nearest_walls, region_round

DEGREE = 7
CONTINUITY = 3  # derivatives that match at the joints; C2 is owed, and snap needs the third
SNAP_WEIGHT = 0.002  # against squared speed, with lengths in turn radii
PIECE_LENGTH = 1.5  # turn radii, next to a corner; pieces double in length away from it
SHORTEST_DURATION = 0.3  # turn radii; a shorter piece would make the program ill-conditioned
REGION_REACH = 1.0  # turn radii
_SOLVED = ("Solved", "AlmostSolved")


class CorridorSmoother:
    """Keeps the control points of each piece inside its region, so the curve is collision-free by construction."""

    def smooth(self, polyline: Array, airspace: Airspace, turn_radius: float, tangent: Array | None = None) -> Path:
        if np.linalg.norm(np.diff(polyline, axis=0), axis=1).sum() < 1e-3:
            return straight_through(polyline)
        controls, regions = self.fit(polyline, airspace, turn_radius, tangent)
        path, parameters = bezier.sample(controls)
        pieces = np.minimum(parameters.astype(int), len(regions) - 1)
        for piece, region in enumerate(regions):
            path.walls[pieces == piece] = nearest_walls(path.points[pieces == piece], region, WALLS)
        return path

    def fit(
        self, polyline: Array, airspace: Airspace, turn_radius: float, tangent: Array | None = None
    ) -> tuple[Array, list[Array]]:
        """The control points of the curve, and the region of each piece."""
        knots = cut(polyline, PIECE_LENGTH * turn_radius)
        regions = [region_round(start, end, REGION_REACH * turn_radius, airspace) for start, end in pairwise(knots)]
        origin = knots[0]
        scaled = [np.column_stack([r[:, :2], (r[:, 2] - r[:, :2] @ origin) / turn_radius]) for r in regions]
        controls = origin + turn_radius * solve((knots - origin) / turn_radius, scaled, tangent)
        controls[0, 0], controls[-1, -1] = polyline[0], polyline[-1]
        return controls, regions


def cut(polyline: Array, shortest: float) -> Array:
    """The polyline's corners and points between them: close together near the corners, where the curve bends."""
    knots = [polyline[0]]
    for end in polyline[1:]:
        start, length = knots[-1], float(np.linalg.norm(end - knots[-1]))
        if length > 1e-6:
            reaches = [r for r in shortest * (2.0 ** np.arange(1, 30) - 1) if r < 0.4 * length]
            knots += [start + (end - start) * r / length for r in [*reaches, *(length - r for r in reaches[::-1])]]
            knots.append(end)
    return np.array(knots)


def durations_of(knots: Array) -> Array:
    """In proportion to length, so that the parameter is nearly arc length and the snap is the true one."""
    lengths = np.linalg.norm(np.diff(knots, axis=0), axis=1)
    return np.maximum(lengths, min(SHORTEST_DURATION, lengths.max()))


def solve(knots: Array, regions: list[Array], tangent: Array | None) -> Array:
    """The control points of least speed and snap, in units of the turn radius."""
    durations, size = durations_of(knots), DEGREE + 1
    snap_weight = SNAP_WEIGHT * min(durations.max(), 1.0) ** 6
    costs = [bezier.energy(DEGREE, 1) / d + snap_weight * bezier.energy(DEGREE, 4) / d**7 for d in durations]
    equalities, targets = _joints(knots, durations, tangent)
    walls = sparse.block_diag([np.kron(np.eye(size), region[:, :2]) for region in regions])
    offsets = np.concatenate([np.tile(region[:, 2], size) for region in regions])

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        sparse.triu(sparse.block_diag([np.kron(cost, np.eye(2)) for cost in costs]), format="csc"),
        np.zeros(2 * size * len(regions)),
        sparse.vstack([sparse.kron(sparse.csr_array(equalities), sparse.eye(2)), walls], format="csc"),
        np.concatenate([targets.ravel(), offsets]),
        [clarabel.ZeroConeT(targets.size), clarabel.NonnegativeConeT(len(offsets))],
        settings,
    ).solve()
    if str(solution.status) not in _SOLVED or (walls @ np.array(solution.x) - offsets).max() > 1e-6:
        raise NoPathError(f"the smoother found no curve in its corridor ({solution.status})")
    return np.reshape(solution.x, (len(regions), size, 2))


def _joints(knots: Array, durations: Array, tangent: Array | None) -> tuple[Array, Array]:
    """The equalities on one coordinate of the control points, and their values for x and y."""
    size = DEGREE + 1
    unit = np.eye(size * len(durations)).reshape(len(durations), size, -1)
    rows, values = [unit[0, 0], unit[-1, -1]], [knots[0], knots[-1]]
    if tangent is not None:
        rows.append(bezier.derivative(DEGREE, 1)[0] @ unit[0] / durations[0])
        values.append(tangent)
    for piece, (before, after) in enumerate(pairwise(durations)):
        for order in range(CONTINUITY + 1):
            matrix = bezier.derivative(DEGREE, order)
            row = matrix[-1] @ unit[piece] / before**order - matrix[0] @ unit[piece + 1] / after**order
            rows.append(row / np.abs(row).max())
            values.append(np.zeros(2))
    return np.array(rows), np.array(values)
