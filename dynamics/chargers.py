"""The one book of a charger's slots, for the simulation's queue, the timetable and Dispatch's model.

The activity search and its checker keep their own, on purpose: each is there to catch a fault in the other.
"""

import math
from collections.abc import Hashable
from itertools import takewhile


class SlotBook:
    """Who holds the slots of one charger, and when. The first to ask is the first to be served."""

    def __init__(self, slots: int) -> None:
        self._slots = slots
        self._bookings: dict[Hashable, tuple[float, float]] = {}  # in the order of asking

    def book(self, after: float, seconds: float = math.inf, holder: Hashable = None) -> float:
        """Book the first time, from `after` on, at which a slot is free for that long, and return its start.

        A `holder` that books again keeps its place in the queue, until it is released. The start is infinite while
        it must wait for bookings that have no end.
        """
        earlier = [span for _, span in takewhile(lambda item: item[0] != holder, self._bookings.items())]
        for start in sorted({after, *(end for _, end in earlier if end > after)}):
            moments = [start, *(begins for begins, _ in earlier if start < begins < start + seconds)]
            if all(sum(begins <= moment < end for begins, end in earlier) < self._slots for moment in moments):
                break
        self._bookings[object() if holder is None else holder] = start if start < math.inf else after, start + seconds
        return start

    def release(self, holder: Hashable) -> None:
        self._bookings.pop(holder, None)
