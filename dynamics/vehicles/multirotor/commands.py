"""Conversion of a tracker's setpoint to a multirotor's command in each action mode, by inverting its inner loops."""

import math

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.lanes import local_copy
from skyhaul.dynamics.records import ATTITUDE, RATES, VELOCITY
from skyhaul.dynamics.vectors import GRAVITY, clip, heading, norm, quaternion, store, vector
from skyhaul.dynamics.vehicles.multirotor.autopilot import attitude_loop, rate_loop, thrust_for_acceleration
from skyhaul.dynamics.vehicles.multirotor.forces import hover_speed, scale_to_air
from skyhaul.dynamics.vehicles.rate_commands import write_rates


@kernel
def write_command(
    param_rows: Array, measurements: Array, mode: int, setpoint: Array, yaw_rate: float, seconds: float, command: Array
) -> None:
    """Write the command that holds `setpoint`, a world-frame acceleration in m/s^2, and `yaw_rate`, rad/s."""
    params, state = local_copy(param_rows[0]), measurements[0]
    scale_to_air(params, state.air_density / params.air_density)
    if mode == VELOCITY:
        x, y, z = vector(state.velocity + setpoint * (1 / params.velocity_gain + seconds / 2))
        store(command, (x / params.max_speed, y / params.max_speed, z / params.max_climb))
        command[3] = yaw_rate / params.max_yaw_rate
        return
    thrust = thrust_for_acceleration(params, state, vector(setpoint), seconds)
    if mode == ATTITUDE:
        yaw = heading(quaternion(state.attitude))
        forward = thrust[0] * math.cos(yaw) + thrust[1] * math.sin(yaw)
        left = thrust[1] * math.cos(yaw) - thrust[0] * math.sin(yaw)
        command[0] = math.asin(-left / norm(thrust)) / params.max_tilt
        command[1] = math.atan2(forward, thrust[2]) / params.max_tilt
        command[2] = norm(thrust) / (params.empty_mass * GRAVITY) - 1
        command[3] = yaw_rate / params.max_yaw_rate
        return
    rates, collective = attitude_loop(params, state, thrust, clip(yaw_rate, -params.max_yaw_rate, params.max_yaw_rate))
    if mode == RATES:
        write_rates(params, rates, command)
        command[2] = 2 * collective / params.full_thrust - 1
    else:
        rate_loop(params, state, rates, collective)
        command[:] = (state.demands[: len(command)] / hover_speed(param_rows[0])) ** 2 - 1
