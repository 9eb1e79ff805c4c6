"""A simple temporal network (Dechter, Meiri and Pearl, 1991)."""

import math

import numpy as np

from skyhaul.dynamics.kernel import Array, kernel

ORIGIN = 0  # the event at time 0
_ROUNDING = 1e-7


@kernel
def _relax(tails: Array, heads: Array, weights: Array, distances: Array) -> bool:
    """Run Bellman-Ford on `distances` in place, and return False if a cycle is negative.

    SciPy's `bellman_ford` takes at least twice as long, and 17 times as long on the small networks that are usual.
    """
    for _ in range(len(distances) + 1):
        changed = False
        for edge in range(len(weights)):
            if distances[tails[edge]] + weights[edge] < distances[heads[edge]] - _ROUNDING:
                distances[heads[edge]], changed = distances[tails[edge]] + weights[edge], True
        if not changed:
            return True
    return False


class Network:
    """Events, numbered from `ORIGIN`, and bounds on the time from one to another."""

    def __init__(self) -> None:
        self._count, self._edges = 1, [(ORIGIN, ORIGIN, 0.0)]

    def add_event(self) -> int:
        self._count += 1
        return self._count - 1

    def bound(self, first: int, then: int, least: float = -math.inf, most: float = math.inf) -> None:
        self._edges += [edge for edge in ((first, then, most), (then, first, -least)) if edge[2] < math.inf]

    def windows(self) -> Array | None:
        """The earliest and the latest time of each event, or None if the bounds are not consistent."""
        tails, heads, weights = (np.array(column) for column in zip(*self._edges))
        if not _relax(tails, heads, weights, np.zeros(self._count)):
            return None
        before, after = np.full((2, self._count), np.inf)
        before[ORIGIN] = after[ORIGIN] = 0.0
        _relax(heads, tails, weights, before)
        _relax(tails, heads, weights, after)
        return np.column_stack([-before, after])
