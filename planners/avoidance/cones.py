"""Collision cones and their kin. All slow down or speed up along the path if that serves, and turn only if not.

With r the offset of another and w its velocity relative to ours, the two pass at least R apart, for ever, when
|r|^2 - (r . w)^2 / |w|^2 >= R^2 or they are parting (Chakravarthy and Ghose, 1998).
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.encounters import closest_approaches
from skyhaul.dynamics.kernel import Array

SCALES = 15  # that are tried, where they are not solved for
GOOD_ENOUGH = 0.05  # m, among manoeuvres that all pass too near
GET_AWAY = 0.5  # s; of one that is already too near, only what comes after counts
FOR_EVER = 600.0  # s
KEEP_RIGHT = 0.05  # the share by which a turn to the left costs more, so that two who both turn agree


class Encounter(NamedTuple):
    """One vehicle's view. The others are rows of `offsets`, and were at `earlier` offsets a `period` ago.

    `threats` marks those that it is heading for. It may fly any of `scales` times its `preferred` velocity, or any of
    `turns`, and changes its velocity at the rates `along` and `across` its course.
    """

    velocity: Array
    preferred: Array
    offsets: Array
    velocities: Array
    earlier: Array
    period: float
    threats: Array
    distance: float
    horizon: float
    scales: tuple[float, float]
    turns: Array
    along: float
    across: float


def time_scales(offset: Array, own: Array, theirs: Array, distance: float) -> Array:
    """The factors on our velocity that graze the cone: roots of a quadratic (Singh and Krishna, 2013)."""
    room, ahead, drift = offset @ offset - distance**2, offset @ own, offset @ theirs
    roots = np.roots(
        [ahead**2 - room * own @ own, 2 * (room * own @ theirs - ahead * drift), drift**2 - room * theirs @ theirs]
    )
    return roots[np.isreal(roots)].real


@dataclass(frozen=True)
class Cones:
    """With `truncated` they are velocity obstacles, which end at the horizon (Fiorini and Shiller, 1998).

    The `inverse` form is told no velocities, and sees only how the offsets change (Jyotish et al., 2019). With
    `exact_scale` they are time-scaled cones, whose edges are solved for.
    """

    truncated: bool = False
    inverse: bool = False
    exact_scale: bool = False

    def steer(self, encounter: Encounter) -> Array:
        e = encounter
        relative = (e.offsets - e.earlier) / e.period if self.inverse else e.velocities - e.velocity
        scales = np.append(np.linspace(*e.scales, SCALES), 1.0)
        if self.exact_scale:
            edges = [
                time_scales(r, e.preferred, w + e.velocity, k * e.distance)
                for r, w in zip(e.offsets, relative)
                for k in (1.02, 1.5)
            ]
            scales = np.concatenate([*edges, e.scales, [1.0]]).clip(*e.scales)
        paced = scales[np.argsort(np.abs(scales - 1)), None] * e.preferred
        lasting = np.where(e.threats, math.inf, e.horizon)  # slowing only puts off a threat that is head-on
        if (safe := _shortfalls(e, relative, paced, e.along, lasting) == 0).any():
            return paced[safe.argmax()]
        horizons = np.full(len(lasting), 1.5 * e.horizon) if self.truncated else lasting
        options = np.vstack([paced, e.turns])
        shortfalls = np.append(
            _shortfalls(e, relative, paced, e.along, lasting), _shortfalls(e, relative, e.turns, e.across, horizons)
        )
        leftward = np.cross(e.preferred, options)[:, 2] > 0
        costs = (
            np.linalg.norm(options - e.preferred, axis=1) * (1 + KEEP_RIGHT * leftward)
            + np.linalg.norm(options - e.velocity, axis=1) / 2
        )
        return options[np.where(shortfalls <= shortfalls.min() + GOOD_ENOUGH, costs, np.inf).argmin()]


def _shortfalls(e: Encounter, relative: Array, options: Array, acceleration: float, horizons: Array) -> Array:
    """By how much each velocity would pass too near, at worst, given the time that it takes to reach it."""
    changes = (options - e.velocity)[:, None, None]
    lags = np.maximum(np.linalg.norm(changes, axis=3) / acceleration, 1e-6)
    first = GET_AWAY * (np.linalg.norm(e.offsets, axis=1) < e.distance)
    last = np.minimum(horizons, FOR_EVER)[:, None]
    times = np.minimum(first[:, None] + np.append(lags * (0, 1 / 3, 2 / 3, 1), 0 * lags + FOR_EVER, axis=2), last)
    gained = np.where(times < lags, times**2 / (2 * lags), times - lags / 2)
    offsets = e.offsets[:, None] + relative[:, None] * times[..., None] - changes * gained[..., None]
    misses = closest_approaches(offsets.reshape(-1, *offsets.shape[2:])).reshape(offsets.shape[:2])
    return np.maximum(e.distance - misses, 0.0).max(axis=1, initial=0.0)
