"""How near aircraft come to one another, and where the intruders are."""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, kernel, lean_kernel
from skyhaul.dynamics.vectors import Vector, add, clip, dot, norm, scale, subtract, vector
from skyhaul.scenarios.format.surprises import Traffic
from skyhaul.scenarios.world.world import World

INTRUDER_RADIUS = 1.0  # m
Pair = tuple[float, int, int]


class Intruder(NamedTuple):
    position: Array
    velocity: Array


def intruder_at(traffic: Traffic, world: World, time: float) -> Intruder | None:
    """Its position and velocity, while it is on its way."""
    start = np.array([*traffic.start, world.ground(traffic.start) + traffic.altitude])
    way = np.subtract((*traffic.end, 0), (*traffic.start, 0))
    velocity = way * traffic.speed / np.linalg.norm(way)
    underway = 0 <= (time - traffic.at) * traffic.speed <= np.linalg.norm(way)
    return Intruder(start + (time - traffic.at) * velocity, velocity) if underway else None


@lean_kernel
def closest_approach(first: Vector, last: Vector) -> float:
    """Return the least distance between two bodies whose offset moves in a straight line from `first` to `last`."""
    change = subtract(last, first)
    share = clip(-dot(first, change) / max(dot(change, change), 1e-12), 0.0, 1.0)
    return norm(add(first, scale(change, share)))


@kernel
def closest_approaches(offsets: Array) -> Array:
    """Return the `closest_approach` along each of some sequences of offsets, shaped (sequences, moments, 3)."""
    least = np.full(len(offsets), math.inf)
    for row, moments in enumerate(offsets):
        for k in range(1, len(moments)):
            least[row] = min(least[row], closest_approach(vector(moments[k - 1]), vector(moments[k])))
    return least


@lean_kernel
def offset(positions: Array, others: Array) -> Vector:
    return subtract(vector(others), vector(positions))


@kernel
def nearest_pairs(before: Array, after: Array, airborne: Array, radii: Array, own: int) -> tuple[Pair, Pair]:
    """Over one step, find the two in the air that came nearest, and the two that did in units of their radii together.

    Each result is that measure and the pair's indices. Rows from `own` on are intruders, which may meet each other.
    """
    apart = touching = (math.inf, 0, 0)
    for one in range(own):
        for other in range(one + 1, len(after)):
            gap = closest_approach(offset(before[one], before[other]), offset(after[one], after[other]))
            if gap < apart[0] and airborne[one] and airborne[other]:
                apart = gap, one, other
            if gap / (radii[one] + radii[other]) < touching[0]:
                touching = gap / (radii[one] + radii[other]), one, other
    return apart, touching
