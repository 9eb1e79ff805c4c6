"""Quadratic and second-order cone programs, passed to the Clarabel solver without a modelling layer."""

from collections.abc import Sequence
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from skyhaul.dynamics.kernel import Array

Constraint = tuple[Any, Array]  # a dense or sparse matrix A, and a vector b
Constraints = Sequence[Constraint]
Cones = Sequence[tuple[int, Constraint]]


def minimise(
    quadratic: Any, linear: Array, equalities: Constraints = (), inequalities: Constraints = (), cones: Cones = ()
) -> Array | None:
    """Return the x that minimises x' P x / 2 + q' x under the constraints, or None if the solver finds none.

    Args:
        quadratic: the symmetric matrix P, or None for a linear cost.
        linear: the vector q.
        equalities: pairs (A, b) that require A x = b.
        inequalities: pairs (A, b) that require A x <= b.
        cones: pairs (n, (A, b)). The vector A x + b is cut into groups of n entries, and the first entry of each group
            must be at least the norm of the others.
    """
    blocks = [*equalities, *inequalities]
    linear_cones = (clarabel.ZeroConeT, equalities), (clarabel.NonnegativeConeT, inequalities)
    cone_types = [cone(sum(len(bounds) for _, bounds in group)) for cone, group in linear_cones if group]
    for size, (matrix, offsets) in cones:
        blocks.append((-matrix, offsets))
        cone_types += [clarabel.SecondOrderConeT(size)] * (len(offsets) // size)
    upper = sparse.csc_matrix((len(linear),) * 2) if quadratic is None else sparse.triu(quadratic, format="csc")
    matrix = sparse.vstack([sparse.csr_matrix(block) for block, _ in blocks], format="csc")
    offsets = np.concatenate([block for _, block in blocks])
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(upper, linear, matrix, offsets, cone_types, settings).solve()
    return np.array(solution.x) if str(solution.status) in ("Solved", "AlmostSolved") else None
