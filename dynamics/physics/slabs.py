"""Where to put the slab that stands for the terrain, or for a roof, beneath one vehicle in PyBullet.

A heightfield's triangles can be metres off the bilinear ground in the middle of a large cell, and PyBullet would test
it at every step. So each vehicle has a small slab of its own instead, which is tangent to the surface beneath it, and
is put there only while the vehicle could touch it.
"""

from skyhaul.dynamics import vectors as vec
from skyhaul.dynamics.elementary import sqrt
from skyhaul.dynamics.kernel import Array, lean_kernel
from skyhaul.dynamics.slopes import surface_normal
from skyhaul.dynamics.surroundings import Tables, surface_at, update_surface
from skyhaul.dynamics.vectors import GRAVITY, Quaternion, Vector

HALF_THICKNESS = 1.0  # m
MARGIN = 0.5  # m by which a slab is wider than its vehicle on each side
MAX_DRIFT = 0.2  # m that a vehicle may move over its slab, before that is fitted to the surface again
MAX_ACCELERATION = 4 * GRAVITY  # m/s^2, with which a vehicle is taken to be able to make for the ground


@lean_kernel
def may_touch(tables: Tables, states: Array, radius: float, seconds: float) -> bool:
    """Return whether a vehicle of this radius, m, could touch the ground or a landing roof in the next `seconds`.

    The surface is sampled at the corners of the square that the vehicle can reach. Between them it is taken to rise no
    more above the highest one than that does above the lowest.
    """
    state = states[0]
    x, y, z = vec.vector(state.position)
    reach = radius + MARGIN + (vec.norm(vec.vector(state.velocity)) + MAX_ACCELERATION * seconds / 2) * seconds
    lowest = highest = surface_at(tables, x, y)
    for east, north in ((-1.0, -1.0), (-1.0, 1.0), (1.0, -1.0), (1.0, 1.0)):
        corner = surface_at(tables, x + east * reach, y + north * reach)
        lowest, highest = min(lowest, corner), max(highest, corner)
    return z - reach < 2 * highest - lowest


@lean_kernel
def tilt_to(normal: Vector) -> Quaternion:
    """Return the least rotation that turns the vertical into this unit vector."""
    x, y, z = normal
    size = sqrt(2 * (1 + z))
    return -y / size, x / size, 0.0, size / 2


@lean_kernel
def slab_pose(tables: Tables, states: Array) -> tuple[Vector, Quaternion]:
    """Update the surface in a vehicle's state, and return the position and the attitude of its slab.

    The middle of the slab's top is the point of the tangent plane that is nearest to the vehicle.
    """
    state = states[0]
    update_surface(tables, state)
    normal = surface_normal(state)
    height = (state.position[2] - state.surface) * normal[2]
    centre = vec.subtract(vec.vector(state.position), vec.scale(normal, height + HALF_THICKNESS))
    return centre, tilt_to(normal)
