"""Convex regions of free space round line segments, from which a safe corridor is made."""

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.paths.airspace import Airspace


def region_around(start: Array, end: Array, margin: float, airspace: Airspace) -> Array:
    """Return a convex region of the free space that contains a free segment, as rows (a, b, c) of a x + b y <= c.

    The region begins as a box that extends `margin` (m) beyond the segment on every side. Then, nearest first, each
    wall that is not yet excluded adds a half-plane, whose normal is the shortest line from the segment to that wall.
    """
    along = (end - start) / np.linalg.norm(end - start)
    normals = np.array([along, -along, [-along[1], along[0]], [along[1], -along[0]]])
    planes = list(np.column_stack([normals, np.maximum(normals @ start, normals @ end) + margin]))

    all_sides, index = airspace.edges
    segment = shapely.LineString([start, end])
    near = np.sort(index.query(segment, predicate="dwithin", distance=margin * np.sqrt(2)))
    sides = all_sides[near]
    gaps = shapely.get_coordinates(shapely.shortest_line(segment, index.geometries[near])).reshape(-1, 2, 2)
    distances = np.linalg.norm(gaps[:, 1] - gaps[:, 0], axis=1)
    remaining = np.ones(len(sides), dtype=bool)
    for side in np.argsort(distances, kind="stable"):
        if remaining[side]:
            normal = (gaps[side, 1] - gaps[side, 0]) / max(distances[side], 1e-12)
            offset = (sides[side] @ normal).min()
            planes.append(np.append(normal, offset))
            remaining &= (sides @ normal).min(axis=1) < offset - 1e-9
    return np.array(planes)
