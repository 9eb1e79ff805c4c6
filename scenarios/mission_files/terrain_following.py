"""The paths by which ArduPilot follows the ground to an item in the terrain frame."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from skyhaul.scenarios.mission_files.commands import MavCommand
from skyhaul.scenarios.mission_files.items import ABOVE_TERRAIN
from skyhaul.scenarios.mission_files.manoeuvres import XYZ, Action, Manoeuvre
from skyhaul.scenarios.world.terrain import Terrain

TOLERANCE = 0.25  # m, by which a path may be off the height that the autopilot aims for
LOOKAHEAD_CLIMB_SHARE = 0.5  # of its best climb, by which ArduPlane judges how early to climb for the ground ahead
MAX_SAMPLES = 5000  # along one straight line


def sample_line(points: ArrayLike, terrain: Terrain) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return points along a line in three dimensions, close enough to show the terrain, and their distances along it.

    The line's own points are among them. The distances are over the ground, m.
    """
    corners = np.asarray(points, dtype=float)
    lengths = np.linalg.norm(np.diff(corners[:, :2], axis=0), axis=1)
    counts = np.clip(np.ceil(2 * lengths / min(terrain.spacing)), 1, MAX_SAMPLES).astype(int)
    rows = np.column_stack([corners, np.append(0.0, np.cumsum(lengths))])
    pieces = [np.linspace(start, end, count, endpoint=False) for start, end, count in zip(rows, rows[1:], counts)]
    samples = np.vstack([*pieces, rows[-1]])
    return samples[:, :3], samples[:, 3]


def with_terrain_following(manoeuvres: list[Manoeuvre], terrain: Terrain, is_wing: bool) -> list[Manoeuvre]:
    """Return the manoeuvres with each flight to an item in the terrain frame laid over the ground."""
    return [replace(each, path=_draped(each, terrain, is_wing)) if _follows(each) else each for each in manoeuvres]


def _follows(manoeuvre: Manoeuvre) -> bool:
    """Return whether a manoeuvre follows the ground. A return does not, while RTL_ALT_TYPE has its default."""
    item = manoeuvre.item
    is_return = item.command == MavCommand.NAV_RETURN_TO_LAUNCH
    return manoeuvre.action is Action.FLY and item.frame in ABOVE_TERRAIN and not is_return


def _draped(manoeuvre: Manoeuvre, terrain: Terrain, is_wing: bool) -> tuple[XYZ, ...]:
    """Return a path whose height above the ground changes evenly. A wing also climbs early for what lies ahead."""
    points, distances = sample_line(manoeuvre.path, terrain)
    if not distances[-1]:
        return manoeuvre.path
    ground = terrain.z(points)
    z = ground + np.interp(distances, distances[[0, -1]], (points[:, 2] - ground)[[0, -1]])
    if is_wing:
        rise = LOOKAHEAD_CLIMB_SHARE * manoeuvre.speeds.climb / manoeuvre.speeds.cruise * distances
        z = np.maximum.accumulate((z - rise)[::-1])[::-1] + rise
    points[:, 2] = z
    is_kept = np.ones(len(points), bool)
    if len(manoeuvre.path) == 2:
        profile = shapely.LineString(np.column_stack([distances, z])).simplify(TOLERANCE, preserve_topology=False)
        is_kept = np.isin(distances, shapely.get_coordinates(profile)[:, 0])
    return manoeuvre.path[0], *map(tuple, points[is_kept][1:-1].tolist()), manoeuvre.target
