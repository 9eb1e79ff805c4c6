"""Cone programs, handed straight to Clarabel."""

from collections.abc import Sequence
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from skyhaul.dynamics.kernel import Array

Rows = tuple[Any, Array]  # a matrix, dense or sparse, and a vector
_SOLVED = ("Solved", "AlmostSolved")


def minimise(
    quadratic: Any, linear: Array, equal: Rows | None, under: Rows | None, cones: Sequence[tuple[int, Rows]] = ()
) -> Array | None:
    """Minimise x' quadratic x / 2 + linear' x, with A x = b for `equal` and A x <= b for `under`. None if it cannot.

    Each of `cones` is a size and rows A x + b, in groups of that size whose first is at least the norm of the rest.
    """
    blocks, kinds = [], []
    for rows, kind in ((equal, clarabel.ZeroConeT), (under, clarabel.NonnegativeConeT)):
        if rows is not None:
            blocks.append(rows)
            kinds.append(kind(len(rows[1])))
    for size, (matrix, offsets) in cones:
        blocks.append((-matrix, offsets))
        kinds += [clarabel.SecondOrderConeT(size)] * (len(offsets) // size)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix((len(linear),) * 2) if quadratic is None else sparse.triu(quadratic, format="csc"),
        linear,
        sparse.vstack([sparse.csr_matrix(matrix) for matrix, _ in blocks], format="csc"),
        np.concatenate([offsets for _, offsets in blocks]),
        kinds,
        settings,
    ).solve()
    return np.array(solution.x) if str(solution.status) in _SOLVED else None
