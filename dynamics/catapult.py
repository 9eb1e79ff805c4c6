"""The catapult: an inclined rail that accelerates a wing along its nose until it has flying speed."""

import math

from skyhaul.dynamics.kernel import lean_kernel
from skyhaul.dynamics.records import TrueState, VehicleParams
from skyhaul.dynamics.vectors import GRAVITY, Vector, norm, quaternion, scale, to_world, vector

RAIL_HEIGHT = 0.4  # m under the belly
RAIL_PITCH = math.radians(10)
ACCELERATION = 3 * GRAVITY  # m/s^2


@lean_kernel
def rail_acceleration(params: VehicleParams, state: TrueState, resting: bool) -> Vector:
    """Return the acceleration of a vehicle on the rail, in the world frame, m/s^2, and release it once it is fast.

    A launch cannot be stopped once it has begun. `state.on_rail` is cleared when the forward airspeed has reached the
    launch speed and the ground speed has reached half of it.
    """
    speed = norm(vector(state.velocity))
    if resting and speed < 1e-6:
        return 0.0, 0.0, 0.0
    if state.air[0] >= params.launch_speed and speed >= params.launch_speed / 2:
        state.on_rail = 0.0
    return scale(to_world(quaternion(state.attitude), (1.0, 0.0, 0.0)), ACCELERATION)
