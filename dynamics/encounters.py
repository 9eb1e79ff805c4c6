"""The closest approach between aircraft, and the motion of intruders, which are aircraft outside the fleet."""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, kernel, lean_kernel
from skyhaul.dynamics.vectors import Vector, add, clip, dot, norm, scale, subtract, vector
from skyhaul.scenarios.format.surprises import Traffic
from skyhaul.scenarios.world.world import World

INTRUDER_RADIUS = 1.0  # m
Encounter = tuple[float, int, int]  # a distance, and the indices of the two aircraft


class Intruder(NamedTuple):
    """An intruder's position, m, and velocity, m/s, in the world frame, and the distance to keep from it, m."""

    position: Array
    velocity: Array
    separation: float


def intruder_z(traffic: Traffic, world: World) -> float:
    """Return z of an intruder's level flight, m. Over terrain its `altitude` counts from z = 0."""
    return traffic.altitude + (0.0 if world.terrain else float(world.ground(traffic.start)))


def intruder_at(traffic: Traffic, world: World, time: float) -> Intruder | None:
    """Return the intruder's motion at `time`, or None if it has not yet set out or has arrived."""
    start = np.array([*traffic.start, intruder_z(traffic, world)])
    displacement = np.subtract((*traffic.end, 0), (*traffic.start, 0))
    velocity = displacement * traffic.speed / np.linalg.norm(displacement)
    underway = 0 <= (time - traffic.at) * traffic.speed <= np.linalg.norm(displacement)
    separation = traffic.separation or world.separation
    return Intruder(start + (time - traffic.at) * velocity, velocity, separation) if underway else None


@lean_kernel
def closest_approach(first: Vector, last: Vector) -> float:
    """Return the minimum distance between two bodies whose relative position moves linearly from `first` to `last`."""
    change = subtract(last, first)
    fraction = clip(-dot(first, change) / max(dot(change, change), 1e-12), 0.0, 1.0)
    return norm(add(first, scale(change, fraction)))


@kernel
def closest_approaches(offsets: Array) -> Array:
    """Return the minimum distance along each sequence of relative positions, shaped (sequences, moments, 3)."""
    distances = np.full(len(offsets), math.inf)
    for row, moments in enumerate(offsets):
        for k in range(1, len(moments)):
            distances[row] = min(distances[row], closest_approach(vector(moments[k - 1]), vector(moments[k])))
    return distances


@lean_kernel
def relative_position(origin: Array, target: Array) -> Vector:
    """Return the position of `target` relative to `origin`."""
    return subtract(vector(target), vector(origin))


@kernel
def nearest_pairs(
    before: Array, after: Array, airborne: Array, radii: Array, separations: Array, own: int
) -> tuple[Encounter, Encounter]:
    """Return the closest encounters over a step in which aircraft move from the positions `before` to those `after`.

    The first is between two that are airborne, in metres beyond the separation of the later row. The second is between
    any two, in units of the sum of their radii. The first `own` rows are the fleet's. The rest are intruders, whose
    encounters with each other do not count.
    """
    closest = closest_in_radii = (math.inf, 0, 0)
    for one in range(own):
        for other in range(one + 1, len(after)):
            gap = closest_approach(
                relative_position(before[one], before[other]), relative_position(after[one], after[other])
            )
            if gap - separations[other] < closest[0] and airborne[one] and airborne[other]:
                closest = gap - separations[other], one, other
            if gap / (radii[one] + radii[other]) < closest_in_radii[0]:
                closest_in_radii = gap / (radii[one] + radii[other]), one, other
    return closest, closest_in_radii
