"""Avoidance by collision cones, velocity obstacles and their variants.

With r the offset of another aircraft and w its velocity relative to ours, the two stay at least R apart for ever when
|r|^2 - (r . w)^2 / |w|^2 >= R^2 or they are parting (Chakravarthy and Ghose, 1998). Every variant changes speed along
the path if that is enough, and turns only if it is not.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.encounters import closest_approaches
from skyhaul.dynamics.kernel import Array

SCALE_SAMPLES = 15  # factors on the speed that are tried, where they are not solved for
EDGE_MARGINS = (1.02, 1.5)  # times the distance to keep, of the cones whose edges are solved for
VIOLATION_TOLERANCE = 0.05  # m; manoeuvres that come this near to the smallest violation count as equally safe
ESCAPE_SECONDS = 0.5  # of an aircraft that is already too near, only the distance after this time counts
MAX_HORIZON = 600.0  # s; stands for an infinite horizon
LEFT_TURN_PENALTY = 0.05  # the share by which a turn to the left costs more, so that two who both turn agree


class Encounter(NamedTuple):
    """What a vehicle that must give way knows. Vectors are east, north and up; arrays have a row for each aircraft.

    Attributes:
        velocity: its own velocity, m/s.
        preferred: the velocity that it would fly if nothing were in its way, m/s.
        offsets: the positions of the other aircraft relative to its own, m.
        velocities: their velocities over the ground, m/s.
        earlier: the offsets one `period` ago, m.
        period: the time between two decisions, s.
        threats: whether a conflict is predicted with each of the others.
        distance: the distance to keep from the threats, m. If they differ in that, it is the largest.
        horizon: how far ahead conflicts are looked for, s.
        scales: the minimum and the maximum factor by which it may multiply `preferred`.
        turns: the other velocities that it may fly, a row for each, m/s.
        along: the acceleration with which it changes speed, m/s^2.
        across: the acceleration with which it turns, m/s^2.
        distances: the distance to keep from each of the others, m, or None if that is `distance` for all.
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
    distances: Array | None = None


def time_scales(offset: Array, own: Array, theirs: Array, distance: float) -> Array:
    """Return the factors on our `own` velocity that put it on the edge of another aircraft's collision cone.

    They are the real roots of a quadratic (Singh and Krishna, 2013). `theirs` is the velocity of the other aircraft.
    """
    tangent_squared = offset @ offset - distance**2
    a = (offset @ own) ** 2 - tangent_squared * own @ own
    b = 2 * (tangent_squared * own @ theirs - (offset @ own) * (offset @ theirs))
    c = (offset @ theirs) ** 2 - tangent_squared * theirs @ theirs
    roots = np.roots([a, b, c])
    return roots[np.isreal(roots)].real


@dataclass(frozen=True)
class CollisionCones:
    """An avoidance method that samples velocities, and picks the one nearest the preferred that is outside all cones.

    Attributes:
        truncated: whether turns are tested by velocity obstacles, which end at a horizon (Fiorini and Shiller, 1998).
        inverse: whether it uses no velocities of others, only the change in their offsets (Jyotish et al., 2019).
        exact_scale: whether the factors on the speed are solved for, as in time-scaled cones, and not sampled.
    """

    truncated: bool = False
    inverse: bool = False
    exact_scale: bool = False

    def steer(self, encounter: Encounter) -> Array:
        """Return the smallest safe change of speed, or failing that the cheapest of the safest manoeuvres."""
        e = _with_distances(encounter)
        relative = (e.offsets - e.earlier) / e.period if self.inverse else e.velocities - e.velocity
        scales = np.append(np.linspace(*e.scales, SCALE_SAMPLES), 1.0)
        if self.exact_scale:
            others = zip(e.offsets, relative + e.velocity, np.asarray(e.distances))
            edges = [time_scales(r, e.preferred, v, k * d) for r, v, d in others for k in EDGE_MARGINS]
            scales = np.concatenate([*edges, e.scales, [1.0]]).clip(*e.scales)
        scaled = scales[np.argsort(np.abs(scales - 1)), None] * e.preferred
        horizons = np.where(e.threats, math.inf, e.horizon)  # slowing only puts off a threat that is head-on
        violations = _violations(e, relative, scaled, e.along, horizons)
        if (safe := violations == 0).any():
            return scaled[safe.argmax()]
        if self.truncated:
            horizons = np.full(len(horizons), 1.5 * e.horizon)
        options = np.vstack([scaled, e.turns])
        violations = np.append(violations, _violations(e, relative, e.turns, e.across, horizons))
        penalties = np.where(np.cross(e.preferred, options)[:, 2] > 0, 1 + LEFT_TURN_PENALTY, 1.0)
        costs = np.linalg.norm(options - e.preferred, axis=1) * penalties
        costs += np.linalg.norm(options - e.velocity, axis=1) / 2
        return options[np.where(violations <= violations.min() + VIOLATION_TOLERANCE, costs, np.inf).argmin()]


def miss_shortfall(encounter: Encounter, velocity: Array) -> float:
    """Return the metres by which flying on at this velocity would pass too near to another aircraft, at worst."""
    e = _with_distances(encounter)
    horizons = np.full(len(e.offsets), 1.5 * e.horizon)
    return float(_violations(e, e.velocities - e.velocity, velocity[None], e.across, horizons)[0])


def _with_distances(e: Encounter) -> Encounter:
    return e._replace(distances=np.full(len(e.offsets), e.distance)) if e.distances is None else e


def _violations(e: Encounter, relative: Array, options: Array, acceleration: float, horizons: Array) -> Array:
    """Return the metres by which each velocity in `options` would pass too near to another aircraft, at worst.

    The vehicle reaches the new velocity at a constant `acceleration`. The others keep their `relative` velocities,
    and each counts until its entry in `horizons`, s. Intermediate arrays are indexed by option, aircraft and time.
    """
    changes = (options - e.velocity)[:, None, None]
    ramps = np.maximum(np.linalg.norm(changes, axis=3) / acceleration, 1e-6)  # s to reach each velocity
    first = np.where(np.linalg.norm(e.offsets, axis=1) < e.distances, ESCAPE_SECONDS, 0.0)[:, None]
    last = np.minimum(horizons, MAX_HORIZON)[:, None]
    times = np.minimum(first + np.append(ramps * (0, 1 / 3, 2 / 3, 1), np.full_like(ramps, MAX_HORIZON), axis=2), last)
    ramp_integrals = np.where(times < ramps, times**2 / (2 * ramps), times - ramps / 2)
    offsets = e.offsets[:, None] + relative[:, None] * times[..., None] - changes * ramp_integrals[..., None]
    miss_distances = closest_approaches(offsets.reshape(-1, *offsets.shape[2:])).reshape(offsets.shape[:2])
    return np.maximum(e.distances - miss_distances, 0.0).max(axis=1, initial=0.0)
