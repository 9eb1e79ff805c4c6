"""D* Lite (Koenig and Likhachev, 2002) on an eight-connected grid, in which a diagonal move may not cut a corner.

The search runs from the goal towards the start, and uses the paper's names. `g` is a cell's cost to the goal as last
expanded, and `rhs` is the one-step lookahead from its neighbours' `g`. A cell is inconsistent if the two differ, and is
then queued under the key (k1, k2). `k_m` sums the distances that the start has moved, so old keys stay lower bounds.

Cells are numbered row by row in the grid with a blocked border added. Costs are in cell widths. The priority queue is a
binary heap with lazy deletion: an outdated entry stays in it until it is popped.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, kernel, record_type

Cell = tuple[int, int]  # row, column

_ENTRY = record_type(k1=1, k2=1, cell=int)
_SEARCH = record_type(width=int, goal=int, start=int, queued=int, expanded=int, k_m=1)
_KEY_TOLERANCE = 1e-7  # values of k1 that differ by less are equal
_MAX_PUSHES = 10  # a bound on the entries that one expansion, or one changed cell, adds to the heap


class _State(NamedTuple):
    """The arrays of one search. `blocked`, `g` and `rhs` have an element for each cell."""

    blocked: Array
    g: Array
    rhs: Array
    heap: Array  # _ENTRY records, of which the first `queued` are in use
    search: Array  # one _SEARCH record


@kernel
def _heuristic(width: int, one: int, other: int) -> float:
    """Return the octile distance between two cells."""
    rows, columns = abs(one // width - other // width), abs(one % width - other % width)
    return max(rows, columns) + (math.sqrt(2) - 1) * min(rows, columns)


@kernel
def _calculate_key(state: _State, cell: int) -> tuple[float, float]:
    search = state.search[0]
    k2 = min(state.g[cell], state.rhs[cell])
    return k2 + _heuristic(search.width, search.start, cell) + search.k_m, k2


@kernel
def _best_successor(state: _State, cell: int) -> tuple[int, float]:
    """Return the neighbour through which a free cell is nearest to the goal, and the cost through it."""
    width = state.search[0].width
    best, min_cost = cell, math.inf
    for down in range(-width, width + 1, width):
        for right in range(-1, 2):
            other = cell + down + right
            if not (state.blocked[other] or state.blocked[cell + down] or state.blocked[cell + right]):
                cost = state.g[other] + (math.sqrt(2) if down and right else 1.0)
                if cost < min_cost and other != cell:
                    best, min_cost = other, cost
    return best, min_cost


@kernel
def _precedes(k1: float, k2: float, heap: Array, slot: int) -> bool:
    """Return whether the key (k1, k2) is lexicographically less than the key in a slot of the heap."""
    return k1 < heap[slot].k1 - _KEY_TOLERANCE or (k1 <= heap[slot].k1 + _KEY_TOLERANCE and k2 < heap[slot].k2)


@kernel
def _push(state: _State, cell: int) -> None:
    heap, slot = state.heap, state.search[0].queued
    state.search[0].queued += 1
    k1, k2 = _calculate_key(state, cell)
    while slot and _precedes(k1, k2, heap, (slot - 1) // 2):
        heap[slot] = heap[(slot - 1) // 2]
        slot = (slot - 1) // 2
    heap[slot].k1, heap[slot].k2, heap[slot].cell = k1, k2, cell


@kernel
def _pop(state: _State) -> None:
    """Remove the top entry of the heap."""
    state.search[0].queued -= 1
    heap, last = state.heap, state.search[0].queued
    slot = 0
    while 2 * slot + 1 < last:
        child = 2 * slot + 1
        if child + 1 < last and _precedes(heap[child + 1].k1, heap[child + 1].k2, heap, child):
            child += 1
        if not _precedes(heap[child].k1, heap[child].k2, heap, last):
            break
        heap[slot] = heap[child]
        slot = child
    heap[slot] = heap[last]


@kernel
def _update_vertices(state: _State, centre: int) -> None:
    """Recompute `rhs` of a cell and its neighbours, and queue those that this leaves inconsistent."""
    width = state.search[0].width
    for down in range(-width, width + 1, width):
        for cell in range(centre + down - 1, centre + down + 2):
            rhs = math.inf
            if not state.blocked[cell]:
                rhs = 0.0 if cell == state.search[0].goal else _best_successor(state, cell)[1]
            key_changed = rhs != state.rhs[cell] or cell == centre
            state.rhs[cell] = rhs
            if rhs != state.g[cell] and key_changed:
                _push(state, cell)


@kernel
def _compute_shortest_path(state: _State) -> bool:
    """Expand cells until `g` of the start is correct. Return False if the heap must grow before that can go on."""
    _, g, rhs, heap, _ = state
    search = state.search[0]
    while search.queued:
        if g[search.start] == rhs[search.start] and heap[0].k1 > g[search.start] + search.k_m + _KEY_TOLERANCE:
            break
        if search.queued + _MAX_PUSHES > len(heap):
            return False
        cell, k_old = heap[0].cell, heap[0].k1
        _pop(state)
        if g[cell] != rhs[cell] and k_old < _calculate_key(state, cell)[0] - _KEY_TOLERANCE:
            _push(state, cell)
        elif g[cell] != rhs[cell]:
            g[cell] = rhs[cell] if g[cell] > rhs[cell] else math.inf
            search.expanded += 1
            _update_vertices(state, cell)
    return True


@kernel
def _extract_path(state: _State) -> Array:
    """Return the cells from the start to the goal. The start's cost must be finite."""
    cells = [state.search[0].start]
    while cells[-1] != state.search[0].goal:
        cells.append(_best_successor(state, cells[-1])[0])
    return np.array(cells)


