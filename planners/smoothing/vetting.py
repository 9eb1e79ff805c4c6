"""The check that every multirotor's curve passes before it is flown, whoever made it."""

import math

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.path import NO_WALL, SPACING, Path, path_through

CORNER = math.radians(60)  # between two samples; the vehicle stops there
_SAME_POINT = 1e-2  # m


def vetted(curve: Path | Array, polyline: Array, airspace: Airspace) -> Path:
    """Raises `NoPathError` unless the curve joins the polyline's ends in free space.

    Its curvature is raised to what its points show, so that the timetable keeps the limits even at a cusp.
    """
    points = curve.points if isinstance(curve, Path) else np.asarray(curve, dtype=float)
    if points.ndim != 2 or points.shape[1] != 2 or not len(points) or not np.isfinite(points).all():
        raise NoPathError("its curve is not rows of finite x and y")
    if np.abs(points[[0, -1]] - polyline[[0, -1]]).max() > _SAME_POINT:
        raise NoPathError("its curve does not join the two ends")
    if not airspace.holds(points):
        raise NoPathError("its curve comes too near an obstacle")
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    path = curve if isinstance(curve, Path) and steps.max(initial=0) < 1.5 * SPACING else path_through(points)
    if len(path.points) > 2:
        path.points[[0, -1]] = polyline[[0, -1]]
        steps = np.diff(path.points, axis=0)
        turns = np.diff(np.unwrap(np.arctan2(steps[:, 1], steps[:, 0])))
        shown = np.where(np.abs(turns) > CORNER, np.inf, turns / np.maximum(np.diff(path.arc_lengths)[1:], SPACING))
        path.curvatures[1:-1] = np.where(
            np.abs(shown) > 2 * np.abs(path.curvatures[1:-1]) + 1e-3, shown, path.curvatures[1:-1]
        )
    if (path.walls == NO_WALL).all():
        path.walls[:, 0] = _nearest_walls(path.points, airspace)
    return path


def _nearest_walls(points: Array, airspace: Airspace) -> Array:
    sides, index = airspace.edges
    spots = shapely.points(points)
    nearest = index.nearest(spots)
    feet = shapely.get_coordinates(shapely.shortest_line(spots, index.geometries[nearest]))[1::2]
    along = sides[nearest, 1] - sides[nearest, 0]
    normals = feet - points + 1e-6 * along[:, ::-1] * (1, -1) / np.linalg.norm(along, axis=1, keepdims=True)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return np.column_stack([normals, (normals * feet).sum(axis=1)])
