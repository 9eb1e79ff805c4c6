"""Obstacles as triangles."""

from collections.abc import Iterable, Iterator

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array

_BATCH = 30_000  # triangles; PyBullet takes at most 131,072 vertices in a mesh


def cap(shape: shapely.Polygon, height: float) -> Array:
    """The polygon as level triangles that face up, shaped (n, 3, 3)."""
    triangles = shapely.orient_polygons(shapely.get_parts(shapely.constrained_delaunay_triangles(shape)))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    return np.concatenate([corners, np.full((len(corners), 3, 1), height)], axis=2)


def walls(shape: shapely.Polygon, low: float, high: float) -> Array:
    """The sides of the polygon as triangles that face out."""
    triangles = []
    for ring in shapely.get_rings(shapely.orient_polygons(shape)):
        corners = shapely.get_coordinates(ring)
        bottom, top = (np.column_stack([corners, np.full(len(corners), z)]) for z in (low, high))
        triangles.append(np.stack([bottom[:-1], bottom[1:], top[1:]], axis=1))
        triangles.append(np.stack([bottom[:-1], top[1:], top[:-1]], axis=1))
    return np.concatenate(triangles)


def prism(shape: shapely.Polygon, height: float) -> Array:
    return np.concatenate([walls(shape, 0.0, height), cap(shape, height)])


def batches(parts: Iterable[Array]) -> Iterator[Array]:
    """The triangles of all parts, in as few meshes as PyBullet allows. One mesh steps far faster than many bodies."""
    triangles = np.concatenate([np.empty((0, 3, 3)), *parts])
    for start in range(0, len(triangles), _BATCH):
        yield triangles[start : start + _BATCH]
