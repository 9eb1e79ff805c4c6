"""The default smoother: a Bezier piece in each convex region along the shortest path, from one quadratic program."""

from itertools import pairwise

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.path import Path, straight_through
from skyhaul.planners.smoothing import bezier
from skyhaul.planners.smoothing.fitting import fit_in_regions, path_in, scaled
from skyhaul.planners.smoothing.regions import region_round

DEGREE = 7
CONTINUITY = 3  # derivatives that match at the joints; C2 is owed, and snap needs the third
SNAP_WEIGHT = 0.002  # against squared speed, with lengths in turn radii
PIECE_LENGTH = 1.5  # turn radii, next to a corner; pieces double in length away from it
SHORTEST_DURATION = 0.3  # turn radii; a shorter piece would make the program ill-conditioned
REGION_REACH = 1.0  # turn radii


class CorridorSmoother:
    """Keeps the control points of each piece inside its region, so the curve is collision-free by construction."""

    def smooth(self, polyline: Array, airspace: Airspace, turn_radius: float, tangent: Array | None = None) -> Path:
        if np.linalg.norm(np.diff(polyline, axis=0), axis=1).sum() < 1e-3:
            return straight_through(polyline)
        return path_in(*self.fit(polyline, airspace, turn_radius, tangent))

    def fit(
        self, polyline: Array, airspace: Airspace, turn_radius: float, tangent: Array | None = None
    ) -> tuple[Array, list[Array]]:
        """The control points of the curve, and the region of each piece."""
        knots = cut(polyline, PIECE_LENGTH * turn_radius)
        regions = [region_round(start, end, REGION_REACH * turn_radius, airspace) for start, end in pairwise(knots)]
        origin = knots[0]
        controls = origin + turn_radius * solve(
            (knots - origin) / turn_radius, scaled(regions, origin, turn_radius), tangent
        )
        controls[0, 0], controls[-1, -1] = polyline[0], polyline[-1]
        return controls, regions


def cut(polyline: Array, shortest: float) -> Array:
    """The polyline's corners and points between them: close together near the corners, where the curve bends."""
    knots = [polyline[0]]
    for end in polyline[1:]:
        start, length = knots[-1], float(np.linalg.norm(end - knots[-1]))
        if length > 1e-6:
            reaches = [r for r in shortest * (2.0 ** np.arange(1, 30) - 1) if r < 0.4 * length]
            knots += [start + (end - start) * r / length for r in [*reaches, *(length - r for r in reaches[::-1])]]
            knots.append(end)
    return np.array(knots)


def durations_of(knots: Array) -> Array:
    """In proportion to length, so that the parameter is nearly arc length and the snap is the true one."""
    lengths = np.linalg.norm(np.diff(knots, axis=0), axis=1)
    return np.maximum(lengths, min(SHORTEST_DURATION, lengths.max()))


def solve(knots: Array, regions: list[Array], tangent: Array | None) -> Array:
    """The control points of least speed and snap, in units of the turn radius."""
    durations = durations_of(knots)
    snap_weight = SNAP_WEIGHT * min(durations.max(), 1.0) ** 6
    costs = [bezier.energy(DEGREE, 1) / d + snap_weight * bezier.energy(DEGREE, 4) / d**7 for d in durations]
    return fit_in_regions(knots[[0, -1]], regions, costs, durations, CONTINUITY, tangent)
