"""Who holds the slots of the chargers: for each node, how many vehicles charge from each moment to the next."""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, lean_kernel, record_type

MOMENT = record_type(time=1, users=int)


class Bookings(NamedTuple):
    moments: Array  # by node
    counts: Array

    @staticmethod
    def of(nodes: int, most: int) -> "Bookings":
        return Bookings(np.zeros((nodes, 2 * most), MOMENT), np.zeros(nodes, np.int64))


@lean_kernel
def _split(bookings: Bookings, node: int, time: float) -> int:
    """Insert a moment that changes nothing yet, and return its index."""
    moments, k = bookings.moments[node], bookings.counts[node]
    while k > 0 and moments[k - 1].time > time:
        moments[k].time, moments[k].users = moments[k - 1].time, moments[k - 1].users
        k -= 1
    moments[k].time, moments[k].users = time, moments[k - 1].users if k else 0
    bookings.counts[node] += 1
    return k


@lean_kernel
def book(bookings: Bookings, node: int, starts: float, ends: float) -> bool:
    """False if the book is full."""
    if bookings.counts[node] == bookings.moments.shape[1]:
        return False
    first = _split(bookings, node, starts)
    for k in range(first, _split(bookings, node, ends)):
        bookings.moments[node, k].users += 1
    return True


@lean_kernel
def free_spell(bookings: Bookings, node: int, slots: int, after: float) -> tuple[float, float]:
    """The start and the end of the first time with a free slot that ends later than `after`."""
    opens, full = 0.0, False
    for k in range(bookings.counts[node] if slots else 0):
        moment = bookings.moments[node, k]
        if moment.users >= slots and not full and moment.time > max(after, opens):
            return opens, moment.time
        opens = moment.time if full else opens
        full = moment.users >= slots
    return opens, math.inf
