"""From a tracker's setpoint to the flight command of each action mode, by undoing the mode's inner loops."""

import math

import numpy as np

from skyhaul.dynamics.kernel import Array, Record, kernel
from skyhaul.dynamics.multirotor.autopilot import mix, thrust_for
from skyhaul.dynamics.multirotor.forces import hover_speed
from skyhaul.dynamics.records import AILERON, ATTITUDE, DUBINS, ELEVATOR, MOTORS, MULTIROTOR, RUDDER, THROTTLE, VELOCITY
from skyhaul.dynamics.vectors import GRAVITY, heading, norm, quaternion, store, vector
from skyhaul.dynamics.wing.autopilot import hold_attitude, total_energy


def rest(kind: str, mode: int) -> float | tuple[float, ...]:
    """The command that keeps a landed vehicle parked."""
    if mode == MOTORS and kind == "multirotor":
        return -1.0
    return 0.0, 0.0, -0.1 if mode == VELOCITY else -1.0, 0.0


@kernel
def steer(
    param_rows: Array, beliefs: Array, mode: int, setpoint: Array, yaw_rate: float, seconds: float, command: Array
) -> None:
    """Write the command to hold for `seconds`."""
    if param_rows[0].kind == MULTIROTOR:
        _steer_multirotor(param_rows[0], beliefs[0], mode, setpoint, yaw_rate, seconds, command)
    else:
        _steer_wing(param_rows[0], beliefs[0], mode, setpoint, seconds, command)
    command[:] = np.minimum(np.maximum(command, -1.0), 1.0)


@kernel
def _steer_wing(params: Record, belief: Record, mode: int, setpoint: Array, seconds: float, command: Array) -> None:
    (bank, climb, airspeed), (east, north, _) = vector(setpoint), vector(belief.velocity)
    if mode == VELOCITY:
        turn_rate = -GRAVITY * math.tan(bank) / max(math.hypot(east, north), 1.0)
        course = heading(quaternion(belief.attitude)) if belief.grounded else math.atan2(north, east)
        course, size = course + turn_rate * seconds / 2, airspeed / params.max_speed
        store(
            command,
            (
                size * math.cos(course),
                size * math.sin(course),
                climb / params.max_climb,
                turn_rate / params.max_yaw_rate,
            ),
        )
    elif params.kind == DUBINS:
        throttle = max(2 * (airspeed - params.least_speed) / (params.max_speed - params.least_speed) - 1, -0.999)
        store(command, (bank / params.max_tilt, -climb / params.max_climb, throttle, 0.0))
    else:
        pitch, throttle = total_energy(params, belief, climb, airspeed, seconds)
        store(command, (bank / params.max_tilt, -pitch / params.max_pitch, 0.0, 0.0))
        if mode == MOTORS:
            hold_attitude(params, belief, bank, pitch, belief.demands)
            for surface in (AILERON, ELEVATOR, RUDDER):
                command[surface] = belief.demands[surface] / params.max_deflection
        command[THROTTLE] = max(2 * throttle - 1, -0.999)


@kernel
def _steer_multirotor(
    params: Record, belief: Record, mode: int, acceleration: Array, yaw_rate: float, seconds: float, command: Array
) -> None:
    if mode == VELOCITY:
        wanted = belief.velocity + acceleration * (1 / params.velocity_gain + seconds / 2)
        command[0], command[1], command[2] = (
            wanted[0] / params.max_speed,
            wanted[1] / params.max_speed,
            wanted[2] / params.max_climb,
        )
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
