"""A small dense quadratic program that is solved again and again."""

import numpy as np
import osqp
from scipy import sparse

from skyhaul.dynamics.kernel import Array

_USABLE = ("solved", "solved inaccurate", "maximum iterations reached")


class Program:
    """Minimise x'Px / 2 + q'x with lower <= Ax <= upper. OSQP is updated in place and starts from its last answer.

    Entries of A that are zero at the start stay zero.
    """

    def __init__(self, cost: Array, constraints: Array) -> None:
        pattern = sparse.csc_matrix(constraints)
        self._entries = (pattern.indices, np.repeat(np.arange(pattern.shape[1]), np.diff(pattern.indptr)))
        self._solver = osqp.OSQP()
        wide = np.ones(len(constraints))
        self._solver.setup(
            sparse.triu(cost, format="csc"),
            np.zeros(len(cost)),
            pattern,
            -wide,
            wide,
            verbose=False,
            eps_abs=1e-4,
            eps_rel=1e-4,
            max_iter=1000,
            check_termination=10,
            adaptive_rho_interval=30,  # by count, not by the clock, so that a seed gives one flight
        )

    def solve(self, linear: Array, lower: Array, upper: Array, constraints: Array | None = None) -> Array | None:
        changed = {} if constraints is None else {"Ax": constraints[self._entries]}
        self._solver.update(q=linear, l=lower, u=upper, **changed)
        result = self._solver.solve(raise_error=False)
        return result.x if result.info.status in _USABLE and np.isfinite(result.x).all() else None
