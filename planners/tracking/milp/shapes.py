"""Convex polygons as half-planes, the form that linear constraints need.

A face is a row (a, b, c), where (a, b) is the outward unit normal and a x + b y <= c holds on the inner side.
"""

import math

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array


def unit_vectors(count: int, first_angle: float = 0.0) -> Array:
    """Return `count` rows (x, y), evenly spaced anticlockwise round the unit circle from `first_angle`, rad."""
    angles = first_angle + np.arange(count) * math.tau / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


def convex_pieces(shape: shapely.Polygon) -> list[shapely.Polygon]:
    """Decompose a polygon by merging its triangles while they stay convex (Hertel and Mehlhorn, 1983)."""
    if _is_convex(shape):
        return [shape.convex_hull]
    pieces: list[shapely.Polygon] = []
    for piece in shapely.get_parts(shapely.constrained_delaunay_triangles(shape)):
        while other := next((each for each in pieces if each.touches(piece) and _is_convex(each | piece)), None):
            pieces.remove(other)
            piece = (other | piece).convex_hull
        pieces.append(piece)
    return pieces


def _is_convex(shape: shapely.Geometry) -> bool:
    return bool(shape.convex_hull.area <= shape.area * (1 + 1e-9))


def inflated_faces(piece: shapely.Polygon, distance: float) -> Array:
    """Return the faces of a convex polygon, each moved outward by `distance`, m.

    A point beyond any one of them is at least that far from the polygon. Corners that turn by more than 60 degrees
    get one more face, as a bevel.
    """
    corners = shapely.get_coordinates(shapely.orient_polygons(piece))
    sides = np.diff(corners, axis=0)
    angles = np.sort(np.arctan2(-sides[:, 0], sides[:, 1]))
    gaps = np.diff(angles, append=angles[0] + math.tau)
    angles = np.append(angles, (angles + gaps / 2)[gaps > math.radians(60)])
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.column_stack([normals, (normals @ corners.T).max(axis=1) + distance])
