"""The inner loops of a wing: course, total energy, attitude, surfaces.

Each loop inverts the airframe's own model, so that one set of gains, in 1/s, flies any wing.
"""

import math

from skyhaul.dynamics.kernel import Array, lean_kernel
from skyhaul.dynamics.records import AILERON, ATTITUDE, ELEVATOR, MOTORS, RUDDER, THROTTLE, TrueState, VehicleParams
from skyhaul.dynamics.sensors.measurement import Onboard
from skyhaul.dynamics.vectors import GRAVITY, Vector, bank_and_pitch, clip, lag, quaternion, vector, wrapped
from skyhaul.dynamics.vehicles.fixed_wing.forces import (
    BY_AILERON,
    BY_ELEVATOR,
    BY_RUDDER,
    aerodynamics,
    air_data,
    flipped,
    propeller,
    steady_flight,
    volts_for,
)

ALTITUDE_GAIN = 0.15  # 1/s
ALTITUDE_LEASH = 5.0  # m that the held altitude may run ahead
TOTAL_ENERGY_GAIN = 0.3
BALANCE_GAIN = 1.6
SPEED_WEIGHT = 0.12  # of speed against height, in the balance
PITCH_RATE_LIMIT = 0.5  # rad/s
SIDESLIP_GAIN = 2.0  # 1/s
NO_COURSE = 0.05  # a horizontal command smaller than this holds the present course


@lean_kernel
def guidance(params: VehicleParams, state: TrueState) -> Vector:
    """The bank, rate of climb and airspeed that a command in velocity mode asks for."""
    command, (east, north, _) = state.command, vector(state.velocity)
    size, turn_rate = math.hypot(command[0], command[1]), command[3] * params.max_yaw_rate
    if size > NO_COURSE:
        turn_rate += params.velocity_gain * wrapped(math.atan2(command[1], command[0]) - math.atan2(north, east))
    bank = clip(-math.atan(turn_rate * math.hypot(east, north) / GRAVITY), -params.max_tilt, params.max_tilt)
    return bank, command[2] * params.max_climb, clip(size * params.max_speed, params.least_speed, params.max_speed)


@lean_kernel
def total_energy(
    params: VehicleParams, state: Onboard, climb: float, airspeed: float, seconds: float
) -> tuple[float, float]:
    """Pitch and throttle. Throttle sets the rate of total energy, and pitch shares it between height and speed.

    Rates of energy are in units of weight times airspeed. When thrust runs out, speed is kept and climb given up.
    """
    speed, weight, height = max(state.airspeed, params.least_speed / 2), state.mass * GRAVITY, state.position[2]
    bank, pitch = bank_and_pitch(quaternion(state.attitude))
    alpha, drag = steady_flight(params, weight / max(math.cos(bank), 0.5), speed)
    if abs(state.held_altitude - height) > 2 * ALTITUDE_LEASH:  # the first call
        state.held_altitude = height
    state.held_altitude = clip(state.held_altitude + climb * seconds, height - ALTITUDE_LEASH, height + ALTITUDE_LEASH)

    speeding = clip(params.velocity_gain * (airspeed - speed) / GRAVITY, -0.15, 0.15)
    spare = (propeller(params, speed, state.voltage)[0] - drag) / weight
    rising = (climb + ALTITUDE_GAIN * (state.held_altitude - height)) / speed
    rising = min(rising, spare - (speeding if speed < params.launch_speed else min(speeding, 0.0)))
    speed_error = speeding - (state.specific_force[0] / GRAVITY - math.sin(pitch)) * (not state.grounded)
    height_error = rising - state.velocity[2] / speed

    thrust = drag + weight * (rising + speeding + TOTAL_ENERGY_GAIN * (height_error + speed_error))
    wanted = alpha * math.cos(bank) + rising + BALANCE_GAIN * (height_error - SPEED_WEIGHT * speed_error)
    throttle = volts_for(params, speed, thrust) / max(state.voltage, 1e-3)
    return clip(wanted, -params.max_pitch, params.max_pitch), clip(throttle, 0.0, 1.0)


@lean_kernel
def hold_attitude(
    params: VehicleParams, state: Onboard, wanted_bank: float, wanted_pitch: float, demands: Array
) -> None:
    """Write the deflections that turn the body to this attitude in a coordinated turn."""
    (bank, pitch), air = bank_and_pitch(quaternion(state.attitude)), air_data(vector(state.air))
    airspeed, sine, cosine = max(air[0], params.least_speed / 2), math.sin(bank), math.cos(bank)
    rolling = clip(params.attitude_gain * (wanted_bank - bank), -params.max_roll_rate, params.max_roll_rate)
    pitching = clip(params.attitude_gain * (wanted_pitch - pitch), -PITCH_RATE_LIMIT, PITCH_RATE_LIMIT)
    turning = GRAVITY * clip(math.tan(bank), -2.0, 2.0) / airspeed
    wanted = (
        rolling - turning * math.sin(pitch),
        pitching * cosine + turning * sine * math.cos(pitch),
        turning * cosine * math.cos(pitch) + SIDESLIP_GAIN * air[2],
    )
    # The moments at the wanted rates are cancelled, not those at the present ones, which keeps the natural damping.
    roll, nose, _ = aerodynamics(params, air, wanted, (0.0, 0.0, state.actuators[RUDDER]))[1]
    yaw = aerodynamics(params, (air[0], air[1], 0.0), wanted, (state.actuators[AILERON], 0.0, 0.0))[1][2]
    rates, gain = flipped(vector(state.rates)), params.rate_gain
    pressure = 0.5 * params.air_density * airspeed**2 * params.wing_area
    roll = (params.inertia[0] * gain * (wanted[0] - rates[0]) - roll) / (pressure * params.span)
    nose = (params.inertia[1] * gain * (wanted[1] - rates[1]) - nose) / (pressure * params.chord)
    yaw = (params.inertia[2] * gain / 2 * (wanted[2] - rates[2]) - yaw) / (pressure * params.span)
    demands[AILERON], demands[ELEVATOR] = roll / params.roll_by[BY_AILERON], nose / params.pitch_by[BY_ELEVATOR]
    demands[RUDDER] = yaw / params.yaw_by[BY_RUDDER] if params.yaw_by[BY_RUDDER] else 0.0


@lean_kernel
def drive_controls(params: VehicleParams, state: TrueState, resting: bool, seconds: float) -> None:
    """Run the inner loops of the state's action mode for one physics step."""
    command, demands = state.command, state.demands
    demands[THROTTLE] = (command[THROTTLE] + 1.0) / 2
    if resting:
        demands[:] = 0.0
    elif state.mode == MOTORS:
        for surface in (AILERON, ELEVATOR, RUDDER):
            demands[surface] = command[surface] * params.max_deflection
    elif state.mode == ATTITUDE:
        hold_attitude(params, state, command[0] * params.max_tilt, -command[1] * params.max_pitch, demands)
    else:
        bank, climb, airspeed = guidance(params, state)
        pitch, demands[THROTTLE] = total_energy(params, state, climb, airspeed, seconds)
        hold_attitude(params, state, bank, pitch, demands)
    for actuator in (AILERON, ELEVATOR, THROTTLE, RUDDER):
        most = 1.0 if actuator == THROTTLE else params.max_deflection
        gap = clip(demands[actuator], -most, most) - state.actuators[actuator]
        state.actuators[actuator] += gap * lag(seconds, params.actuator_seconds)
