"""Contact of a multirotor with the ground or a landing roof, without PyBullet, for batches whose vehicles land.

The contact is inelastic, has Coulomb friction, and lays the vehicle flat at once. In PyBullet it rocks down on to its
base instead, and can tip over as it slides or lifts off. A hard, tilted or steep touchdown is a crash in both.
"""

import math

from skyhaul.dynamics import vectors as vec
from skyhaul.dynamics.elementary import hypot
from skyhaul.dynamics.kernel import lean_kernel
from skyhaul.dynamics.physics.slabs import tilt_to
from skyhaul.dynamics.physics.touchdown import MAX_GRADIENT, MAX_TOUCHDOWN_SPEED, MAX_TOUCHDOWN_TILT
from skyhaul.dynamics.records import FRICTION, TrueState, VehicleParams
from skyhaul.dynamics.slopes import follow_surface, surface_normal
from skyhaul.dynamics.vectors import Quaternion, Vector

_MIN_UPRIGHTNESS = math.cos(MAX_TOUCHDOWN_TILT)


@lean_kernel
def reach_down(params: VehicleParams, half_extents: Vector, state: TrueState) -> float:
    """Return how far the vehicle's centre is above the surface when the lowest corner of its box touches that, m."""
    x, y, z = vec.to_body(vec.quaternion(state.attitude), (-state.surface_slope[0], -state.surface_slope[1], 1.0))
    return vec.dot((abs(x), abs(y), abs(z)), half_extents) if params.rigid_body else params.rest_height


@lean_kernel
def _lying_flat(attitude: Quaternion, normal: Vector) -> Quaternion:
    """Return the nearest attitude whose up axis is the `normal`."""
    x, y, z, w = tilt = tilt_to(normal)
    _, _, z, w = vec.compose((-x, -y, -z, w), attitude)
    size = max(hypot(z, w), 1e-9)
    return vec.compose(tilt, (0.0, 0.0, z / size, w / size))


@lean_kernel
def meet_ground(params: VehicleParams, half_extents: Vector, state: TrueState, seconds: float) -> bool:
    """Correct a free-flight step of `seconds` that has ended in the surface. Return whether that was a crash."""
    velocity, normal = vec.vector(state.velocity), surface_normal(state)
    follow_surface(state, vec.scale(velocity, seconds))
    rising = vec.dot(velocity, normal)
    touches = (state.position[2] - reach_down(params, half_extents, state) <= state.surface) & (rising <= 0)
    x, y, _, _ = attitude = vec.quaternion(state.attitude)
    is_hard = vec.norm(velocity) > MAX_TOUCHDOWN_SPEED
    is_tipped = 1 - 2 * (x * x + y * y) < _MIN_UPRIGHTNESS
    is_steep = hypot(state.surface_slope[0], state.surface_slope[1]) > MAX_GRADIENT
    state.grounded = touches
    if touches:
        sliding = vec.subtract(velocity, vec.scale(normal, rising))
        lost = min(-FRICTION * rising / max(vec.norm(sliding), 1e-9), 1.0)  # the share of that which friction takes
        vec.store(state.velocity, vec.scale(sliding, 1 - lost))
        undone = vec.scale(vec.subtract(vec.vector(state.velocity), velocity), seconds)
        follow_surface(state, undone)
        state.position[0] += undone[0]
        state.position[1] += undone[1]
        state.position[2] = state.surface + params.rest_height / normal[2]
        vec.store(state.attitude, _lying_flat(attitude, normal))
        vec.store(state.rates, (0.0, 0.0, 0.0))
    return touches & (is_hard | is_tipped | is_steep)
