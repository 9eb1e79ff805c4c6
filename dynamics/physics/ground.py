"""Contact of a multirotor with flat ground, without PyBullet, for batches whose vehicles land.

The contact is inelastic, has Coulomb friction, and sets the vehicle level at once. In PyBullet it rocks down on to its
base instead, and can tip over as it slides or lifts off. A hard or tilted touchdown is a crash in both.
"""

import math

from skyhaul.dynamics import vectors as vec
from skyhaul.dynamics.elementary import hypot
from skyhaul.dynamics.kernel import lean_kernel
from skyhaul.dynamics.physics.touchdown import MAX_TOUCHDOWN_SPEED, MAX_TOUCHDOWN_TILT
from skyhaul.dynamics.records import FRICTION, TrueState, VehicleParams
from skyhaul.dynamics.vectors import Vector

_MIN_UPRIGHTNESS = math.cos(MAX_TOUCHDOWN_TILT)


@lean_kernel
def reach_down(params: VehicleParams, half_extents: Vector, state: TrueState) -> float:
    """Return how far the lowest corner of the vehicle's box is under its centre, m."""
    x, y, z = vec.to_body(vec.quaternion(state.attitude), (0.0, 0.0, 1.0))
    return vec.dot((abs(x), abs(y), abs(z)), half_extents) if params.rigid_body else params.rest_height


@lean_kernel
def meet_ground(params: VehicleParams, half_extents: Vector, state: TrueState, seconds: float) -> bool:
    """Correct a free-flight step of `seconds` that has ended in the ground. Return whether that was a crash."""
    east, north, up = vec.vector(state.velocity)
    touches = (state.position[2] - reach_down(params, half_extents, state) <= state.ground) & (up <= 0)
    x, y, z, w = vec.quaternion(state.attitude)
    is_hard = vec.norm((east, north, up)) > MAX_TOUCHDOWN_SPEED
    is_tipped = 1 - 2 * (x * x + y * y) < _MIN_UPRIGHTNESS
    state.grounded = touches
    if touches:
        lost = min(-FRICTION * up / max(hypot(east, north), 1e-9), 1.0)  # the share of its sliding that friction takes
        vec.store(state.velocity, ((1 - lost) * east, (1 - lost) * north, 0.0))
        state.position[0] -= lost * east * seconds
        state.position[1] -= lost * north * seconds
        state.position[2] = state.ground + params.rest_height
        size = max(hypot(z, w), 1e-9)
        vec.store(state.attitude, (0.0, 0.0, z / size, w / size))
        vec.store(state.rates, (0.0, 0.0, 0.0))
    return touches & (is_hard | is_tipped)
