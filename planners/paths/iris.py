"""IRIS (Deits and Tedrake, 2014): a large convex region of free space round a seed.

Each side of the free space is an obstacle of its own, so it may have any shape. A region is rows (a, b, c) of
a x + b y <= c, and an ellipse is the unit disc times a symmetric `shape`, plus a `centre`.
"""

import numpy as np
import shapely
from scipy.spatial import HalfspaceIntersection

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.convex import minimise

MAX_ROUNDS = 8
SETTLED = 1.02  # the growth of the ellipse's area, under which it stops


def inflate(seed: Array, sides: Array) -> tuple[Array, shapely.Polygon]:
    """Alternate between separating lines and the largest ellipse within them, while the region holds the seed."""
    shape, centre, area = np.eye(2), seed, 0.0
    region, inside = _separate(shape, centre, sides), seed
    for _ in range(MAX_ROUNDS):
        if not (ellipse := largest_ellipse(region, centre)):
            break
        shape, inside = ellipse
        larger = _separate(shape, inside, sides)
        if np.linalg.det(shape) < SETTLED * area or (larger[:, :2] @ seed > larger[:, 2] - 1e-9).any():
            break
        region, centre, area = larger, inside, np.linalg.det(shape)
    corners = HalfspaceIntersection(region * (1, 1, -1), inside).intersections
    return region, shapely.multipoints(corners).convex_hull


def _separate(shape: Array, centre: Array, sides: Array) -> Array:
    """Tangents of the ellipse, blown up until it touches each side in turn."""
    inverse = np.linalg.inv(shape)
    ends = (sides.reshape(-1, 2, 2) - centre) @ inverse
    along = ends[:, 1] - ends[:, 0]
    share = np.clip(-(ends[:, 0] * along).sum(axis=1) / np.maximum((along**2).sum(axis=1), 1e-30), 0, 1)
    nearest = ends[:, 0] + share[:, None] * along
    squares, planes = (nearest**2).sum(axis=1), []
    while (least := squares.min()) < np.inf:
        side = squares.argmin()
        normal = inverse @ nearest[side]
        planes.append(np.append(normal, normal @ centre + least) / np.linalg.norm(normal))
        squares[(ends @ nearest[side]).min(axis=1) >= least * (1 - 1e-9)] = squares[side] = np.inf
    return np.array(planes)


def largest_ellipse(region: Array, origin: Array) -> tuple[Array, Array] | None:
    """In the plane the determinant is a rotated cone. The variables are the shape p, q, r, the centre, and a size."""
    (a, b), room = region[:, :2].T, region[:, 2] - region[:, :2] @ origin
    unit, zero = room.max(), np.zeros(len(region))
    inside = np.array(
        [[zero, zero, zero, -a, -b, zero], [a, b, zero, zero, zero, zero], [zero, a, b, zero, zero, zero]]
    )
    offsets = np.column_stack([room / unit, zero, zero]).ravel()
    determinant = np.array([[1, 0, 1, 0, 0, 0], [1, 0, -1, 0, 0, 0], [0, 2, 0, 0, 0, 0], [0, 0, 0, 0, 0, 2.0]])
    cones = [(3, (inside.transpose(2, 0, 1).reshape(-1, 6), offsets)), (4, (determinant, np.zeros(4)))]
    solution = minimise(None, -np.eye(6)[-1], None, None, cones)
    if solution is None or solution[-1] < 1e-7:
        return None
    p, q, r, x, y, _ = unit * solution
    return np.array([[p, q], [q, r]]), origin + np.array([x, y])
