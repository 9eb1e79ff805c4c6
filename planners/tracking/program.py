"""A small dense quadratic program (QP) that is solved at every control step, with new data and a fixed Hessian."""

from typing import Any, NamedTuple

import numpy as np
import osqp
from scipy import sparse

from skyhaul.dynamics.kernel import Array

ADMM_STEP_SIZE = 3.0  # OSQP's rho
_ACCURACY = {"eps_abs": 1e-4, "eps_rel": 1e-4, "max_iter": 2000, "check_termination": 10}
# Nothing adapts, so a solution depends on the data alone, and a copy of a program goes on exactly as the original.
_SETTINGS = _ACCURACY | {"rho": ADMM_STEP_SIZE, "adaptive_rho": False, "scaling": 0, "verbose": False}
_USABLE_STATUSES = ("solved", "solved inaccurate", "maximum iterations reached")


class ProgramData(NamedTuple):
    """The parts of a `QuadraticProgram` that may change between two solves."""

    linear: Array
    constraints: Array
    lower: Array
    upper: Array


class QuadraticProgram:
    """The problem: minimise x' hessian x / 2 + linear' x, subject to lower <= constraints x <= upper.

    Change `data` in place, then call `solve`. Entries of the constraints that are zero at the start must stay zero.
    """

    def __init__(self, hessian: Array, constraints: Array) -> None:
        unbounded = np.full(len(constraints), np.inf)
        self.data = ProgramData(np.zeros(len(hessian)), constraints, -unbounded, unbounded)
        self._hessian = hessian
        self._negative_inverse = -np.linalg.inv(hessian)
        self._nonzeros = np.nonzero(constraints.T)[::-1]  # column by column, as OSQP stores them
        self._solver: osqp.OSQP | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Leave the solver out of copies. `solve` sets up a new one."""
        return self.__dict__ | {"_solver": None}

    def solve(self) -> Array | None:
        """Return the minimiser, or None if OSQP finds none.

        On most steps no constraint is active, and one product with the inverse of the Hessian is the exact solution.
        On the others OSQP is updated in place, and starts from that unconstrained minimum.
        """
        linear, constraints, lower, upper = self.data
        minimum = self._negative_inverse.dot(linear)
        rows = constraints.dot(minimum)
        if np.count_nonzero((lower <= rows) & (rows <= upper)) == len(rows):  # quicker than `all`
            return minimum
        solver = self._solver = self._solver or self._new_solver()
        solver.update(q=linear, l=lower, u=upper, Ax=constraints[self._nonzeros])
        solver.warm_start(x=minimum, y=np.zeros(len(rows)))
        result = solver.solve(raise_error=False)
        return result.x if result.info.status in _USABLE_STATUSES and np.isfinite(result.x).all() else None

    def _new_solver(self) -> osqp.OSQP:
        """Set up OSQP with the Hessian and the sparsity pattern. All other data are placeholders."""
        rows, columns = self.data.constraints.shape
        pattern = sparse.csc_matrix((np.ones(len(self._nonzeros[0])), self._nonzeros), (rows, columns))
        hessian = sparse.triu(self._hessian, format="csc")
        solver = osqp.OSQP()
        solver.setup(hessian, np.zeros(columns), pattern, -np.ones(rows), np.ones(rows), **_SETTINGS)
        return solver
