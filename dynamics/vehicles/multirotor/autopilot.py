"""The autopilot of a multirotor: a cascade of velocity, attitude and body-rate loops that ends at the rotor speeds."""

import math

from skyhaul.dynamics import vectors as vec
from skyhaul.dynamics.battery import draw_power
from skyhaul.dynamics.elementary import cos, hypot, sin, sqrt, tan
from skyhaul.dynamics.kernel import lean_kernel
from skyhaul.dynamics.lanes import local_copy
from skyhaul.dynamics.records import ATTITUDE, MOTORS, RATES, VELOCITY, TrueState, VehicleParams
from skyhaul.dynamics.sensors.measurement import Onboard, nominal_mass
from skyhaul.dynamics.slopes import surface_normal
from skyhaul.dynamics.vectors import GRAVITY, Vector
from skyhaul.dynamics.vehicles.multirotor.forces import (
    available_rotor_speed,
    hover_speed,
    rotor_wrench,
    scale_to_air,
    spin_rotors,
)
from skyhaul.dynamics.vehicles.rate_commands import commanded_rates

DISTURBANCE_SECONDS = 0.3  # the time constant of the estimate of the disturbance
YAW_GAIN_SHARE = 0.25  # the yaw-rate gain over the rate gain; rotors have little authority in yaw
MIN_LIFT = 0.3  # the least vertical thrust over the weight, so that the rotors can always steer
SETTLING_LIFT = 0.7  # the thrust over the weight, while a vehicle that has touched down tilted comes to lie flat
MIN_SETTLING_TILT = math.radians(5)
MIN_SETTLING_SPEED = 0.05  # m/s of sinking plus rad/s of turning, under which it has come to rest


@lean_kernel
def _update_disturbance(params: VehicleParams, state: Onboard, vertical_acceleration: float, seconds: float) -> None:
    """Advance by `seconds` the low-pass filter of what the accelerometer reads beyond the model's thrust.

    That takes in drag, and any error in the mass or the thrust. On the ground, which bears whatever weight is left, an
    error shows only as a vehicle that should have lifted off. The filter then integrates the `vertical_acceleration`,
    m/s^2, that was asked for and has not come.
    """
    squares = 0.0
    for rotor in range(int(params.rotors)):
        squares += state.actuators[rotor] ** 2
    from_rotors = params.thrust_coefficient * squares / nominal_mass(params, state)
    estimate = vec.vector(state.disturbance)
    fraction = vec.lag_fraction(seconds, DISTURBANCE_SECONDS)
    if not state.grounded:
        unexplained = vec.subtract(vec.vector(state.specific_force), (0.0, 0.0, from_rotors))
        measured = vec.to_world(vec.quaternion(state.attitude), unexplained)
        vec.store(state.disturbance, vec.add(estimate, vec.scale(vec.subtract(measured, estimate), fraction)))
    elif from_rotors > GRAVITY and vertical_acceleration > 0:
        state.disturbance[2] = max(estimate[2] - vertical_acceleration * fraction, -GRAVITY)


@lean_kernel
def thrust_for_acceleration(params: VehicleParams, state: Onboard, acceleration: Vector, seconds: float) -> Vector:
    """Return the thrust, N, that gives `acceleration`, within the tilt limit. Both are in the world frame.

    It cancels `state.disturbance`, which this first advances by `seconds`.
    """
    _update_disturbance(params, state, acceleration[2], seconds)
    x, y, z = vec.subtract(acceleration, vec.vector(state.disturbance))
    up = max(z + GRAVITY, MIN_LIFT * GRAVITY)
    tilt_scale = min(1.0, up * tan(params.max_tilt) / max(hypot(x, y), 1e-9))
    return vec.scale((x * tilt_scale, y * tilt_scale, up), nominal_mass(params, state))


@lean_kernel
def _velocity_loop(params: VehicleParams, state: TrueState, seconds: float) -> Vector:
    """Return the thrust, in the world frame, that a command in velocity mode asks for."""
    x, y, z = vec.vector(state.command)
    error = vec.subtract((x * params.max_speed, y * params.max_speed, z * params.max_climb), vec.vector(state.velocity))
    return thrust_for_acceleration(params, state, vec.scale(error, params.velocity_gain), seconds)


@lean_kernel
def _commanded_thrust(params: VehicleParams, state: TrueState) -> Vector:
    """Return the thrust, in the world frame, that a command in attitude mode asks for.

    Roll and pitch tilt it relative to the heading. A throttle command of 0 equals the weight of the empty vehicle.
    """
    roll, pitch = state.command[0] * params.max_tilt, state.command[1] * params.max_tilt
    nose = vec.to_world(vec.quaternion(state.attitude), (1.0, 0.0, 0.0))
    level = max(hypot(nose[0], nose[1]), 1e-9)
    forward, left = cos(roll) * sin(pitch) / level, -sin(roll) / level
    axis = (forward * nose[0] - left * nose[1], forward * nose[1] + left * nose[0], cos(roll) * cos(pitch))
    return vec.scale(axis, max(state.command[2] + 1.0, 1e-6) * params.empty_mass * GRAVITY)


