"""The autopilot of a multirotor: a cascade of velocity, attitude and body-rate loops that ends at the rotor speeds."""

import math

from skyhaul.dynamics import vectors as vec
from skyhaul.dynamics.elementary import cos, hypot, sin, sqrt, tan
from skyhaul.dynamics.kernel import lean_kernel
from skyhaul.dynamics.records import ATTITUDE, MOTORS, VELOCITY, TrueState, VehicleParams
from skyhaul.dynamics.sensors.measurement import Onboard
from skyhaul.dynamics.vectors import GRAVITY, Vector
from skyhaul.dynamics.vehicles.multirotor.forces import available_rotor_speed, hover_speed, rotor_wrench, spin_rotors

DRAG_FILTER_SECONDS = 0.3  # the time constant of the drag estimate
YAW_GAIN_SHARE = 0.25  # the yaw-rate gain over the rate gain; rotors have little authority in yaw
MIN_LIFT = 0.3  # the least vertical thrust over the weight, so that the rotors can always steer
SETTLING_LIFT = 0.7  # the thrust over the weight, while a vehicle that has touched down tilted comes level
MIN_SETTLING_TILT = math.radians(5)
MIN_SETTLING_SPEED = 0.05  # m/s of sinking plus rad/s of turning, under which it has come to rest


@lean_kernel
def thrust_for_acceleration(params: VehicleParams, state: Onboard, acceleration: Vector, seconds: float) -> Vector:
    """Return the thrust, N, that gives `acceleration` against drag, within the tilt limit. Both are in the world frame.

    Drag is what the accelerometer reads beyond the rotors' thrust. In the air, this advances its low-pass filter,
    `state.drag_estimate`, by `seconds`.
    """
    drag = vec.vector(state.drag_estimate)
    if not state.grounded:
        squares = 0.0
        for rotor in range(int(params.rotors)):
            squares += state.actuators[rotor] ** 2
        from_rotors = (0.0, 0.0, params.thrust_coefficient * squares / state.mass)
        unexplained = vec.subtract(vec.vector(state.specific_force), from_rotors)
        measured = vec.to_world(vec.quaternion(state.attitude), unexplained)
        drag = vec.add(drag, vec.scale(vec.subtract(measured, drag), vec.lag_fraction(seconds, DRAG_FILTER_SECONDS)))
        vec.store(state.drag_estimate, drag)
    x, y, z = vec.subtract(acceleration, drag)
    up = max(z + GRAVITY, MIN_LIFT * GRAVITY)
    tilt_scale = min(1.0, up * tan(params.max_tilt) / max(hypot(x, y), 1e-9))
    return vec.scale((x * tilt_scale, y * tilt_scale, up), state.mass)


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
def mix(params: VehicleParams, state: Onboard, thrust: Vector, yaw_rate: float) -> None:
    """Write into `state.demands` the rotor speeds that give a world-frame `thrust`, N, and a `yaw_rate`, rad/s.

    The attitude and rate loops give the torques that turn the body towards the thrust. When the rotors saturate, roll
    and pitch come before lift, and lift comes before yaw.
    """
    size = vec.norm(thrust)
    x, y, z = vec.scale(vec.to_body(vec.quaternion(state.attitude), thrust), 1.0 / size)
    gain = params.attitude_gain * sqrt(2.0 / max(1.0 + z, 1e-3))  # from the sine of the tilt error to its chord
    roll = params.inertia[0] * params.rate_gain * (-gain * y - state.rates[0])
    pitch = params.inertia[1] * params.rate_gain * (gain * x - state.rates[1])
    yaw = params.inertia[2] * params.rate_gain * YAW_GAIN_SHARE * (yaw_rate - state.rates[2])

    # From here on, each quantity is a thrust of one rotor, N.
    available = params.thrust_coefficient * available_rotor_speed(params, state.voltage) ** 2
    tilt_reserve = min(2 * hypot(roll, pitch) / (params.rotors * params.arm), available / 4)
    collective = min(size * max(z, MIN_LIFT) / params.rotors, available - tilt_reserve)
    spare = max(min(available - tilt_reserve - collective, collective / 2), 0.0)
    for_yaw = vec.clip(yaw * params.thrust_coefficient / (params.torque_coefficient * params.rotors), -spare, spare)
    for i in range(int(params.rotors)):
        for_tilt = 2 * (roll * params.rotor_y[i] - pitch * params.rotor_x[i]) / (params.rotors * params.arm**2)
        total = max(collective + for_tilt + for_yaw * params.rotor_spin[i], 0.0)
        state.demands[i] = sqrt(total / params.thrust_coefficient)


@lean_kernel
def _is_settling(params: VehicleParams, state: TrueState) -> bool:
    """Return whether a vehicle that leant into the wind has touched down on one edge, and is still coming down.

    If its motors stopped then, it would drop the rest of the way. In `velocity` mode the autopilot lowers it instead.
    """
    x, y, _, _ = vec.quaternion(state.attitude)
    is_tilted = 1 - 2 * (x * x + y * y) < cos(MIN_SETTLING_TILT)
    is_moving = abs(state.velocity[2]) + vec.norm(vec.vector(state.rates)) > MIN_SETTLING_SPEED
    return state.mode == VELOCITY and is_tilted and is_moving and state.actuators[0] > hover_speed(params) / 2


@lean_kernel
def step_rotors(params: VehicleParams, state: TrueState, resting: bool, seconds: float) -> None:
    """Run the loops of the state's action mode for one physics step, and move the rotors towards their demands."""
    if resting and _is_settling(params, state):
        mix(params, state, (0.0, 0.0, SETTLING_LIFT * GRAVITY * state.mass), 0.0)
    elif resting:
        state.demands[:] = 0.0
        state.drag_estimate[:] = 0.0
    elif state.mode != MOTORS:  # in that mode, `set_rotor_demands` has set the demands
        thrust = _commanded_thrust(params, state) if state.mode == ATTITUDE else _velocity_loop(params, state, seconds)
        mix(params, state, thrust, state.command[3] * params.max_yaw_rate)
    spin_rotors(params, state, seconds)


@lean_kernel
def actuate_rotors(
    params: VehicleParams, state: TrueState, air: Vector, resting: bool, seconds: float
) -> tuple[Vector, Vector]:
    """Step the autopilot, the rotors and the battery, and return the force and torque in the body frame."""
    step_rotors(params, state, resting, seconds)
    return rotor_wrench(params, state, air, seconds)


@lean_kernel
def set_rotor_demands(params: VehicleParams, state: TrueState) -> None:
    """Convert a command of `motors` mode to rotor speeds. A channel of -1 is no thrust, 0 a hover, and 1 twice that."""
    hovering = hover_speed(params)
    for rotor in range(int(params.rotors)):
        state.demands[rotor] = hovering * sqrt(state.command[rotor] + 1.0)
