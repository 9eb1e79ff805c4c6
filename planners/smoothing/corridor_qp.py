"""The default smoother: a minimum-snap Bezier curve in a safe corridor, from one quadratic program (QP).

The polyline is cut into short segments, and a convex region of free space is built round each. The curve has one Bezier
piece in each region. `solve` states the optimisation problem.
"""

from itertools import pairwise

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.path import Path, sample_polyline, segment_lengths
from skyhaul.planners.smoothing.bezier import derivative_cost
from skyhaul.planners.smoothing.fitting import fit_in_regions, normalise_regions, sample_with_corridor
from skyhaul.planners.smoothing.regions import region_around

DEGREE = 7
CONTINUITY = 3  # derivatives that match at the joints; the curve must be C2, and a finite snap needs the third
SNAP_WEIGHT = 0.002  # relative to squared speed, with lengths in turn radii
PIECE_LENGTH = 1.5  # turn radii, next to a corner; pieces double in length away from it
MAX_KNOT_SHARE = 0.4  # of a polyline's edge: the farthest that a knot lies from the nearer corner
MIN_DURATION = 0.3  # turn radii; a shorter piece would make the program ill-conditioned
REGION_MARGIN = 1.0  # turn radii by which a region extends beyond its segment


class CorridorSmoother:
    """Keeps the control points of each piece inside its convex region, so the whole curve is collision-free."""

    def smooth(self, polyline: Array, airspace: Airspace, turn_radius: float, tangent: Array | None = None) -> Path:
        if segment_lengths(polyline).sum() < 1e-3:
            return sample_polyline(polyline)
        return sample_with_corridor(*self.fit(polyline, airspace, turn_radius, tangent))

    def fit(
        self, polyline: Array, airspace: Airspace, turn_radius: float, tangent: Array | None = None
    ) -> tuple[Array, list[Array]]:
        """Return the control points of the curve (m), and the convex region of each piece."""
        knots = place_knots(polyline, PIECE_LENGTH * turn_radius)
        regions = [region_around(start, end, REGION_MARGIN * turn_radius, airspace) for start, end in pairwise(knots)]
        origin = knots[0]
        local_regions = normalise_regions(regions, origin, turn_radius)
        controls = origin + turn_radius * solve((knots - origin) / turn_radius, local_regions, tangent)
        controls[0, 0], controls[-1, -1] = polyline[0], polyline[-1]
        return controls, regions


def place_knots(polyline: Array, first_length: float) -> Array:
    """Return the knots that divide the polyline into pieces: its corners, and points between them.

    The pieces are `first_length` long next to a corner, where the curve bends, and double in length away from it.
    """
    knots = [polyline[0]]
    for end in polyline[1:]:
        start = knots[-1]
        length = float(np.linalg.norm(end - start))
        if length > 1e-6:
            offsets = first_length * (2.0 ** np.arange(1, 30) - 1)
            offsets = offsets[offsets < MAX_KNOT_SHARE * length]
            knots += [*(start + (end - start) * at / length for at in [*offsets, *(length - offsets[::-1])]), end]
    return np.array(knots)


def piece_durations(knots: Array) -> Array:
    """Return the range of each piece's parameter, in turn radii.

    It is the distance between the piece's knots, so that the parameter is nearly arc length and the snap is nearly the
    true one. It is raised to `MIN_DURATION`, or to the longest distance if that is less.
    """
    lengths = segment_lengths(knots)
    return np.maximum(lengths, min(MIN_DURATION, lengths.max()))


def solve(knots: Array, regions: list[Array], tangent: Array | None) -> Array:
    """Solve the corridor QP, and return the control points, shaped (n, 8, 2).

    Every length, and the curve's parameter t, is measured in turn radii, so the problem has no units.

    Data:
        k_0 ... k_n   the knots. Only the first and the last lie on the curve.
        d_i           the duration of piece i, for i = 0 ... n - 1, from `piece_durations`.
        A_i, b_i      the unit normals and the offsets of the half-planes of region i.
        u             the unit `tangent`, if one is given.
        w             `SNAP_WEIGHT` min(max_i d_i, 1)^6, so a path under a turn radius long is not all snap cost.

    Variables:
        c_ij          control point j = 0 ... 7 of piece i, in the plane. With the Bernstein polynomials B_j, the piece
                      is p_i(t) = sum_j c_ij B_j(t / d_i), for t from 0 to d_i.

    Minimise:
        sum_i integral from 0 to d_i of |p_i'(t)|^2 + w |p_i''''(t)|^2 dt          (squared speed and squared snap)

    Subject to:
        p_0(0) = k_0 and p_(n-1)(d_(n-1)) = k_n                                    (the ends)
        p_0'(0) = u                                                                (only if a tangent is given)
        derivative m of p_i at d_i = derivative m of p_(i+1) at 0, m = 0 ... 3     (continuity)
        A_i c_ij <= b_i for all i and j                                            (the corridor)

    A piece lies in the convex hull of its control points, so the last constraint keeps all of it in its region. The
    curvature is not constrained: the speed profile slows down where the curve is tight.

    Raises:
        NoPathError: the solver finds no feasible curve.
    """
    durations = piece_durations(knots)
    snap_weight = SNAP_WEIGHT * min(durations.max(), 1.0) ** 6
    costs = [derivative_cost(DEGREE, 1) / d + snap_weight * derivative_cost(DEGREE, 4) / d**7 for d in durations]
    return fit_in_regions(knots[[0, -1]], regions, costs, durations, CONTINUITY, tangent)
