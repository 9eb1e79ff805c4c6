"""Reservations of the chargers that have a limited number of slots.

The occupancy of each charger is a step function of time, kept as a sorted list of the moments at which it may change.
"""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, lean_kernel, record_type

# A step of a charger's occupancy: from `time` until the next step, `users` vehicles hold a slot.
OCCUPANCY = record_type(time=1, users=int)


class Bookings(NamedTuple):
    """The occupancy of every charger."""

    steps: Array  # OCCUPANCY, by node and then in order of time
    counts: Array  # how many steps are in use, by node

    @staticmethod
    def allocate(nodes: int, max_bookings: int) -> "Bookings":
        return Bookings(np.zeros((nodes, 2 * max_bookings), OCCUPANCY), np.zeros(nodes, np.int64))


@lean_kernel
def _insert_step(bookings: Bookings, node: int, time: float) -> int:
    """Insert a step at `time` that leaves the occupancy as it is, and return its index."""
    steps, k = bookings.steps[node], bookings.counts[node]
    while k > 0 and steps[k - 1].time > time:
        steps[k] = steps[k - 1]
        k -= 1
    steps[k].time, steps[k].users = time, steps[k - 1].users if k else 0
    bookings.counts[node] += 1
    return k


@lean_kernel
def book(bookings: Bookings, node: int, starts: float, ends: float) -> bool:
    """Reserve one slot from `starts` to `ends`. Return False if there is no room to store the reservation."""
    if bookings.counts[node] == bookings.steps.shape[1]:
        return False
    first = _insert_step(bookings, node, starts)
    for k in range(first, _insert_step(bookings, node, ends)):
        bookings.steps[node, k].users += 1
    return True


@lean_kernel
def next_free_interval(bookings: Bookings, node: int, slots: int, after: float) -> tuple[float, float]:
    """Return the start and the end of the first interval with a free slot that ends later than `after`.

    With `slots` 0, which stands for any number, the charger is always free.
    """
    opens = 0.0
    full = False
    for k in range(bookings.counts[node] if slots else 0):
        step = bookings.steps[node, k]
        if step.users >= slots and not full and step.time > max(after, opens):
            return opens, step.time
        opens = step.time if full else opens
        full = step.users >= slots
    return opens, math.inf
