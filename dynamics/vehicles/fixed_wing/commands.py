"""From a tracker's setpoint to the flight command of each action mode, by undoing the mode's inner loops."""

import math

from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.records import AILERON, ELEVATOR, MOTORS, RUDDER, VELOCITY, VehicleParams
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.dynamics.vectors import GRAVITY, heading, quaternion, store, vector
from skyhaul.dynamics.vehicles.fixed_wing.autopilot import hold_attitude, total_energy

IDLE = -0.999  # the least throttle in flight; at -1 a wing on the ground would stay parked


@kernel
def write_velocity(params: VehicleParams, belief: Measurement, setpoint: Array, seconds: float, command: Array) -> None:
    """Write the command of velocity mode, which aims half a step into the turn that the bank gives."""
    bank, climb, airspeed = vector(setpoint)
    east, north, _ = vector(belief.velocity)
    turn_rate = -GRAVITY * math.tan(bank) / max(math.hypot(east, north), 1.0)
    course = heading(quaternion(belief.attitude)) if belief.grounded else math.atan2(north, east)
    course += turn_rate * seconds / 2
    size = airspeed / params.max_speed
    store(command, (size * math.cos(course), size * math.sin(course), climb / params.max_climb))
    command[3] = turn_rate / params.max_yaw_rate


@kernel
def write_command(
    param_rows: Array, measurements: Array, mode: int, setpoint: Array, yaw_rate: float, seconds: float, command: Array
) -> None:
    """Write the command that holds a bank angle, a rate of climb and an airspeed."""
    params, belief = param_rows[0], measurements[0]
    if mode == VELOCITY:
        write_velocity(params, belief, setpoint, seconds, command)
        return
    bank, climb, airspeed = vector(setpoint)
    pitch, throttle = total_energy(params, belief, climb, airspeed, seconds)
    store(command, (bank / params.max_tilt, -pitch / params.max_pitch, max(2 * throttle - 1, IDLE), 0.0))
    if mode == MOTORS:
        hold_attitude(params, belief, bank, pitch, belief.demands)
        for surface in (AILERON, ELEVATOR, RUDDER):
            command[surface] = belief.demands[surface] / params.max_deflection
