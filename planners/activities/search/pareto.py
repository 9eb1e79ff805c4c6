"""Pareto fronts of time against battery energy, for a partial route whose charging amounts are still undecided.

A front is a piecewise linear function: for each energy, the earliest time at which the vehicle can be at this point of
its route with that much energy left. It is stored as an array of `POINT` breakpoints that rise in both energy and time.
Carrying the whole trade-off makes partial charging exact, taper included (compare Froger et al., Computers & Operations
Research 104, 2019). An empty front means that the route is infeasible. A charging curve has the same form: the time
that it takes to reach each energy from empty.

The kernels do not allocate. One that makes a front either works in place or writes to the start of a buffer, `out`.
"""

import math

from skyhaul.dynamics.kernel import Array, large_kernel, lean_kernel, record_type, view_kernel

# A breakpoint of a front: the `energy` in the battery, and the earliest `time` at which the vehicle can have it.
POINT = record_type(energy=1, time=1)
TOLERANCE = 1e-8  # times, energies, masses and costs that differ by less count as equal


@lean_kernel
def put(out: Array, count: int, energy: float, time: float) -> int:
    """Write a point after the first `count` points of `out`, and return the new count."""
    out[count].energy, out[count].time = energy, time
    return count + 1


@lean_kernel
def time_at(front: Array, energy: float) -> float:
    """Return the earliest time with `energy`, by linear interpolation that is clamped at both ends of the front."""
    if energy <= front[0].energy:
        return front[0].time
    for k in range(1, len(front)):
        low, high = front[k - 1], front[k]
        if energy <= high.energy:
            return low.time + (high.time - low.time) * (energy - low.energy) / (high.energy - low.energy)
    return front[-1].time


@lean_kernel
def energy_at(front: Array, time: float, idle_power: float) -> float:
    """Return the highest energy possible at `time`. After the front's last point it drains at `idle_power`."""
    if time >= front[-1].time:
        return front[-1].energy - idle_power * (time - front[-1].time)
    for k in range(len(front) - 2, -1, -1):
        low, high = front[k], front[k + 1]
        if time >= low.time:
            return low.energy + (high.energy - low.energy) * (time - low.time) / (high.time - low.time)
    return front[0].energy


@view_kernel
def spend(front: Array, seconds: float, energy: float, reserve: float, out: Array) -> Array:
    """Return the front after an activity that takes `seconds` and `energy`, without the part under `reserve`."""
    if front[-1].energy - energy < reserve - TOLERANCE:
        return out[:0]
    count = 0
    min_energy = -math.inf
    if front[0].energy - energy < reserve - TOLERANCE:
        count = put(out, 0, reserve, time_at(front, reserve + energy) + seconds)
        min_energy = reserve + TOLERANCE
    for k in range(len(front)):
        if front[k].energy - energy > min_energy:
            count = put(out, count, front[k].energy - energy, front[k].time + seconds)
    return out[:count]


@view_kernel
def wait(front: Array, opens: float, idle_power: float, reserve: float) -> Array:
    """Return the front after waiting at `idle_power` until `opens`; empty if that breaks `reserve`. Works in place."""
    if len(front) == 0 or front[0].time >= opens:
        return front
    count = put(front, 0, energy_at(front, opens, idle_power), opens)
    for k in range(1, len(front)):
        if front[k].time > opens + TOLERANCE:
            count = put(front, count, front[k].energy, front[k].time)
    return front[: 0 if front[0].energy < reserve - TOLERANCE else count]


@view_kernel
def truncate(front: Array, closes: float) -> Array:
    """Return the part of the front that is no later than `closes`. Works in place."""
    if len(front) == 0 or front[-1].time <= closes + TOLERANCE:
        return front
    if front[0].time >= closes - TOLERANCE:
        return front[: 0 if front[0].time > closes + TOLERANCE else 1]
    count = 1
    while front[count].time < closes - TOLERANCE:
        count += 1
    return front[: put(front, count, energy_at(front, closes, 0.0), closes)]


@lean_kernel
def dominates(front: Array, other: Array, idle_power: float, last_opening: float) -> bool:
    """Return whether `front` offers at least the energy of `other` at every time that `other` covers.

    The earlier vehicle may have to wait for a time window, so being early drains it at `idle_power`. That holds only
    until `last_opening`, after which there is nothing to wait for.
    """
    if front[0].time > other[0].time + TOLERANCE or front[-1].energy < other[-1].energy - TOLERANCE:
        return False
    waits_until = max(last_opening, front[-1].time)
    for k in range(len(other)):
        if energy_at(front, min(other[k].time, waits_until), idle_power) < other[k].energy - TOLERANCE:
            return False
    for k in range(len(front)):
        overlaps = other[0].time < front[k].time < other[-1].time
        if overlaps and front[k].energy < energy_at(other, front[k].time, 0.0) - TOLERANCE:
            return False
    return True


@lean_kernel
def _curve_offset(front: Array, curve: Array, energy: float) -> float:
    """Return when an empty battery would have had to be plugged in to match the arrival with `energy`.

    After that arrival, the vehicle can leave with any higher energy `e` at this offset plus `time_at(curve, e)`.
    """
    return time_at(front, energy) - time_at(curve, energy)


@large_kernel
def charge(front: Array, curve: Array, out: Array) -> int:
    """Write to `out` the front after charging along `curve` by any amount, and return its number of points.

    The time to leave with an energy is the curve's time plus the minimum `_curve_offset` over the arrivals with no more
    than that energy. One sweep over the breakpoints of both functions, from `low` to `high`, keeps that minimum.
    """
    low = front[0].energy
    min_offset = low_offset = _curve_offset(front, curve, low)
    count = put(out, 0, low, front[0].time)
    k = 1  # the next breakpoint of the front
    for bend in range(len(curve)):
        while curve[bend].energy > low + TOLERANCE:
            high = min(curve[bend].energy, front[k].energy) if k < len(front) else curve[bend].energy
            high_offset = _curve_offset(front, curve, high) if k < len(front) else min_offset
            if high_offset < min_offset - TOLERANCE:
                crossing = low + (high - low) * (low_offset - min_offset) / (low_offset - high_offset)
                if out[count - 1].energy + TOLERANCE < crossing < high - TOLERANCE:
                    count = put(out, count, crossing, min_offset + time_at(curve, crossing))
            if high_offset < min_offset - TOLERANCE or high >= curve[bend].energy - TOLERANCE:
                min_offset = min(min_offset, high_offset)
                count = put(out, count, high, min_offset + time_at(curve, high))
            if k < len(front) and front[k].energy <= high + TOLERANCE:
                k += 1
            low, low_offset = high, high_offset
    return count


@large_kernel
def best_arrival_energy(front: Array, curve: Array, target: float) -> float:
    """Return the arrival energy that gives the earliest departure with `target` energy; the highest, if several tie."""
    max_energy = best = max(min(target, front[-1].energy), front[0].energy)
    for k in range(len(front) + len(curve)):
        energy = front[k].energy if k < len(front) else curve[k - len(front)].energy
        gain = _curve_offset(front, curve, best) - _curve_offset(front, curve, energy)
        if front[0].energy <= energy <= max_energy and (gain > TOLERANCE or (gain >= -TOLERANCE and energy > best)):
            best = energy
    return best
