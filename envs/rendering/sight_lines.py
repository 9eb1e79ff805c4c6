"""Straight lines against the terrain: where the sun's rays meet it, and what it hides from a camera."""

import math

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.scenarios.world.world import World

SAMPLES = 128  # along a line
MAX_SIGHT_LINES = 2000
BOOM_SAMPLES = 32
GRAZING_SHARE = 0.002  # of a line of sight's length, by which it may dip into the ground


def first_ground_along(world: World, start: Array, direction: Array) -> float:
    """Return z at which a ray that points downwards first meets the ground, m."""
    if world.terrain is None:
        return float(world.ground(start))
    drop = max(float(world.height(start)), 0.0) + 1e-3
    while True:  # it ends, since the ground has a lowest point
        points = start + np.linspace(0, 2 * drop / -direction[2], SAMPLES)[:, None] * direction
        heights = world.height(points)
        if (heights <= 0).any():
            last = int(np.argmax(heights <= 0))
            around = [last, max(last - 1, 0)]
            return float(np.interp(0.0, heights[around], points[around, 2]))
        drop *= 4


def are_in_sight(world: World, eye: Array, points: Array) -> bool:
    """Return whether no hill stands between the eye and any of the points."""
    if world.terrain is None:
        return True
    points = points[:: len(points) // MAX_SIGHT_LINES + 1]
    shares = np.linspace(0, 1, SAMPLES)[:, None, None] ** 2  # closest together near the points
    slack = GRAZING_SHARE * np.linalg.norm(eye - points, axis=1)
    return bool((world.height(points + shares * (eye - points)) > -slack).all())


def boom_share(world: World, subject: Array, pivot: Array, boom: Array, margin: float) -> float:
    """Return the share of a level `boom` from a `pivot` above a `subject` that a camera at its end can use.

    The camera then keeps `margin` m above the ground, and no ground hides the subject from it.
    """
    if world.terrain is None:
        return 1.0
    shares = np.linspace(0, 1, BOOM_SAMPLES + 1)
    rises = world.ground(pivot + shares[1:, None] * boom) - subject[2]
    height = pivot[2] - subject[2]
    # Ground that rises above the subject hides it from any camera that is farther away than this.
    limits = shares[1:] * height / np.maximum(rises, 1e-9)
    return float(np.where(rises + margin > height, shares[:-1], limits).min(initial=1.0))


def rise_ahead(world: World, position: Array, ahead: Array) -> float:
    """Return the angle at which the ground rises from beneath a position to an offset from it, rad."""
    if world.terrain is None:
        return 0.0
    return math.atan2(world.ground(position + ahead) - world.ground(position), math.hypot(*ahead[:2]))
