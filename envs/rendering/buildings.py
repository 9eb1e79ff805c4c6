"""The faces of obstacles: buildings with walls and roofs, and no-fly zones as hatched ground inside a red curtain."""

from collections.abc import Sequence

import numpy as np
import shapely
from PIL import ImageColor

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.faces import HATCHED, NO_FACES, PAINT, VEIL, WALL, corners, join, make_faces
from skyhaul.scenarios.format.surprises import NewObstacle
from skyhaul.scenarios.world.world import Obstacle, World

RIM_SHARE = 0.025  # of the root of a roof's area: the width of the dark rim round it
MAX_RIM = 0.8  # m
CURTAIN_BANDS = 6  # in which a no-fly zone's curtain fades upwards
CURTAIN_OPACITY = 0.36  # at its foot
MAX_CURTAIN_PANELS = 120  # into which its edge is cut to follow the terrain, besides its corners
FOOTING_SHARE = 0.5  # of a wall's length: how far its footing reaches down into a slope


def building_faces(world: World, obstacles: Sequence[Obstacle]) -> Array:
    """Return the walls, roofs and rims of the solid obstacles. One that was not briefed has its own colour."""
    solids = [each for each in obstacles if each.height]
    shapes = np.array([each.shape for each in solids], object)
    roofs = np.array([world.roof(each) for each in solids])
    floors = roofs - [each.height for each in solids]
    colours = np.array([ImageColor.getrgb(_wall_colour(each)) for each in solids], float).reshape(-1, 3)

    starts, ends, owners = _edges(shapes)
    walls = make_faces(_upright(starts, ends, floors[owners], roofs[owners]), palette.WALL, WALL)
    walls["colour"] = colours[owners]

    inward = (ends - starts) @ [[0, 1], [-1, 0]] / np.linalg.norm(ends - starts, axis=1, keepdims=True)
    inward *= np.minimum(RIM_SHARE * np.sqrt(shapely.area(shapes)), MAX_RIM)[owners, None]
    rims = make_faces(_level(np.stack([starts, ends, ends + inward, starts + inward], 1), roofs[owners]), palette.RIM)
    rims["layer"] = 1

    triangles, owners = _triangles(shapes)
    tops = make_faces(_level(triangles, roofs[owners]), palette.WALL, PAINT)
    tops["colour"] = (colours[owners] + 2 * np.array(ImageColor.getrgb(palette.ROOF_TOP))) / 3
    return join([walls, tops, rims, _footings(walls) if world.terrain else NO_FACES])


def _footings(walls: Array) -> Array:
    """Return a face under each wall, since the ground between a building's corners may be lower than at any of them."""
    start, end = corners(walls)[:, 0], corners(walls)[:, 1]
    depths = FOOTING_SHARE * np.linalg.norm(end - start, axis=1)
    return make_faces(_upright(start[:, :2], end[:, :2], start[:, 2] - depths, start[:, 2]), palette.WALL)


def zone_markings(obstacles: Sequence[Obstacle]) -> Array:
    """Return the hatching of those obstacles that are no-fly zones, at z = 0."""
    triangles, _ = _triangles(np.array([each.shape for each in obstacles if not each.height], object))
    return make_faces(_level(triangles, np.zeros(len(triangles))), palette.NO_FLY, HATCHED, layer=1)


def curtain_faces(world: World, obstacles: Sequence[Obstacle], height: float) -> Array:
    """Return the curtains, `height` m high, round those obstacles that are no-fly zones."""
    shapes = np.array([each.shape for each in obstacles if not each.height], object)
    if world.terrain and len(shapes):
        panel = np.maximum(shapely.length(shapes) / MAX_CURTAIN_PANELS, min(world.terrain.spacing) / 2)
        shapes = shapely.segmentize(shapes, panel)
    starts, ends, _ = _edges(shapes)
    parts = []
    for band in range(CURTAIN_BANDS):
        low, high = (np.full(len(starts), height * each / CURTAIN_BANDS) for each in (band, band + 1))
        opacity = CURTAIN_OPACITY * (1 - band / (CURTAIN_BANDS + 1))
        parts.append(make_faces(_upright(starts, ends, low, high), palette.NO_FLY, VEIL, opacity=opacity))
    faces = join(parts)
    corners(faces)[..., 2] += world.ground(corners(faces))
    return faces


def _wall_colour(obstacle: Obstacle) -> str:
    """Return a building's colour, which depends only on where it stands."""
    if isinstance(obstacle, NewObstacle):
        return palette.NEW_OBSTACLE
    if obstacle.during:
        return palette.TIMED_OBSTACLE
    return palette.WALLS[int(abs(97 * obstacle.polygon[0][0] + 61 * obstacle.polygon[0][1])) % len(palette.WALLS)]


def _edges(shapes: Array) -> tuple[Array, Array, Array]:
    """Return the start and the end of each edge, which has its polygon on its left, and the index of that polygon."""
    rings, owners = shapely.get_rings(shapely.orient_polygons(shapes), return_index=True)
    points, ring_of = shapely.get_coordinates(rings, return_index=True)
    is_edge = (ring_of[:-1] == ring_of[1:]) & (points[:-1] != points[1:]).any(axis=1)
    return points[:-1][is_edge], points[1:][is_edge], owners[ring_of[:-1][is_edge]]


def _triangles(shapes: Array) -> tuple[Array, Array]:
    """Return triangles that fill the polygons, shaped (triangles, 3, 2), and the index of the polygon of each."""
    triangles, owners = shapely.get_parts(shapely.constrained_delaunay_triangles(shapes), return_index=True)
    return shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3], owners


def _level(polygons: Array, heights: Array) -> Array:
    return np.dstack([polygons, np.broadcast_to(heights[:, None], polygons.shape[:2])])


def _upright(starts: Array, ends: Array, low: Array, high: Array) -> Array:
    return np.dstack([np.stack([starts, ends, ends, starts], axis=1), np.column_stack([low, low, high, high])])
