"""A small dense quadratic program that is solved again and again."""

from typing import Any, NamedTuple

import numpy as np
import osqp
from scipy import sparse

from skyhaul.dynamics.kernel import Array

STEP_SIZE = 3.0  # of the method of multipliers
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
        self._cost, self._entries = cost, np.nonzero(constraints.T)[::-1]  # column by column
        self._solver: osqp.OSQP | None = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_solver": None}

    def solve(self) -> Array | None:
        linear, constraints, lower, upper = self.data
        minimum = self._to_minimum @ linear
        rows = constraints @ minimum
        if ((lower <= rows) & (rows <= upper)).all():
            return minimum
        solver = self._solver = self._solver or self._set_up()
        solver.update(q=linear, l=lower, u=upper, Ax=constraints[self._entries])
        solver.warm_start(x=minimum, y=np.zeros(len(rows)))
        result = solver.solve(raise_error=False)
        return result.x if result.info.status in _USABLE and np.isfinite(result.x).all() else None

    def _set_up(self) -> osqp.OSQP:
        """Nothing adapts, so an answer depends on the data alone, and a copy goes on exactly as the original."""
        shape, solver = self.data.constraints.shape, osqp.OSQP()
        pattern, ones = sparse.csc_matrix((np.ones(len(self._entries[0])), self._entries), shape), np.ones(shape[0])
        settings = {"eps_abs": 1e-4, "eps_rel": 1e-4, "max_iter": 2000, "check_termination": 10, "rho": STEP_SIZE}
        cost = sparse.triu(self._cost, format="csc")
        solver.setup(
            cost, np.zeros(shape[1]), pattern, -ones, ones, verbose=False, adaptive_rho=False, scaling=0, **settings
        )
        return solver
