"""How near aircraft come to one another, and where the intruders are."""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.scenarios.format.surprises import Traffic

AIRBORNE = 1.0  # m, above which the separation holds
INTRUDER_RADIUS = 1.0  # m


class Intruder(NamedTuple):
    position: Array
    velocity: Array


def intruder_at(traffic: Traffic, time: float) -> Intruder | None:
    """Its position and velocity, while it is on its way."""
    start, way = np.array([*traffic.start, traffic.altitude]), np.subtract((*traffic.end, 0), (*traffic.start, 0))
    velocity = way * traffic.speed / np.linalg.norm(way)
    underway = 0 <= (time - traffic.at) * traffic.speed <= np.linalg.norm(way)
    return Intruder(start + (time - traffic.at) * velocity, velocity) if underway else None


@kernel
def closest(positions: Array, velocities: Array, radii: Array, own: int, seconds: float) -> tuple[Array, Array]:
    """Over the last `seconds`: the least distance between two in the air, and the least share of two radii between any.

    Each comes with its pair. Those from `own` on are intruders, whose meetings with each other are their own affair.
    """
    apart, touching = np.array([math.inf, 0, 0]), np.array([math.inf, 0, 0])
    for one in range(own):
        for other in range(one + 1, len(positions)):
            along = square = gap = 0.0
            for axis in range(3):
                offset, closing = (
                    positions[other, axis] - positions[one, axis],
                    velocities[other, axis] - velocities[one, axis],
                )
                along, square, gap = along + offset * closing, square + closing**2, gap + offset**2
            ago = min(max(along / max(square, 1e-12), 0.0), seconds)
            gap = math.sqrt(max(gap - 2 * ago * along + ago**2 * square, 0.0))
            if gap < apart[0] and min(positions[one, 2], positions[other, 2]) > AIRBORNE:
                apart[:] = gap, float(one), float(other)
            if gap / (radii[one] + radii[other]) < touching[0]:
                touching[:] = gap / (radii[one] + radii[other]), float(one), float(other)
    return apart, touching
