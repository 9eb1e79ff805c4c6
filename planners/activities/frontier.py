"""Time against energy along a route whose charging amounts are still open.

A frontier is a list of (energy, time) corners, both rising: the earliest time at which the vehicle can be at this
point of its route with that much energy left. Carrying the whole trade-off makes partial charging exact, taper
included (compare Froger et al., Computers & Operations Research 104, 2019). An empty frontier is infeasible.
"""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise

from skyhaul.planners.activities.model import Station

Frontier = list[tuple[float, float]]

TOLERANCE = 1e-9


def interpolate(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    """As `numpy.interp`, which is slow for one point."""
    index = bisect_left(xs, x)
    if index == 0 or index == len(xs):
        return ys[min(index, len(xs) - 1)]
    return ys[index - 1] + (ys[index] - ys[index - 1]) * (x - xs[index - 1]) / (xs[index] - xs[index - 1])


def spend(frontier: Frontier, seconds: float, energy: float, floor: float) -> Frontier:
    """After something that takes time and energy, and must leave at least `floor`."""
    moved = [(e - energy, t + seconds) for e, t in frontier]
    if not moved or moved[0][0] >= floor - TOLERANCE:
        return moved
    if moved[-1][0] < floor - TOLERANCE:
        return []
    return [(floor, interpolate(floor, *zip(*moved))), *(corner for corner in moved if corner[0] > floor + TOLERANCE)]


def within(frontier: Frontier, opens: float, closes: float, idle: float, floor: float) -> Frontier:
    """After waiting for `opens` at `idle` power, and no later than `closes`."""
    if not frontier or frontier[0][1] > closes + TOLERANCE:
        return []
    if frontier[0][1] < opens:
        first = (energy_at(frontier, opens, idle), opens)
        frontier = spend([first, *(corner for corner in frontier if corner[1] > opens)], 0.0, 0.0, floor)
        return within(frontier, 0.0, closes, idle, floor)
    if frontier[-1][1] > closes + TOLERANCE:
        return [*(corner for corner in frontier if corner[1] < closes), (energy_at(frontier, closes, idle), closes)]
    return frontier


def energy_at(frontier: Frontier, time: float, idle: float) -> float:
    """The most energy that it can have at `time`, staying on at `idle` power."""
    most, last = frontier[-1]
    if time >= last:
        return most - idle * (time - last)
    energies, times = zip(*frontier)
    return interpolate(time, times, energies)


def dominates(one: Frontier, other: Frontier, idle: float, last_opening: float) -> bool:
    """Whether `one` can have as much energy as `other` at every time that `other` can be there.

    Being earlier costs `idle` power, but only until `last_opening`: after that, nothing is waited for.
    """
    first, last, waits_until = other[0][1], other[-1][1], max(last_opening, one[-1][1])
    if one[0][1] > first + TOLERANCE or one[-1][0] < other[-1][0] - TOLERANCE:
        return False
    return all(energy_at(one, min(t, waits_until), idle) >= e - TOLERANCE for e, t in other) and all(
        e >= energy_at(other, t, idle) - TOLERANCE for e, t in one if first < t < last
    )


def _head_starts(frontier: Frontier, station: Station) -> Frontier:
    """For each energy on arrival, when an empty battery would have had to be plugged in to match it."""
    energies, times = zip(*frontier)
    corners = sorted({*energies, *(e for e in station.energies if energies[0] < e < energies[-1])})
    return [(e, interpolate(e, energies, times) - interpolate(e, station.energies, station.seconds)) for e in corners]


def charge(frontier: Frontier, station: Station) -> Frontier:
    """After charging by any amount. Leaving with some energy costs the best head start up to it, plus the curve."""
    top = station.energies[-1]
    starts = [corner for corner in _head_starts(frontier, station) if corner[0] <= top]
    if not starts:
        return []
    best = starts[:1]
    for (low, before), (high, after) in pairwise(starts):
        least = best[-1][1]
        if after < least - TOLERANCE and before > least + TOLERANCE:
            best.append((low + (high - low) * (before - least) / (before - after), least))
        if after < least - TOLERANCE or before <= least + TOLERANCE or high in station.energies:
            best.append((high, min(after, least)))
    best += [(e, best[-1][1]) for e in station.energies if e > best[-1][0]]
    return [(e, start + interpolate(e, station.energies, station.seconds)) for e, start in best]


def best_arrival(frontier: Frontier, station: Station, leaving: float) -> float:
    """The energy to arrive with, to leave the station soonest with `leaving`."""
    starts = _head_starts(frontier, station)
    candidates = [corner for corner in starts if corner[0] < leaving]
    if leaving <= starts[-1][0]:
        candidates.append((leaving, interpolate(leaving, *zip(*starts))))
    return min(candidates, key=lambda corner: (round(corner[1], 7), -corner[0]))[0]


def before_waiting(frontier: Frontier, opens: float, idle: float, leaving: float) -> float:
    """The energy to arrive with, to have `leaving` after waiting for `opens`."""
    if idle == 0 or frontier[0][1] >= opens or leaving > energy_at(frontier, opens, idle) + TOLERANCE:
        return leaving
    return energy_at(frontier, opens, 0.0)
