"""D* Lite (Koenig and Likhachev, 2002) on a grid of eight neighbours, with no corner cut.

Cells are numbered row by row in a grid with a blocked rim. The queue is a heap that keeps stale entries.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, kernel, record_type

Cell = tuple[int, int]  # row, column

ENTRY = record_type(first=1, second=1, cell=int)  # the two parts of its key
SEARCH = record_type(width=int, goal=int, start=int, queued=int, expanded=int, moved=1)
_TIE = 1e-7


class _Field(NamedTuple):
    """`costs` to the goal are settled; `looks` are what the neighbours' costs promise."""

    blocked: Array
    costs: Array
    looks: Array
    heap: Array
    search: Array


@kernel
def _estimate(width: int, one: int, other: int) -> float:
    rows, columns = abs(one // width - other // width), abs(one % width - other % width)
    return max(rows, columns) + (math.sqrt(2) - 1) * min(rows, columns)


@kernel
def _best_neighbour(field: _Field, cell: int) -> tuple[float, int]:
    width, least, best = field.search[0].width, math.inf, cell
    for down in range(-width, width + 1, width):
        for right in range(-1, 2):
            other = cell + down + right
            if not (
                field.blocked[cell] or field.blocked[other] or field.blocked[cell + down] or field.blocked[cell + right]
            ):
                cost = field.costs[other] + (math.sqrt(2) if down and right else 1.0)
                if cost < least and other != cell:
                    least, best = cost, other
    return least, best


@kernel
def _precedes(first: float, second: float, heap: Array, k: int) -> bool:
    return first < heap[k].first - _TIE or (first <= heap[k].first + _TIE and second < heap[k].second)


@kernel
def _push(field: _Field, cell: int) -> None:
    search, heap, second = field.search[0], field.heap, min(field.costs[cell], field.looks[cell])
    first, k = second + _estimate(search.width, search.start, cell) + search.moved, search.queued
    while k and _precedes(first, second, heap, (k - 1) // 2):
        heap[k], k = heap[(k - 1) // 2], (k - 1) // 2
    heap[k].first, heap[k].second, heap[k].cell, search.queued = first, second, cell, search.queued + 1


@kernel
def _pop(field: _Field) -> None:
    heap, k, last = field.heap, 0, field.search[0].queued - 1
    field.search[0].queued = last
    while 2 * k + 1 < last:
        child = 2 * k + 1
        child += child + 1 < last and _precedes(heap[child + 1].first, heap[child + 1].second, heap, child)
        if not _precedes(heap[child].first, heap[child].second, heap, last):
            break
        heap[k], k = heap[child], child
    heap[k] = heap[last]


@kernel
def _review_round(field: _Field, centre: int) -> None:
    """Look again from a cell and from its neighbours, and queue those whose cost no longer agrees."""
    width = field.search[0].width
    for down in range(-width, width + 1, width):
        for cell in range(centre + down - 1, centre + down + 2):
            look = (
                math.inf
                if field.blocked[cell]
                else 0.0
                if cell == field.search[0].goal
                else _best_neighbour(field, cell)[0]
            )
            changed, field.looks[cell] = look != field.looks[cell], look
            if look != field.costs[cell] and (changed or cell == centre):
                _push(field, cell)


@kernel
def _settle(field: _Field) -> bool:
    """Until the start's cost is known. False if the heap needs more room first."""
    search, heap, costs, looks = field.search[0], field.heap, field.costs, field.looks
    while search.queued:
        if costs[search.start] == looks[search.start] and heap[0].first > costs[search.start] + search.moved + _TIE:
            break
        if search.queued + 10 > len(heap):
            return False
        cell, was = heap[0].cell, heap[0].first
        _pop(field)
        now = min(costs[cell], looks[cell]) + _estimate(search.width, search.start, cell) + search.moved
        if costs[cell] != looks[cell] and was < now - _TIE:
            _push(field, cell)
        elif costs[cell] != looks[cell]:
            costs[cell], search.expanded = looks[cell] if costs[cell] > looks[cell] else math.inf, search.expanded + 1
            _review_round(field, cell)
    return True


@kernel
def _descend(field: _Field) -> Array:
    cells = [field.search[0].start]
    while cells[-1] != field.search[0].goal:
        cells.append(_best_neighbour(field, cells[-1])[1])
    return np.array(cells)


class DStarLite:
    """The cost to go to one cell, in cells. It is worked out as far as it is asked for, and repaired after a change."""

    def __init__(self, blocked: Array, goal: Cell) -> None:
        self._width, rimmed = blocked.shape[1] + 2, np.pad(blocked, 1, constant_values=True).ravel()
        search, (costs, looks) = np.zeros(1, SEARCH), np.full((2, len(rimmed)), np.inf)
        search["width"], search["goal"], search["start"] = self._width, self._index(goal), self._index(goal)
        self._field = _Field(rimmed, costs, looks, np.zeros(1024, ENTRY), search)
        _review_round(self._field, self._index(goal))

    @property
    def expanded(self) -> int:
        """How many cells so far."""
        return int(self._field.search["expanded"][0])

    def change(self, cells: Iterable[Cell], blocked: bool) -> None:
        for index in map(self._index, cells):
            if self._field.search["queued"][0] + 10 > len(self._field.heap):
                self._make_room()
            self._field.blocked[index] = blocked
            _review_round(self._field, index)

    def cost(self, start: Cell) -> float:
        """Infinite if there is no way."""
        search, index = self._field.search[0], self._index(start)
        search["moved"] += _estimate(self._width, search["start"], index)
        search["start"] = index
        while not _settle(self._field):
            self._make_room()
        return float(self._field.costs[index])

    def path(self, start: Cell) -> Array:
        """Rows of cells, to the goal. None of them if there is no way."""
        cells = _descend(self._field) if self.cost(start) < math.inf else np.empty(0, np.int64)
        return np.column_stack(np.divmod(cells, self._width)) - 1

    def _index(self, cell: Cell) -> int:
        return int((cell[0] + 1) * self._width + cell[1] + 1)

    def _make_room(self) -> None:
        self._field = self._field._replace(heap=np.concatenate([self._field.heap] * 2))
