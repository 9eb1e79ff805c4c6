"""A small dense quadratic program that is solved again and again."""

from typing import NamedTuple

import numpy as np
import osqp
from scipy import sparse

from skyhaul.dynamics.kernel import Array

_USABLE = ("solved", "solved inaccurate", "maximum iterations reached")


class Data(NamedTuple):
    """Minimise x' cost x / 2 + linear' x, with lower <= constraints x <= upper."""

    linear: Array
    constraints: Array
    lower: Array
    upper: Array


class Program:
    """Change `data` in place, then solve. Entries of the constraints that are zero at the start must stay zero.

    On most steps no constraint binds, and one product with the inverse of the cost is the exact answer. On the others
    OSQP is updated in place.
    """

    def __init__(self, cost: Array, constraints: Array) -> None:
        wide = np.full(len(constraints), np.inf)
        self.data = Data(np.zeros(len(cost)), constraints, -wide, wide)
        self._to_minimum = -np.linalg.inv(cost)
        pattern = sparse.csc_matrix(constraints)
        self._entries = (pattern.indices, np.repeat(np.arange(pattern.shape[1]), np.diff(pattern.indptr)))
        self._solver = osqp.OSQP()
        self._solver.setup(
            sparse.triu(cost, format="csc"),
            self.data.linear,
            pattern,
            -np.ones_like(wide),
            np.ones_like(wide),
            verbose=False,
            eps_abs=1e-4,
            eps_rel=1e-4,
            max_iter=1000,
            check_termination=10,
            adaptive_rho_interval=30,  # by count, not by the clock, so that a seed gives one flight
        )

    def solve(self) -> Array | None:
        linear, constraints, lower, upper = self.data
        minimum = self._to_minimum @ linear
        rows = constraints @ minimum
        if ((lower <= rows) & (rows <= upper)).all():
            return minimum
        self._solver.update(q=linear, l=lower, u=upper, Ax=constraints[self._entries])
        result = self._solver.solve(raise_error=False)
        return result.x if result.info.status in _USABLE and np.isfinite(result.x).all() else None
