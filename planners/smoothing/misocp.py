"""The mixed-integer second-order cone program (MISOCP) of Deits and Tedrake (2015), as Fernandez (2014) compares it.

The solver chooses both the curve and the convex region that contains each of its segments. `Misocp._solve` states the
optimisation problem.
"""

import warnings
from typing import Any

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.path import Path, segment_lengths
from skyhaul.planners.smoothing.bezier2014 import safe_regions
from skyhaul.planners.smoothing.fitting import normalise_regions, sample_with_corridor
from skyhaul.scenarios.extras import require_extra

MIN_SEGMENTS = 10  # the paper's number
SEGMENTS_PER_REGION = 3  # if that gives more
BENDING_WEIGHT = 0.3  # relative to length
MAX_EXCURSION = 1.5  # polyline lengths; no useful curve strays farther from the start
GAP_TOLERANCE = 0.005  # the relative optimality gap at which the solver stops
_TO_BEZIER = np.array([[1, 4, 1, 0], [0, 4, 2, 0], [0, 2, 4, 0], [0, 1, 4, 1]]) / 6  # from a uniform cubic B-spline


class Misocp:
    """Fits C2 cubic segments of minimum length and bending, each assigned by the solver to one of the path's regions.

    A segment is kept in its region by its control points, where the paper uses sums of squares. That is a little
    stricter, and needs far fewer cones. SCIP has `seconds` for each leg, and `remarks` records its worst gap.
    """

    needs = "regions"

    def __init__(self, seconds: float = 10.0) -> None:
        require_extra("misocp")
        self._seconds = seconds
        self.remarks = {"time_limit": seconds, "worst_gap": 0.0}

    def smooth(self, polyline: Array, airspace: Airspace, turn_radius: float, tangent: Array | None = None) -> Path:
        regions = safe_regions(polyline, airspace, tangent)
        origin, scale = polyline[0], segment_lengths(polyline).sum()
        controls, chosen = self._solve((polyline[-1] - origin) / scale, normalise_regions(regions, origin, scale))
        return sample_with_corridor(origin + scale * controls, [regions[index] for index in chosen])

    def _solve(self, goal: Array, regions: list[Array]) -> tuple[Array, Array]:
        """Solve the MISOCP. Return the Bezier control points, shaped (n, 4, 2), and the region of each segment.

        The start is the origin and the polyline's length is the unit of length, so the problem has no units.

        Data:
            g          the goal.
            A_r, b_r   the unit normals and the offsets of the half-planes of region r = 0 ... R - 1.
            n          the number of segments, max(`MIN_SEGMENTS`, `SEGMENTS_PER_REGION` R).
            M_r        the big-M of each half-plane, max(`MAX_EXCURSION` - b_r, 0).
            w          `BENDING_WEIGHT`.

        Variables:
            q_k        control point k = 0 ... n + 2 of a uniform cubic B-spline, which is C2 by construction. Segment i
                       has the Bezier control points c_ij = sum_m `_TO_BEZIER`[j, m] q_(i+m), for j = 0 ... 3.
            z_ir       1 if segment i = 0 ... n - 1 is assigned to region r, and otherwise 0.

        Minimise:
            sum_k |q_(k+1) - q_k| + w sqrt(n sum_k |q_(k+1) - 2 q_k + q_(k-1)|^2)     (length and bending)

        Subject to:
            c_00 = 0 and c_(n-1)3 = g                         (the ends)
            sum_r z_ir = 1                                    (each segment has one region)
            sum_r r z_(i+1)r >= sum_r r z_ir                  (the regions are passed in order)
            A_r c_ij <= b_r + M_r (1 - z_ir)                  (a segment lies in its region)
            -2 <= q_k <= 2 in each coordinate

        Raises:
            NoPathError: the program is infeasible, or SCIP finds no solution in time.
        """
        import cvxpy as cp

        count = max(MIN_SEGMENTS, SEGMENTS_PER_REGION * len(regions))
        spline = cp.Variable((count + 3, 2), bounds=[-2, 2])
        assigned = cp.Variable((count, len(regions)), boolean=True)
        points: list[Any] = [sum(weight * spline[k : k + count] for k, weight in enumerate(row)) for row in _TO_BEZIER]
        in_order = cp.diff(assigned @ np.arange(len(regions))) >= 0
        constraints = [points[0][0] == 0, points[3][-1] == goal, cp.sum(assigned, axis=1) == 1, in_order]
        for index, region in enumerate(regions):
            relaxation = cp.outer(1 - assigned[:, index], np.maximum(MAX_EXCURSION - region[:, 2], 0.0))
            constraints += [each @ region[:, :2].T <= relaxation + np.tile(region[:, 2], (count, 1)) for each in points]
        length, bending = (cp.norm(cp.diff(spline, order, axis=0), axis=1) for order in (1, 2))
        cost = cp.sum(length) + BENDING_WEIGHT * np.sqrt(count) * cp.norm(bending)
        problem = cp.Problem(cp.Minimize(cost), constraints)
        settings = {"limits/time": self._seconds, "limits/gap": GAP_TOLERANCE, "nlp/disable": True}
        try:
            with warnings.catch_warnings(action="ignore"):  # CVXPY warns that an answer within the gap is inaccurate
                problem.solve(cp.SCIP, scip_params=settings)
        except (cp.SolverError, KeyError):
            raise NoPathError(f"SCIP found no assignment in {self._seconds:g} s") from None
        if assigned.value is None:
            raise NoPathError(f"its program is {problem.status}")
        gap = problem.solver_stats.extra_stats["model"].getGap()  # type: ignore[index]
        self.remarks["worst_gap"] = max(self.remarks["worst_gap"], gap)
        return np.stack([each.value for each in points], axis=1), assigned.value.argmax(axis=1)
