"""The validation that every multirotor's curve passes before it is flown, whichever smoother made it."""

import math

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.path import NO_WALL, SPACING, Path, headings_of, path_from_points, segment_lengths

CORNER_ANGLE = math.radians(60)  # a greater turn from one sample to the next is a corner, where the vehicle stops
END_TOLERANCE = 1e-2  # m between the ends of the curve and those of the polyline
MAX_SPACING = 1.5 * SPACING  # m; a path whose samples are this far apart is resampled


def validate_curve(curve: Path | Array, polyline: Array, airspace: Airspace) -> Path:
    """Check a smoother's curve, and return it as a path that is safe to time and to track.

    Where the points turn over twice as sharply as the stated curvature, the measured curvature replaces it, so that the
    speed profile keeps its limits even at a cusp. A curve without a corridor gets the nearest wall at each point. A
    `Path` that needs no resampling is changed in place.

    Raises:
        NoPathError: the curve is malformed, does not join the polyline's ends, or leaves the free space.
    """
    points = curve.points if isinstance(curve, Path) else np.asarray(curve, dtype=float)
    if points.ndim != 2 or points.shape[1] != 2 or not len(points) or not np.isfinite(points).all():
        raise NoPathError("its curve is not rows of finite x and y")
    if np.abs(points[[0, -1]] - polyline[[0, -1]]).max() > END_TOLERANCE:
        raise NoPathError("its curve does not join the two ends")
    if not airspace.holds(points):
        raise NoPathError("its curve comes too near an obstacle")
    is_dense = segment_lengths(points).max(initial=0) < MAX_SPACING
    path = curve if isinstance(curve, Path) and is_dense else path_from_points(points)
    if len(path.points) > 2:
        path.points[[0, -1]] = polyline[[0, -1]]
        turns = np.diff(headings_of(np.diff(path.points, axis=0)))
        steps = np.maximum(np.diff(path.arc_lengths)[1:], SPACING)
        measured, stated = np.where(np.abs(turns) > CORNER_ANGLE, np.inf, turns / steps), path.curvatures[1:-1]
        path.curvatures[1:-1] = np.where(np.abs(measured) > 2 * np.abs(stated) + 1e-3, measured, stated)
    if (path.walls == NO_WALL).all():
        path.walls[:, 0] = _nearest_walls(path.points, airspace)
    return path


def _nearest_walls(points: Array, airspace: Airspace) -> Array:
    """Return for each point the half-plane (a, b, c) that faces it from the nearest point of the boundary."""
    sides, index = airspace.edges
    geometries = shapely.points(points)
    nearest = index.nearest(geometries)
    feet = shapely.get_coordinates(shapely.shortest_line(geometries, index.geometries[nearest]))[1::2]
    along = sides[nearest, 1] - sides[nearest, 0]
    # The small outward term gives a direction to a point that lies on the wall itself.
    normals = feet - points + 1e-6 * along[:, ::-1] * (1, -1) / np.linalg.norm(along, axis=1, keepdims=True)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return np.column_stack([normals, (normals * feet).sum(axis=1)])
