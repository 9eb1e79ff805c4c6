"""The depth camera: a pinhole at the vehicle's centre that looks along its nose, drawn by casting a ray for each pixel.

The rays meet the ground, and the walls and roofs of a table of `walls`. They pass through the bounds and no-fly zones.

Each ray is scaled to advance by 1 along the optical axis, so a point at the depth d is d times the ray. The kernels
work with the inverse depth 1 / d, which for a plane is linear in the ray. The nearest surface has the largest.
"""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics import vectors as vec
from skyhaul.dynamics.kernel import Array, kernel, lean_kernel
from skyhaul.dynamics.records import TrueState
from skyhaul.dynamics.terrain import GroundGrid
from skyhaul.dynamics.vectors import Vector
from skyhaul.envs.core.terrain_rays import distance_to_terrain
from skyhaul.envs.core.walls import BOX_WALLS, TOP, Wall, facing, is_within, wall_from, winding

ONBOARD_FOV = 70.0  # the vertical field of view of the onboard cameras, degrees
# The camera is moved by this, m. In a world of round numbers it would otherwise lie exactly in the plane of some wall,
# or have a ray exactly through a corner, where rounding decides which side is which.
_NUDGE = (1e-7 * math.sqrt(2), 1e-7 * math.e, 0.0)


class PixelRays(NamedTuple):
    """The rays through the centres of an image's pixels, in the world frame."""

    top_left: Vector
    right: Vector  # the change from one column to the next
    down: Vector  # the change from one row to the next


@lean_kernel
def _pixel_rays(state: TrueState, height: int, width: int) -> PixelRays:
    attitude = vec.quaternion(state.attitude)
    spacing = 2 * math.tan(math.radians(ONBOARD_FOV) / 2) / height  # between two pixels
    top_left = vec.to_world(attitude, (1.0, spacing * (width - 1) / 2, spacing * (height - 1) / 2))
    return PixelRays(
        top_left, vec.to_world(attitude, (0.0, -spacing, 0.0)), vec.to_world(attitude, (0.0, 0.0, -spacing))
    )


@lean_kernel
def _ray(rays: PixelRays, row: int, column: int) -> Vector:
    return vec.add(vec.add(rays.top_left, vec.scale(rays.down, float(row))), vec.scale(rays.right, float(column)))


@lean_kernel
def _sides(wall: Wall, ray: Vector) -> tuple[float, float]:
    """Return how far a ray is right of the wall's first end, and left of its second, as cross products."""
    ax, ay, bx, by = wall
    return ray[0] * ay - ray[1] * ax, ray[1] * bx - ray[0] * by


@lean_kernel
def _may_be_seen(wall: Wall, rays: PixelRays, height: int, width: int) -> bool:
    """Return False if the rays at all four corners of the image pass the same end of the wall."""
    scale = 1 / facing(wall)
    first = second = -math.inf
    for row, column in ((0, 0), (0, width - 1), (height - 1, 0), (height - 1, width - 1)):
        left, right = _sides(wall, _ray(rays, row, column))
        first, second = max(first, left * scale), max(second, right * scale)
    return first >= 0 and second >= 0


@lean_kernel
def _draw_wall(wall: Wall, top: float, rays: PixelRays, nearest: Array) -> None:
    """Draw a wall that faces the camera, and whose `top` is so far above it, m, into the inverse depths."""
    scale = 1 / facing(wall)
    for row in range(nearest.shape[0]):
        for column in range(nearest.shape[1]):
            ray = _ray(rays, row, column)
            left, right = _sides(wall, ray)
            inverse_depth = (left + right) * scale
            hits = (left >= 0) & (right >= 0) & (ray[2] <= top * inverse_depth)
            nearest[row, column] = max(nearest[row, column], inverse_depth if hits else 0.0)


@lean_kernel
def _count_crossings(wall: Wall, top: float, rays: PixelRays, windings: Array) -> None:
    """Add 1 for each ray that goes in over a wall that is under the camera, and -1 for each that comes out over it."""
    scale = 1 / facing(wall)
    step = 1 if scale > 0 else -1
    for row in range(windings.shape[0]):
        for column in range(windings.shape[1]):
            ray = _ray(rays, row, column)
            left, right = _sides(wall, ray)
            # A ray through a corner counts for just one of its two walls.
            is_between_ends = ((left >= 0) == (scale > 0)) & ((right > 0) == (scale > 0))
            windings[row, column] += step if is_between_ends & (ray[2] > top * (left + right) * scale) else 0


@lean_kernel
def _draw_level(top: float, rays: PixelRays, own_winding: int, windings: Array, nearest: Array) -> None:
    """Draw a level surface so far above the camera, m, wherever the winding number is not 0. Then clear `windings`."""
    for row in range(nearest.shape[0]):
        for column in range(nearest.shape[1]):
            is_inside = own_winding + windings[row, column] != 0
            nearest[row, column] = max(nearest[row, column], _ray(rays, row, column)[2] / top if is_inside else 0.0)
            windings[row, column] = 0


@lean_kernel
def _draw_terrain(terrain: GroundGrid, position: Vector, rays: PixelRays, max_range: float, nearest: Array) -> None:
    for row in range(nearest.shape[0]):
        for column in range(nearest.shape[1]):
            depth = distance_to_terrain(terrain, position, _ray(rays, row, column), max_range)
            nearest[row, column] = 1 / max(depth, 1e-9) if depth < max_range else 0.0


@kernel
def write_depth(
    walls: Array, states: Array, index: int, max_range: float, image: Array, terrain: GroundGrid | None = None
) -> None:
    """Write what the vehicle with that index sees into `image`, which is shaped (height, width), top row first.

    Depth is measured along the optical axis, as a fraction of `max_range` and at most 1. Without `terrain` the
    ground is level.

    A ray lands on a roof if it is inside the obstacle's outline when it has come down to that level. It is inside
    there if the camera's own winding number, plus the walls that the ray has passed over by then, is not 0.
    """
    state = states[index]
    position = vec.add(vec.vector(state.position), _NUDGE)
    height, width = image.shape
    rays = _pixel_rays(state, height, width)
    reach = max_range * vec.norm(rays.top_left)
    nearest, windings = np.zeros(image.shape), np.zeros(image.shape, np.int64)
    if terrain is None:
        _draw_level(min(state.ground - position[2], -1e-9), rays, 1, windings, nearest)
    else:
        _draw_terrain(terrain, position, rays, max_range, nearest)
    own_winding, is_crossed = 0, False
    for k in range(BOX_WALLS, walls.shape[1]):
        wall, top = wall_from(walls, k, position)
        if not math.isfinite(top):
            continue
        if is_within(wall, reach) and facing(wall) != 0 and _may_be_seen(wall, rays, height, width):
            if facing(wall) > 0:
                _draw_wall(wall, top, rays, nearest)
            if top < 0:
                _count_crossings(wall, top, rays, windings)
                is_crossed = True
        own_winding += winding(wall)
        if k == walls.shape[1] - 1 or walls[TOP, k + 1] != walls[TOP, k]:
            if top < 0 and (own_winding or is_crossed):
                _draw_level(top, rays, own_winding, windings, nearest)
            own_winding, is_crossed = 0, False
    for row in range(height):
        for column in range(width):
            image[row, column] = 1 / max(nearest[row, column] * max_range, 1.0)
