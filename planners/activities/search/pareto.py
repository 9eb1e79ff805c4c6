"""Time against energy along a route whose charging amounts are still open.

A frontier is an array of corners, rising in both energy and time: the earliest time at which the vehicle can be at
this point of its route with that much energy left. Carrying the whole trade-off makes partial charging exact, taper
included (compare Froger et al., Computers & Operations Research 104, 2019). An empty frontier is infeasible. A
charger's curve has the same form. Functions that make a frontier write it to the front of `out`, and return that part.
"""

import math

from skyhaul.dynamics.kernel import Array, large_kernel, lean_kernel, record_type, view_kernel

CORNER = record_type(energy=1, time=1)
TOLERANCE = 1e-8


@lean_kernel
def put(out: Array, count: int, energy: float, time: float) -> int:
    out[count].energy, out[count].time = energy, time
    return count + 1


@lean_kernel
def time_at(frontier: Array, energy: float) -> float:
    if energy <= frontier[0].energy:
        return frontier[0].time
    for k in range(1, len(frontier)):
        low, high = frontier[k - 1], frontier[k]
        if energy <= high.energy:
            return low.time + (high.time - low.time) * (energy - low.energy) / (high.energy - low.energy)
    return frontier[-1].time


@lean_kernel
def energy_at(frontier: Array, time: float, idle: float) -> float:
    """The most energy that it can have at `time`, staying on at `idle` power."""
    if time >= frontier[-1].time:
        return frontier[-1].energy - idle * (time - frontier[-1].time)
    for k in range(len(frontier) - 2, -1, -1):
        low, high = frontier[k], frontier[k + 1]
        if time >= low.time:
            return low.energy + (high.energy - low.energy) * (time - low.time) / (high.time - low.time)
    return frontier[0].energy


@view_kernel
def spend(frontier: Array, seconds: float, energy: float, floor: float, out: Array) -> Array:
    """After something that takes time and energy, and must leave at least `floor`."""
    count, least = 0, -math.inf
    if frontier[-1].energy - energy < floor - TOLERANCE:
        return out[:0]
    if frontier[0].energy - energy < floor - TOLERANCE:
        count, least = put(out, 0, floor, time_at(frontier, floor + energy) + seconds), floor + TOLERANCE
    for k in range(len(frontier)):
        if frontier[k].energy - energy > least:
            count = put(out, count, frontier[k].energy - energy, frontier[k].time + seconds)
    return out[:count]


@view_kernel
def wait(frontier: Array, opens: float, idle: float, floor: float) -> Array:
    """After waiting for `opens` at `idle` power, in place."""
    if len(frontier) == 0 or frontier[0].time >= opens:
        return frontier
    count = put(frontier, 0, energy_at(frontier, opens, idle), opens)
    for k in range(1, len(frontier)):
        if frontier[k].time > opens + TOLERANCE:
            count = put(frontier, count, frontier[k].energy, frontier[k].time)
    return frontier[: 0 if frontier[0].energy < floor - TOLERANCE else count]


@view_kernel
def cut(frontier: Array, closes: float) -> Array:
    """What is no later than `closes`, in place."""
    if len(frontier) == 0 or frontier[-1].time <= closes + TOLERANCE:
        return frontier
    if frontier[0].time >= closes - TOLERANCE:
        return frontier[: 0 if frontier[0].time > closes + TOLERANCE else 1]
    count = 1
    while frontier[count].time < closes - TOLERANCE:
        count += 1
    return frontier[: put(frontier, count, energy_at(frontier, closes, 0.0), closes)]


@lean_kernel
def dominates(one: Array, other: Array, idle: float, last_opening: float) -> bool:
    """Whether `one` can have as much energy as `other` at every time that `other` can be there.

    Being earlier costs `idle` power, but only until `last_opening`: after that, nothing is waited for.
    """
    if one[0].time > other[0].time + TOLERANCE or one[-1].energy < other[-1].energy - TOLERANCE:
        return False
    waits_until = max(last_opening, one[-1].time)
    for k in range(len(other)):
        if energy_at(one, min(other[k].time, waits_until), idle) < other[k].energy - TOLERANCE:
            return False
    for k in range(len(one)):
        between = other[0].time < one[k].time < other[-1].time
        if between and one[k].energy < energy_at(other, one[k].time, 0.0) - TOLERANCE:
            return False
    return True


@lean_kernel
def _head_start(frontier: Array, curve: Array, energy: float) -> float:
    """When an empty battery would have had to be plugged in, to match an arrival with this energy."""
    return time_at(frontier, energy) - time_at(curve, energy)


@large_kernel
def charge(frontier: Array, curve: Array, out: Array) -> int:
    """After charging by any amount: how many corners. Each energy costs the best head start up to it, and the curve."""
    low, own = frontier[0].energy, 1
    best = before = _head_start(frontier, curve, low)
    count = put(out, 0, low, frontier[0].time)
    for bend in range(len(curve)):
        while curve[bend].energy > low + TOLERANCE:
            high = min(curve[bend].energy, frontier[own].energy) if own < len(frontier) else curve[bend].energy
            after = _head_start(frontier, curve, high) if own < len(frontier) else best
            if after < best - TOLERANCE:
                crossing = low + (high - low) * (before - best) / (before - after)
                if out[count - 1].energy + TOLERANCE < crossing < high - TOLERANCE:
                    count = put(out, count, crossing, best + time_at(curve, crossing))
            if after < best - TOLERANCE or high >= curve[bend].energy - TOLERANCE:
                best = min(best, after)
                count = put(out, count, high, best + time_at(curve, high))
            own += own < len(frontier) and frontier[own].energy <= high + TOLERANCE
            low, before = high, after
    return count


@large_kernel
def best_arrival(frontier: Array, curve: Array, leaving: float) -> float:
    """The energy to arrive with, to leave the charger soonest with `leaving`. The most, where several tie."""
    most = best = max(min(leaving, frontier[-1].energy), frontier[0].energy)
    for k in range(len(frontier) + len(curve)):
        energy = frontier[k].energy if k < len(frontier) else curve[k - len(frontier)].energy
        gain = _head_start(frontier, curve, best) - _head_start(frontier, curve, energy)
        if frontier[0].energy <= energy <= most and (gain > TOLERANCE or (gain >= -TOLERANCE and energy > best)):
            best = energy
    return best
