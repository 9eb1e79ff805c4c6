"""Convex regions of free space. A region is an array of rows (a, b, c), each the half-plane a x + b y <= c."""

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths.airspace import Airspace


def region_round(start: Array, end: Array, reach: float, airspace: Airspace) -> Array:
    """A convex region that holds the segment: a box `reach` wider, cut by each wall in turn, nearest first."""
    along = (end - start) / np.linalg.norm(end - start)
    normals = np.array([along, -along, [-along[1], along[0]], [along[1], -along[0]]])
    planes = list(np.column_stack([normals, np.maximum(normals @ start, normals @ end) + reach]))

    all_sides, index = airspace.edges
    segment = shapely.LineString([start, end])
    near = np.sort(index.query(segment, predicate="dwithin", distance=reach * np.sqrt(2)))
    sides = all_sides[near]
    gaps = shapely.get_coordinates(shapely.shortest_line(segment, index.geometries[near])).reshape(-1, 2, 2)
    widths = np.linalg.norm(gaps[:, 1] - gaps[:, 0], axis=1)
    uncut = np.ones(len(sides), dtype=bool)
    for side in np.argsort(widths, kind="stable"):
        if uncut[side]:
            normal = (gaps[side, 1] - gaps[side, 0]) / max(widths[side], 1e-12)
            offset = (sides[side] @ normal).min()
            planes.append(np.append(normal, offset))
            uncut &= (sides @ normal).min(axis=1) < offset - 1e-9
    return np.array(planes)


def nearest_walls(points: Array, region: Array, count: int) -> Array:
    """For each point, the half-planes of the region that it is nearest to leaving."""
    room = region[:, 2] - points @ region[:, :2].T
    return region[np.argsort(room, axis=1)[:, :count]]
