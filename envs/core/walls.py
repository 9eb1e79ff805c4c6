"""The world as a table of vertical walls, and the kernels that feel them: collision checks and range sensors.

A wall runs from (X0, Y0) to (X1, Y1), has its solid side on the left, and reaches up to the altitude TOP. All are in
metres. The table has a row for each of those five, so that vector instructions can read many walls at once. The walls
of one obstacle are consecutive. The bounds and the no-fly zones, which nothing can fly over, have an infinite TOP.
"""

import math

import numpy as np
import shapely
from numba.cpython.unsafe.numbers import trailing_zeros

from skyhaul.dynamics.elementary import hypot
from skyhaul.dynamics.kernel import Array, Record, lean_kernel
from skyhaul.dynamics.sensors.instruments import POSITION_NOISE
from skyhaul.dynamics.terrain import GroundGrid
from skyhaul.dynamics.vectors import Quaternion, Vector, clip, quaternion, to_world, vector
from skyhaul.dynamics.wind import gaussian
from skyhaul.envs.core.terrain_rays import shorten_to_terrain
from skyhaul.scenarios.world.geometry import XY
from skyhaul.scenarios.world.world import World

SENSOR_RANGE_SECONDS = 5.0  # range sensors and the depth camera see as far as the vehicle cruises in this time
X0, Y0, X1, Y1, TOP = range(5)  # the rows of a table of walls
BOX_WALLS = 4  # the walls of a rectangle. The first rectangle of a table is the world's bounds
_MASK_BITS = 64  # the walls that are tested at once, with a bit for each
_OVERLAP = np.float32(1e-4)  # the share by which rays find a wall longer, so that none slips through a corner

Wall = tuple[float, float, float, float]  # x and y of its first end and then of its second, from some point


def wall_table(world: World) -> Array:
    """Return the world's walls, shaped (5, walls): the four sides of the bounds, then those of the obstacles."""
    rings = [(shapely.box(*world.bounds, ccw=False).exterior, math.inf)]
    for obstacle in world.obstacles:
        rings += [(ring, world.roof(obstacle)) for ring in shapely.get_rings(shapely.orient_polygons(obstacle.shape))]
    return _table(rings)


def outline(shape: shapely.Polygon) -> Array:
    """Return the edges of a polygon as a table of walls, for `winding`."""
    return _table([(ring, 0.0) for ring in shapely.get_rings(shapely.orient_polygons(shape))])


def _table(rings: list[tuple[shapely.LinearRing, float]]) -> Array:
    corners = [(shapely.get_coordinates(ring), top) for ring, top in rings]
    return np.vstack([np.column_stack([xy[:-1], xy[1:], np.full(len(xy) - 1, top)]) for xy, top in corners]).T.copy()


def ray_table(count: int) -> Array:
    """Return the cosines and the sines of `count` rays that are evenly spaced anticlockwise, shaped (2, count)."""
    angles = np.linspace(0.0, math.tau, count, endpoint=False)
    return np.array([np.cos(angles), np.sin(angles)], np.float32)


@lean_kernel
def direction(x: float, y: float) -> XY:
    """Return the unit vector along (x, y), or east if that is zero."""
    length = hypot(x, y)
    return (x / length, y / length) if length else (1.0, 0.0)


@lean_kernel
def nose_direction(attitude: Quaternion) -> XY:
    """Return the level unit vector that points where the nose does."""
    x, y, _ = to_world(attitude, (1.0, 0.0, 0.0))
    return direction(x, y)


@lean_kernel
def wall_from(walls: Array, index: int, point: Vector) -> tuple[Wall, float]:
    """Return the ends of a wall relative to a point, and how far its top is above that."""
    x, y, z = point
    k = np.uint64(index)  # an index that might count from the end would keep a loop from reading whole vectors
    return (walls[X0, k] - x, walls[Y0, k] - y, walls[X1, k] - x, walls[Y1, k] - y), walls[TOP, k] - z


@lean_kernel
def facing(wall: Wall) -> float:
    """Return the wall's length times its line's distance from the origin. It is positive on the wall's open side."""
    ax, ay, bx, by = wall
    return ay * bx - ax * by


@lean_kernel
def is_within(wall: Wall, radius: float) -> bool:
    """Return whether any part of the wall is nearer to the origin than `radius`. It takes no division or root."""
    ax, ay, bx, by = wall
    dx, dy = bx - ax, by - ay
    an_end_is_near = min(ax * ax + ay * ay, bx * bx + by * by) < radius * radius
    is_abreast = (ax * dx + ay * dy < 0) & (bx * dx + by * dy > 0)
    return an_end_is_near | (is_abreast & (facing(wall) ** 2 < radius * radius * (dx * dx + dy * dy)))


