"""Reservations of a charger's slots, for the simulation's queue, the timetable and Dispatch's model.

The activity search and its checker have their own on purpose, so that each can catch a fault in the other.
"""

import math
from collections.abc import Hashable
from itertools import takewhile


class ChargerSchedule:
    """The bookings of one charger's slots, served in the order in which they are requested."""

    def __init__(self, slots: int) -> None:
        self._slots = slots
        self._bookings: dict[Hashable, tuple[float, float]] = {}  # from holder to start and end, in request order

    def book(self, after: float, seconds: float = math.inf, holder: Hashable = None) -> float:
        """Book the earliest period of `seconds`, from time `after` on, in which a slot is free. Return its start, s.

        A `holder`, such as a vehicle's index, may ask again at each step. Its new booking replaces its old one, and
        still goes before all that were first requested later. The start is infinite while bookings with no end fill
        every slot.
        """
        earlier = [span for _, span in takewhile(lambda item: item[0] != holder, self._bookings.items())]
        for start in sorted({after, *(end for _, end in earlier if end > after)}):
            moments = [start, *(begins for begins, _ in earlier if start < begins < start + seconds)]
            if all(sum(begins <= moment < end for begins, end in earlier) < self._slots for moment in moments):
                break
        self._bookings[object() if holder is None else holder] = start if start < math.inf else after, start + seconds
        return start

    def release(self, holder: Hashable) -> None:
        """Cancel the holder's booking, if it has one."""
        self._bookings.pop(holder, None)
