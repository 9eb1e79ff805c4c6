"""IRIS (Deits and Tedrake, 2014): grows a large convex region of free space round a seed point.

It alternates between finding half-planes that separate an ellipse from the obstacles, and finding the largest ellipse
inside those half-planes. Each boundary segment is an obstacle of its own, so the free space may have any shape.

A region is an array of rows (a, b, c), each the half-plane a x + b y <= c with a unit normal. An ellipse is the image
of the unit disc under a symmetric matrix `shape`, moved to `centre`.
"""

import numpy as np
import shapely
from scipy.spatial import HalfspaceIntersection

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.convex import minimise

MAX_ITERATIONS = 8
MIN_GROWTH = 1.02  # the factor by which an iteration must enlarge the ellipse's area for another to follow


def inflate_region(seed: Array, sides: Array) -> tuple[Array, shapely.Polygon]:
    """Return a convex region that contains the seed and crosses none of the `sides`, as half-planes and as a polygon.

    The iteration also stops if the next region would no longer contain the seed.
    """
    region = _separating_planes(np.eye(2), seed, sides)
    centre = interior_point = seed
    area = 0.0
    for _ in range(MAX_ITERATIONS):
        if not (ellipse := largest_ellipse(region, centre)):
            break
        shape, interior_point = ellipse
        larger = _separating_planes(shape, interior_point, sides)
        if np.linalg.det(shape) < MIN_GROWTH * area or (larger[:, :2] @ seed > larger[:, 2] - 1e-9).any():
            break
        region = larger
        centre, area = interior_point, np.linalg.det(shape)
    corners = HalfspaceIntersection(region * (1, 1, -1), interior_point).intersections
    return region, shapely.multipoints(corners).convex_hull


def _separating_planes(shape: Array, centre: Array, sides: Array) -> Array:
    """Return half-planes that separate the ellipse from all the sides.

    The ellipse is scaled until it touches the nearest side. Its tangent there is one half-plane, and every side beyond
    that tangent is dropped. This repeats until no side is left.
    """
    inverse = np.linalg.inv(shape)
    ends = (sides.reshape(-1, 2, 2) - centre) @ inverse  # in the frame where the ellipse is the unit disc
    along = ends[:, 1] - ends[:, 0]
    share = np.clip(-(ends[:, 0] * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-30), 0, 1)
    nearest = ends[:, 0] + share[:, None] * along
    squared_distances = (nearest**2).sum(axis=1)
    planes = []
    while (minimum := squared_distances.min()) < np.inf:
        side = squared_distances.argmin()
        normal = inverse @ nearest[side]
        planes.append(np.append(normal, normal @ centre + minimum) / np.linalg.norm(normal))
        beyond = (ends @ nearest[side]).min(axis=1) >= minimum * (1 - 1e-9)
        squared_distances[beyond] = squared_distances[side] = np.inf
    return np.array(planes)


def largest_ellipse(region: Array, origin: Array) -> tuple[Array, Array] | None:
    """Return the shape and the centre of the largest ellipse in the region, or None if none is found.

    The variables are the shape [[p, q], [q, r]], the centre (x, y) measured from `origin`, and t, which is maximised.
    In the plane, the bound t^2 <= p r - q^2 on the determinant is a second-order cone: |(p - r, 2 q, 2 t)| <= p + r.
    Each half-plane adds the cone |shape (a, b)| <= c - (a, b) . centre.
    """
    a, b = region[:, :2].T
    distances = region[:, 2] - region[:, :2] @ origin
    scale = distances.max()
    zero = np.zeros(len(region))
    inside = [[zero, zero, zero, -a, -b, zero], [a, b, zero, zero, zero, zero], [zero, a, b, zero, zero, zero]]
    offsets = np.column_stack([distances / scale, zero, zero]).ravel()
    determinant = np.array([[1, 0, 1, 0, 0, 0], [1, 0, -1, 0, 0, 0], [0, 2, 0, 0, 0, 0], [0, 0, 0, 0, 0, 2.0]])
    cones = [(3, (np.transpose(inside, (2, 0, 1)).reshape(-1, 6), offsets)), (4, (determinant, np.zeros(4)))]
    solution = minimise(None, -np.eye(6)[-1], cones=cones)
    if solution is None or solution[-1] < 1e-7:
        return None
    p, q, r, x, y, _ = scale * solution
    return np.array([[p, q], [q, r]]), origin + np.array([x, y])
