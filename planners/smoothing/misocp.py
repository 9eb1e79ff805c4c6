"""The mixed-integer cone program of Deits and Tedrake (2015), as Fernandez (2014) compares it."""

import warnings
from typing import Any

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.path import Path
from skyhaul.planners.smoothing.bezier2014 import safe_regions
from skyhaul.planners.smoothing.fitting import path_in, scaled
from skyhaul.scenarios.extras import require

SEGMENTS = 10  # the paper's, or more for a way through many regions
BENDING_WEIGHT = 0.3  # against length
GOOD_ENOUGH = 0.005  # the relative gap at which the solver stops
_TO_BEZIER = np.array([[1, 4, 1, 0], [0, 4, 2, 0], [0, 2, 4, 0], [0, 1, 4, 1]]) / 6  # from a uniform cubic B-spline


class Misocp:
    """C2 cubic segments, each assigned by the solver to a region of the safe path, for least length and bending.

    A segment is kept in its region by its control points, where the paper uses sums of squares: that is a little
    stricter, and needs far fewer cones. SCIP gets `seconds` for a leg, and `remarks` has the worst gap that it left.
    """

    needs = "regions"

    def __init__(self, seconds: float = 10.0) -> None:
        require("misocp")
        self._seconds, self.remarks = seconds, {"time_limit": seconds, "worst_gap": 0.0}

    def smooth(self, polyline: Array, airspace: Airspace, turn_radius: float, tangent: Array | None = None) -> Path:
        regions, unit = safe_regions(polyline, airspace, tangent)
        origin = polyline[0]
        controls, chosen = self._solve((polyline[-1] - origin) / unit, scaled(regions, origin, unit))
        return path_in(origin + unit * controls, [regions[index] for index in chosen])

    def _solve(self, goal: Array, regions: list[Array]) -> tuple[Array, Array]:
        """From the origin, in units of the linear path's length."""
        import cvxpy as cp

        count = max(SEGMENTS, 3 * len(regions))
        knots, inside = cp.Variable((count + 3, 2), bounds=[-2, 2]), cp.Variable((count, len(regions)), boolean=True)
        points: list[Any] = [sum(weight * knots[k : k + count] for k, weight in enumerate(row)) for row in _TO_BEZIER]
        order = inside @ np.arange(len(regions))
        rules = [points[0][0] == 0, points[3][-1] == goal, cp.sum(inside, axis=1) == 1, cp.diff(order) >= 0]
        for index, region in enumerate(regions):
            slack = np.maximum(1.5 - region[:, 2], 0.0)  # no useful curve strays farther from the start
            outside = cp.outer(1 - inside[:, index], slack)
            rules += [each @ region[:, :2].T <= outside + np.tile(region[:, 2], (count, 1)) for each in points]
        length, bending = (cp.norm(cp.diff(knots, order, axis=0), axis=1) for order in (1, 2))
        cost = cp.sum(length) + BENDING_WEIGHT * np.sqrt(count) * cp.norm(bending)
        problem = cp.Problem(cp.Minimize(cost), rules)
        settings = {"limits/time": self._seconds, "limits/gap": GOOD_ENOUGH, "nlp/disable": True}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # that an answer within the gap may be inaccurate
                problem.solve(cp.SCIP, scip_params=settings)
        except (cp.SolverError, KeyError):
            raise NoPathError(f"SCIP found no assignment in {self._seconds:g} s") from None
        if inside.value is None:
            raise NoPathError(f"its program is {problem.status}")
        gap = problem.solver_stats.extra_stats["model"].getGap()  # type: ignore[index]
        self.remarks["worst_gap"] = max(self.remarks["worst_gap"], gap)
        return np.stack([each.value for each in points], axis=1), inside.value.argmax(axis=1)
