"""From the tracker's acceleration to the flight command of each action mode."""

import math

import numpy as np

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.multirotor.autopilot import mix, thrust_for
from skyhaul.dynamics.records import ATTITUDE, MOTORS, VELOCITY
from skyhaul.dynamics.vectors import GRAVITY, heading, norm, quaternion, vector

REST = {MOTORS: -1.0, ATTITUDE: (0.0, 0.0, -1.0, 0.0), VELOCITY: (0.0, 0.0, -0.1, 0.0)}  # keeps a vehicle parked


@kernel
def steer(
    frames: Array, beliefs: Array, mode: int, acceleration: Array, yaw_rate: float, seconds: float, command: Array
) -> None:
    """Write the command that gives this acceleration and yaw rate for `seconds`, by undoing the mode's inner loops."""
    frame, belief = frames[0], beliefs[0]
    if mode == VELOCITY:
        wanted = belief.velocity + acceleration * (1 / frame.velocity_gain + seconds / 2)
        command[0], command[1], command[2] = (
            wanted[0] / frame.max_speed,
            wanted[1] / frame.max_speed,
            wanted[2] / frame.max_climb,
        )
        command[3] = yaw_rate / frame.max_yaw_rate
    elif mode == ATTITUDE:
        thrust, yaw = thrust_for(frame, belief, vector(acceleration), seconds), heading(quaternion(belief.attitude))
        forward = thrust[0] * math.cos(yaw) + thrust[1] * math.sin(yaw)
        left = thrust[1] * math.cos(yaw) - thrust[0] * math.sin(yaw)
        command[0] = math.asin(-left / norm(thrust)) / frame.max_tilt
        command[1] = math.atan2(forward, thrust[2]) / frame.max_tilt
        command[2], command[3] = norm(thrust) / (frame.empty_mass * GRAVITY) - 1, yaw_rate / frame.max_yaw_rate
    else:
        yaw_rate = min(max(yaw_rate, -frame.max_yaw_rate), frame.max_yaw_rate)
        mix(frame, belief, thrust_for(frame, belief, vector(acceleration), seconds), yaw_rate, belief.demands)
        command[:] = 2 * belief.demands[: len(command)] / frame.max_rotor_speed - 1
    command[:] = np.minimum(np.maximum(command, -1.0), 1.0)