@lean_kernel
def attitude_loop(params: VehicleParams, state: Onboard, thrust: Vector, yaw_rate: float) -> tuple[Vector, float]:
    """Return the body rates, rad/s, that turn the body towards a world-frame `thrust`, and the thrust until then, N."""
    size = vec.norm(thrust)
    x, y, z = vec.scale(vec.to_body(vec.quaternion(state.attitude), thrust), 1.0 / size)
    gain = params.attitude_gain * sqrt(2.0 / max(1.0 + z, 1e-3))  # from the sine of the tilt error to its chord
    return (-gain * y, gain * x, yaw_rate), size * max(z, MIN_LIFT)


@lean_kernel
def rate_loop(params: VehicleParams, state: Onboard, rates: Vector, thrust: float) -> None:
    """Write into `state.demands` the rotor speeds that give these body `rates`, rad/s, and a collective `thrust`, N.

    When the rotors saturate, roll and pitch come before lift, and lift comes before yaw.
    """
    roll = params.inertia[0] * params.rate_gain * (rates[0] - state.rates[0])
    pitch = params.inertia[1] * params.rate_gain * (rates[1] - state.rates[1])
    yaw = params.inertia[2] * params.rate_gain * YAW_GAIN_SHARE * (rates[2] - state.rates[2])

    # From here on, each quantity is a thrust of one rotor, N.
    available = params.thrust_coefficient * available_rotor_speed(params, state.voltage) ** 2
    tilt_reserve = min(2 * hypot(roll, pitch) / (params.rotors * params.arm), available / 4)
    collective = min(thrust / params.rotors, available - tilt_reserve)
    spare = max(min(available - tilt_reserve - collective, collective / 2), 0.0)
    for_yaw = vec.clip(yaw * params.thrust_coefficient / (params.torque_coefficient * params.rotors), -spare, spare)
    for i in range(int(params.rotors)):
        for_tilt = 2 * (roll * params.rotor_y[i] - pitch * params.rotor_x[i]) / (params.rotors * params.arm**2)
        total = max(collective + for_tilt + for_yaw * params.rotor_spin[i], 0.0)
        state.demands[i] = sqrt(total / params.thrust_coefficient)


@lean_kernel
def _is_settling(params: VehicleParams, state: TrueState) -> bool:
    """Return whether a vehicle has touched down on one edge, on a slope or leaning into the wind, and is still moving.

    If its motors stopped then, it would drop the rest of the way. In `velocity` mode the autopilot lowers it instead.
    """
    is_tilted = vec.to_body(vec.quaternion(state.attitude), surface_normal(state))[2] < cos(MIN_SETTLING_TILT)
    is_moving = abs(state.velocity[2]) + vec.norm(vec.vector(state.rates)) > MIN_SETTLING_SPEED
    return state.mode == VELOCITY and is_tilted and is_moving and state.actuators[0] > hover_speed(params) / 2


@lean_kernel
def step_rotors(params: VehicleParams, state: TrueState, resting: bool, seconds: float) -> None:
    """Run the loops of the state's action mode for one physics step, and move the rotors towards their demands."""
    if resting and _is_settling(params, state):
        lift = SETTLING_LIFT * GRAVITY * nominal_mass(params, state)
        rate_loop(params, state, *attitude_loop(params, state, vec.scale(surface_normal(state), lift), 0.0))
    elif resting:
        state.demands[:] = 0.0
        state.disturbance[:] = 0.0
    elif state.mode == RATES:
        rate_loop(params, state, commanded_rates(params, state), (state.command[2] + 1.0) / 2 * params.full_thrust)
    elif state.mode != MOTORS:  # in that mode, `set_rotor_demands` has set the demands
        thrust = _commanded_thrust(params, state) if state.mode == ATTITUDE else _velocity_loop(params, state, seconds)
        rate_loop(params, state, *attitude_loop(params, state, thrust, state.command[3] * params.max_yaw_rate))
    spin_rotors(params, state, seconds)


@lean_kernel
def actuate_rotors(
    params: VehicleParams, state: TrueState, air: Vector, resting: bool, seconds: float
) -> tuple[Vector, Vector]:
    """Step the autopilot, the rotors and the battery, and return the force and torque in the body frame."""
    in_air = local_copy(params)
    scale_to_air(in_air, state.air_density / params.air_density)
    step_rotors(in_air, state, resting, seconds)
    force, torque, power = rotor_wrench(in_air, state, air)
    draw_power(params, state, power, seconds)  # a table that is read from the copy would keep that out of registers
    return force, torque


@lean_kernel
def set_rotor_demands(params: VehicleParams, state: TrueState) -> None:
    """Convert a command of `motors` mode to rotor speeds. A channel of -1 is no thrust, 0 a hover, and 1 twice that."""
    hovering = hover_speed(params)
    for rotor in range(int(params.rotors)):
        state.demands[rotor] = hovering * sqrt(state.command[rotor] + 1.0)
