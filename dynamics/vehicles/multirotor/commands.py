"""From a tracker's setpoint to the flight command of each action mode, by undoing the mode's inner loops."""

import math

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.records import ATTITUDE, VELOCITY
from skyhaul.dynamics.vectors import GRAVITY, heading, norm, quaternion, store, vector
from skyhaul.dynamics.vehicles.multirotor.autopilot import mix, thrust_for
from skyhaul.dynamics.vehicles.multirotor.forces import hover_speed


@kernel
def write_command(
    param_rows: Array,
    measurements: Array,
    mode: int,
    acceleration: Array,
    yaw_rate: float,
    seconds: float,
    command: Array,
) -> None:
    """Write the command that holds an acceleration, in the world frame, and a yaw rate."""
    params, belief = param_rows[0], measurements[0]
    if mode == VELOCITY:
        wanted = belief.velocity + acceleration * (1 / params.velocity_gain + seconds / 2)
        store(command, (wanted[0] / params.max_speed, wanted[1] / params.max_speed, wanted[2] / params.max_climb))
        command[3] = yaw_rate / params.max_yaw_rate
    elif mode == ATTITUDE:
        thrust, yaw = thrust_for(params, belief, vector(acceleration), seconds), heading(quaternion(belief.attitude))
        forward = thrust[0] * math.cos(yaw) + thrust[1] * math.sin(yaw)
        left = thrust[1] * math.cos(yaw) - thrust[0] * math.sin(yaw)
        command[0] = math.asin(-left / norm(thrust)) / params.max_tilt
        command[1] = math.atan2(forward, thrust[2]) / params.max_tilt
        command[2], command[3] = norm(thrust) / (params.empty_mass * GRAVITY) - 1, yaw_rate / params.max_yaw_rate
    else:
        yaw_rate = min(max(yaw_rate, -params.max_yaw_rate), params.max_yaw_rate)
        mix(params, belief, thrust_for(params, belief, vector(acceleration), seconds), yaw_rate, belief.demands)
        command[:] = (belief.demands[: len(command)] / hover_speed(params)) ** 2 - 1