class DStarLite:
    """The cost-to-go to one goal cell. It is computed only as far as queries need, and is repaired after a change.

    Args:
        blocked: a boolean grid that is true at obstacles.
        goal: the row and column of the goal.
    """

    def __init__(self, blocked: Array, goal: Cell) -> None:
        self._width = blocked.shape[1] + 2
        bordered = np.pad(blocked, 1, constant_values=True).ravel()
        g, rhs = np.full((2, len(bordered)), np.inf)
        search = np.zeros(1, _SEARCH)
        search["width"] = self._width
        search["goal"] = search["start"] = self._index(goal)
        self._state = _State(bordered, g, rhs, np.zeros(1024, _ENTRY), search)
        _update_vertices(self._state, self._index(goal))

    @property
    def expanded(self) -> int:
        """The number of cell expansions so far."""
        return int(self._state.search["expanded"][0])

    def change(self, cells: Iterable[Cell], blocked: bool) -> None:
        """Mark cells as blocked or as free. The next query repairs the costs."""
        for index in map(self._index, cells):
            if self._state.search["queued"][0] + _MAX_PUSHES > len(self._state.heap):
                self._grow_heap()
            self._state.blocked[index] = blocked
            _update_vertices(self._state, index)

    def cost(self, start: Cell) -> float:
        """Return the length of the shortest path to the goal in cell widths, or infinity if there is none."""
        search = self._state.search[0]
        search["k_m"] += _heuristic(self._width, search["start"], self._index(start))
        search["start"] = self._index(start)
        while not _compute_shortest_path(self._state):
            self._grow_heap()
        return float(self._state.g[self._index(start)])

    def path(self, start: Cell) -> Array:
        """Return the cells of the shortest path to the goal, shaped (n, 2). It is empty if there is no path."""
        cells = _extract_path(self._state) if self.cost(start) < math.inf else np.empty(0, np.int64)
        return np.column_stack(np.divmod(cells, self._width)) - 1

    def _index(self, cell: Cell) -> int:
        return int((cell[0] + 1) * self._width + cell[1] + 1)

    def _grow_heap(self) -> None:
        self._state = self._state._replace(heap=np.concatenate([self._state.heap] * 2))
