"""A simple temporal network (Dechter, Meiri and Pearl, 1991).

Each constraint on the time between two events is a pair of edges in a distance graph. The constraints are consistent
if that graph has no negative cycle, and the shortest paths to and from the origin give each event's time window.
"""

import math

import numpy as np

from skyhaul.dynamics.kernel import Array, kernel

ORIGIN = 0  # the event at time 0
_TOLERANCE = 1e-7  # s; a path must be shorter by more than this to count


@kernel
def _bellman_ford(tails: Array, heads: Array, weights: Array, distances: Array) -> bool:
    """Run Bellman-Ford on `distances` in place, and return False if a cycle is negative.

    Edge `k` leads from `tails[k]` to `heads[k]`, and has the length `weights[k]`.
    SciPy's `bellman_ford` takes at least twice as long, and 17 times as long on the small networks that are usual.
    """
    for _ in range(len(distances) + 1):
        changed = False
        for edge in range(len(weights)):
            if distances[tails[edge]] + weights[edge] < distances[heads[edge]] - _TOLERANCE:
                distances[heads[edge]] = distances[tails[edge]] + weights[edge]
                changed = True
        if not changed:
            return True
    return False


class TemporalNetwork:
    """Events, which are numbered from `ORIGIN`, and constraints on the time between them."""

    def __init__(self) -> None:
        self._count = 1
        self._edges = [(ORIGIN, ORIGIN, 0.0)]  # tail, head and weight; the loop keeps the list from being empty

    def add_event(self) -> int:
        """Add an event, and return its number."""
        self._count += 1
        return self._count - 1

    def add_constraint(self, first: int, then: int, min_lag: float = -math.inf, max_lag: float = math.inf) -> None:
        """Require the event `then` to come `min_lag` to `max_lag` seconds after the event `first`."""
        self._edges += [edge for edge in ((first, then, max_lag), (then, first, -min_lag)) if edge[2] < math.inf]

    def windows(self) -> Array | None:
        """Return a row of earliest and latest time, s, for each event; or None if the constraints are inconsistent."""
        tails, heads, weights = map(np.array, zip(*self._edges))
        if not _bellman_ford(tails, heads, weights, np.zeros(self._count)):
            return None
        to_origin, from_origin = np.full((2, self._count), np.inf)
        to_origin[ORIGIN] = from_origin[ORIGIN] = 0.0
        _bellman_ford(heads, tails, weights, to_origin)
        _bellman_ford(tails, heads, weights, from_origin)
        return np.column_stack([-to_origin, from_origin])