@lean_kernel
def winding(wall: Wall) -> int:
    """Return the wall's term of the origin's winding number. Over an obstacle's walls they sum to 1 inside it."""
    _, ay, _, by = wall
    is_behind = facing(wall) < 0
    return int((ay <= 0) & (by > 0) & is_behind) - int((by <= 0) & (ay > 0) & (not is_behind))


@lean_kernel
def touches_obstacle(walls: Array, point: Vector, radius: float) -> bool:
    """Return whether a level disc is in, or reaches into, an obstacle that rises above it."""
    near = windings = 0
    for index in range(BOX_WALLS, walls.shape[1]):
        wall, top = wall_from(walls, index, point)
        near += (top > 0) & is_within(wall, radius)
        windings += winding(wall) if top > 0 else 0
    return near > 0 or windings != 0


@lean_kernel
def _walls_in_range(walls: Array, first: int, point: Vector, max_range: float) -> int:
    """Return a bit for each wall from `first` on, which is set if a level ray from the point may meet it in range."""
    mask = 0
    for bit in range(min(_MASK_BITS, walls.shape[1] - first)):
        wall, top = wall_from(walls, first + bit, point)
        mask |= int((facing(wall) > 0) & (top > 0) & is_within(wall, max_range)) << bit
    return mask


@lean_kernel
def _cast_rays(wall: Wall, forward: XY, rays: Array, max_range: float, nearness: Array) -> None:
    """Raise each ray's `nearness`, which is `max_range` over a distance, to that of the wall if it meets it."""
    scale = max_range / facing(wall)
    cosine, sine = scale * forward[0], scale * forward[1]
    ax, ay = np.float32(cosine * wall[0] + sine * wall[1]), np.float32(cosine * wall[1] - sine * wall[0])
    bx, by = np.float32(cosine * wall[2] + sine * wall[3]), np.float32(cosine * wall[3] - sine * wall[2])
    for ray in range(len(nearness)):
        dx, dy = rays[0, ray], rays[1, ray]
        left, right = dx * ay - dy * ax, dy * bx - dx * by
        passes_between_ends = min(left, right) >= -_OVERLAP * (left + right)
        nearness[ray] = max(nearness[ray], left + right if passes_between_ends else np.float32(0.0))


@lean_kernel
def write_ranges(
    walls: Array,
    point: Vector,
    forward: XY,
    rays: Array,
    max_range: float,
    ranges: Array,
    terrain: GroundGrid | None = None,
) -> None:
    """Cast the level `rays` of a `ray_table` from a point, with the first along the unit vector `forward`.

    Each entry of `ranges` becomes the distance to a wall or the `terrain` as a fraction of `max_range`, at most 1.
    """
    for ray in range(len(ranges)):
        ranges[ray] = 1.0
    for first in range(0, walls.shape[1], _MASK_BITS):
        mask = _walls_in_range(walls, first, point, max_range)
        while mask:
            wall, _ = wall_from(walls, first + trailing_zeros(mask), point)
            _cast_rays(wall, forward, rays, max_range, ranges)
            mask &= mask - 1
    for ray in range(len(ranges)):
        ranges[ray] = np.float32(1.0) / ranges[ray]
    if terrain is not None:
        shorten_to_terrain(terrain, point, forward, rays, max_range, ranges)


@lean_kernel
def add_range_noise(sensors: Record, max_range: float, ranges: Array) -> None:
    """Add the white noise of `sensors`, a `SENSOR_STATE` record, to the `ranges`."""
    for ray in range(len(ranges) if sensors.noise else 0):
        ranges[ray] = clip(ranges[ray] + sensors.noise * POSITION_NOISE * gaussian(sensors) / max_range, 0.0, 1.0)


@lean_kernel
def write_ranges_from_nose(
    walls: Array,
    states: Array,
    sensors: Array,
    rays: Array,
    max_range: float,
    ranges: Array,
    terrain: GroundGrid | None,
) -> None:
    """Write the noisy ranges of the one vehicle in `states`, with the first ray along its heading."""
    state = states[0]
    write_ranges(
        walls, vector(state.position), nose_direction(quaternion(state.attitude)), rays, max_range, ranges, terrain
    )
    add_range_noise(sensors[0], max_range, ranges)
