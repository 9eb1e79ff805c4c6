"""Linear inequalities joined by and, or and implies, compiled to a mixed-integer linear program for HiGHS.

Disjunctions and implications use the big-M method. Every variable has bounds. They give each M its smallest valid
value, and show which clauses are always or never true, so that those need no binary variable.

The algebra is written here because highspy's modelling layer takes nearly three times as long to build a horizon.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from skyhaul.dynamics.kernel import Array

OPTIMALITY_GAP = 0.02  # relative, at which the search stops
_OUT_OF_TIME = 1  # a status of `scipy.optimize.milp`


@dataclass(frozen=True, slots=True)
class Linear:
    """An affine expression in a program's variables. Comparing two with <= or >= gives an `Inequality`."""

    terms: dict[int, float]  # from the index of a variable to its coefficient
    constant: float = 0.0

    __array_ufunc__ = None  # so that NumPy's numbers leave the arithmetic to this class

    def __add__(self, other: "Linear | float") -> "Linear":
        if not isinstance(other, Linear):
            return Linear(self.terms, self.constant + other)
        sums = {index: self.terms.get(index, 0.0) + each for index, each in other.terms.items()}
        return Linear(self.terms | sums, self.constant + other.constant)

    def __mul__(self, factor: float) -> "Linear":
        return Linear({index: each * factor for index, each in self.terms.items()}, self.constant * factor)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other: "Linear | float") -> "Linear":
        return self + other * -1.0

    def __rsub__(self, other: float) -> "Linear":
        return self * -1.0 + other

    def __le__(self, other: "Linear | float") -> "Inequality":
        return Inequality(self - other)

    def __ge__(self, other: "Linear | float") -> "Inequality":
        return Inequality(other - self)

    def at(self, values: Array) -> float:
        """Evaluate the expression, given the values of all the variables."""
        return self.constant + sum(each * values[index] for index, each in self.terms.items())


class Inequality(NamedTuple):
    """The clause `excess` <= 0."""

    excess: Linear


class And(NamedTuple):
    """A conjunction: all the clauses hold."""

    clauses: Sequence["Clause"]


class Or(NamedTuple):
    """A disjunction: at least one of the clauses holds."""

    clauses: Sequence["Clause"]


class Implies(NamedTuple):
    """An implication: the clause holds if `condition`, an expression that is 0 or 1, is 1."""

    condition: Linear
    clause: "Clause"


Clause = Inequality | And | Or | Implies


def equal(one: Linear, other: Linear | float) -> Clause:
    return And([one <= other, one >= other])


def total(parts: Iterable[Linear]) -> Linear:
    return sum(parts, Linear({}))


class SolverTimeoutError(Exception):
    """The solver reached its time limit before it found any feasible solution."""


class MixedIntegerProgram:
    """A mixed-integer linear program. Add variables, `require` clauses of them, and then `minimise` a cost."""

    def __init__(self) -> None:
        self._bounds: list[tuple[float, float]] = []
        self._integrality: list[bool] = []
        self._rows: list[Linear] = []  # each is at most 0

    def variable(self, low: float, high: float, integer: bool = False) -> Linear:
        """Add a variable with these bounds, and return it."""
        self._bounds.append((low, high))
        self._integrality.append(integer)
        return Linear({len(self._bounds) - 1: 1.0})

    def binary(self) -> Linear:
        """Add a binary variable, and return it."""
        return self.variable(0, 1, integer=True)

    def require(self, clause: Clause, unless: Linear | None = None) -> None:
        """Add the rows that make the clause hold. `unless` is a sum of binaries that waives it when 1 or more."""
        if self._is_always(clause, True):
            return
        if isinstance(clause, Inequality):
            excess = clause.excess
            self._rows.append(excess if unless is None else excess - self._range(excess)[1] * unless)
        elif isinstance(clause, Implies):
            self.require(clause.clause, 1 - clause.condition + (unless or 0.0))
        elif isinstance(clause, And):
            for each in clause.clauses:
                self.require(each, unless)
        elif len(possible := [each for each in clause.clauses if not self._is_always(each, False)]) == 1:
            self.require(possible[0], unless)
        else:
            binaries = [self.binary() for _ in possible]
            self._rows.append(1 - total(binaries) - (unless or 0.0))
            for chosen, each in zip(binaries, possible):
                self.require(each, 1 - chosen)

    def minimise(self, cost: Linear, seconds: float) -> Array | None:
        """Return the values of the variables at the minimum, or None if the program is infeasible.

        After `seconds` the best solution so far is returned. If there is none, this raises `SolverTimeoutError`.
        """
        low, high = np.transpose(self._bounds)
        if (low > high).any():
            return None
        coefficients = [each for row in self._rows for each in row.terms.values()]
        columns = [index for row in self._rows for index in row.terms]
        row_starts = np.cumsum([0, *(len(row.terms) for row in self._rows)])
        matrix = sparse.csr_array((coefficients, columns, row_starts), (len(self._rows), len(low)))
        rows = LinearConstraint(matrix, ub=[-row.constant for row in self._rows])
        costs = np.bincount(list(cost.terms), list(cost.terms.values()), len(low))
        options = {"time_limit": seconds, "mip_rel_gap": OPTIMALITY_GAP}
        result = milp(costs, constraints=rows, integrality=self._integrality, bounds=Bounds(low, high), options=options)
        if result.x is None and result.status == _OUT_OF_TIME:
            raise SolverTimeoutError
        return result.x

    def _range(self, expression: Linear) -> tuple[float, float]:
        """Return the minimum and the maximum of the expression within the bounds of the variables."""
        minimum = maximum = expression.constant
        for index, coefficient in expression.terms.items():
            low, high = self._bounds[index] if coefficient > 0 else self._bounds[index][::-1]
            minimum, maximum = minimum + coefficient * low, maximum + coefficient * high
        return minimum, maximum

    def _is_always(self, clause: Clause, truth: bool) -> bool:
        """Return whether the bounds of the variables alone prove that the clause has this truth value."""
        if isinstance(clause, Inequality):
            minimum, maximum = self._range(clause.excess)
            return maximum <= 0 if truth else minimum > 0
        if isinstance(clause, Implies):
            return truth and self._is_always(clause.clause, True)
        quantifier = all if isinstance(clause, And) == truth else any  # a true And or a false Or needs every part
        return quantifier(self._is_always(each, truth) for each in clause.clauses)
