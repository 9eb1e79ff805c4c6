"""Clausal linear programs: inequalities joined by and, or and implies, compiled for HiGHS.

Every variable has bounds. They give each big M its least value, and settle what is always or never true.

The algebra is written here because highspy's modelling layer takes nearly three times as long to build a horizon.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from skyhaul.dynamics.kernel import Array

GAP = 0.02  # relative, at which the search stops
_OPTIMAL, _OUT_OF_TIME = 0, 1


@dataclass(frozen=True, slots=True)
class Linear:
    """A constant and the coefficient of each variable. Comparing two gives an `Inequality`."""

    terms: dict[int, float]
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
        return self.constant + sum(each * values[index] for index, each in self.terms.items())


class Inequality(NamedTuple):
    excess: Linear  # is at most 0


class And(NamedTuple):
    clauses: Sequence["Clause"]


class Or(NamedTuple):
    clauses: Sequence["Clause"]


class Implies(NamedTuple):
    """The `switch` is a variable that is 0 or 1."""

    switch: Linear
    clause: "Clause"


Clause = Inequality | And | Or | Implies


def equal(one: Linear, other: Linear | float) -> Clause:
    return And([one <= other, one >= other])


def total(parts: Iterable[Linear]) -> Linear:
    return sum(parts, Linear({}))


class LateError(Exception):
    """The time ran out before any answer was found."""


class Program:
    def __init__(self) -> None:
        self._bounds: list[tuple[float, float]] = []
        self._whole: list[bool] = []
        self._rows: list[Linear] = []

    def variable(self, least: float, most: float, whole: bool = False) -> Linear:
        self._bounds.append((least, most))
        self._whole.append(whole)
        return Linear({len(self._whole) - 1: 1.0})

    def switch(self) -> Linear:
        return self.variable(0, 1, whole=True)

    def require(self, clause: Clause, unless: Linear | None = None) -> None:
        """`unless` counts the switches that excuse it."""
        if self._is_settled(clause, True):
            return
        if isinstance(clause, Inequality):
            self._rows.append(
                clause.excess if unless is None else clause.excess - self._range(clause.excess)[1] * unless
            )
        elif isinstance(clause, Implies):
            self.require(clause.clause, 1 - clause.switch + (unless or 0.0))
        elif isinstance(clause, And):
            for each in clause.clauses:
                self.require(each, unless)
        elif len(possible := [each for each in clause.clauses if not self._is_settled(each, False)]) == 1:
            self.require(possible[0], unless)
        else:
            switches = [self.switch() for _ in possible]
            self._rows.append(1 - total(switches) - (unless or 0.0))
            for switch, each in zip(switches, possible):
                self.require(each, 1 - switch)

    def minimise(self, cost: Linear, seconds: float) -> Array | None:
        """The variables' values, or None if the clauses cannot be met. Raises `LateError`."""
        least, most = np.transpose(self._bounds)
        if (least > most).any():
            return None
        starts = np.cumsum([0, *(len(row.terms) for row in self._rows)])
        entries = (
            [each for row in self._rows for each in row.terms.values()],
            [k for row in self._rows for k in row.terms],
        )
        rows = LinearConstraint(
            sparse.csr_array((*entries, starts), (len(self._rows), len(least))),
            -math.inf,
            [-row.constant for row in self._rows],
        )
        costs = np.bincount(list(cost.terms), list(cost.terms.values()), len(least))
        options = {"time_limit": seconds, "mip_rel_gap": GAP}
        result = milp(costs, constraints=rows, integrality=self._whole, bounds=Bounds(least, most), options=options)
        if result.x is None and result.status == _OUT_OF_TIME:
            raise LateError
        return result.x

    def _range(self, expression: Linear) -> tuple[float, float]:
        least = most = expression.constant
        for index, each in expression.terms.items():
            low, high = self._bounds[index] if each > 0 else self._bounds[index][::-1]
            least, most = least + each * low, most + each * high
        return least, most

    def _is_settled(self, clause: Clause, truth: bool) -> bool:
        """Whether the bounds alone give it this truth."""
        if isinstance(clause, Inequality):
            least, most = self._range(clause.excess)
            return most <= 0 if truth else least > 0
        if isinstance(clause, Implies):
            return truth and self._is_settled(clause.clause, True)
        return (all if isinstance(clause, And) == truth else any)(
            self._is_settled(each, truth) for each in clause.clauses
        )
