"""Conversion of a tracker's setpoint to a wing's command in each action mode, by inverting that mode's inner loops.

A setpoint is a bank angle, rad, a rate of climb, m/s, and an airspeed, m/s.
"""

import math

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.lanes import local_copy
from skyhaul.dynamics.records import AILERON, ELEVATOR, MOTORS, RATES, RUDDER, VELOCITY, VehicleParams
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.dynamics.vectors import GRAVITY, heading, quaternion, store, vector
from skyhaul.dynamics.vehicles.fixed_wing.autopilot import attitude_loop, hold_attitude, total_energy_control
from skyhaul.dynamics.vehicles.rate_commands import write_rates

IDLE_THROTTLE = -0.999  # the lowest throttle command; at -1 a wing on the ground would stay parked


@kernel
def write_velocity(params: VehicleParams, state: Measurement, setpoint: Array, seconds: float, command: Array) -> None:
    """Write the command of velocity mode. Its course is that halfway through the next `seconds` of the banked turn."""
    bank, climb, airspeed = vector(setpoint)
    east, north, _ = vector(state.velocity)
    turn_rate = -GRAVITY * math.tan(bank) / max(math.hypot(east, north), 1.0)
    course = heading(quaternion(state.attitude)) if state.grounded else math.atan2(north, east)
    course += turn_rate * seconds / 2
    size = airspeed / params.max_speed
    store(command, (size * math.cos(course), size * math.sin(course), climb / params.max_climb))
    command[3] = turn_rate / params.max_yaw_rate


@kernel
def write_command(
    param_rows: Array, measurements: Array, mode: int, setpoint: Array, yaw_rate: float, seconds: float, command: Array
) -> None:
    """Write the command of action mode `mode` that holds the setpoint for `seconds`. `yaw_rate` is not used."""
    params, state = local_copy(param_rows[0]), measurements[0]
    params.air_density = state.air_density
    if mode == VELOCITY:
        write_velocity(params, state, setpoint, seconds, command)
        return
    bank, climb, airspeed = vector(setpoint)
    pitch, throttle, _ = total_energy_control(params, state, climb, airspeed, seconds)
    store(command, (bank / params.max_tilt, -pitch / params.max_pitch, max(2 * throttle - 1, IDLE_THROTTLE), 0.0))
    if mode == RATES:
        write_rates(params, attitude_loop(params, state, bank, pitch), command)
    elif mode == MOTORS:
        hold_attitude(params, state, bank, pitch)
        for surface in (AILERON, ELEVATOR, RUDDER):
            command[surface] = state.demands[surface] / params.max_deflection
