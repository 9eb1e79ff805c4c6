"""Polygons as the faces that clauses are made of. A face is a row (a, b, c), with a x + b y <= c on its inner side."""

import math

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array


def fan(count: int, first: float = 0.0) -> Array:
    """Unit vectors, evenly round the circle."""
    angles = first + np.arange(count) * math.tau / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


def convex_pieces(shape: shapely.Polygon) -> list[shapely.Polygon]:
    """Its triangles, merged for as long as they stay convex (Hertel and Mehlhorn, 1983)."""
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


def faces_round(piece: shapely.Polygon, distance: float) -> Array:
    """Beyond any of these, a point is `distance` from the convex piece. Sharp corners are bevelled."""
    corners = shapely.get_coordinates(shapely.orient_polygons(piece))
    sides = np.diff(corners, axis=0)
    angles = np.sort(np.arctan2(-sides[:, 0], sides[:, 1]))
    gaps = np.diff(angles, append=angles[0] + math.tau)
    angles = np.append(angles, (angles + gaps / 2)[gaps > math.radians(60)])
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.column_stack([normals, (normals @ corners.T).max(axis=1) + distance])
