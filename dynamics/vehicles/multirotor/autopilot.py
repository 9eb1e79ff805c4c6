"""The inner loops of a multirotor: velocity, then attitude, then body rates, then rotor speeds."""

import math

from skyhaul.dynamics.kernel import Array, lean_kernel
from skyhaul.dynamics.records import ATTITUDE, MOTORS, TrueState, VehicleParams
from skyhaul.dynamics.sensors.measurement import Onboard
from skyhaul.dynamics.vectors import (
    GRAVITY,
    Vector,
    add,
    clip,
    lag,
    norm,
    quaternion,
    scale,
    store,
    subtract,
    to_body,
    to_world,
    vector,
)
from skyhaul.dynamics.vehicles.multirotor.forces import hover_speed, spin_rotors, top_rotor_speed

DRAG_FILTER_SECONDS = 0.3
YAW_GAIN_SHARE = 0.25  # of the rate gain; rotors have little authority in yaw
MIN_LIFT = 0.3  # of the weight, so that the rotors can always steer


@lean_kernel
def thrust_for(params: VehicleParams, state: Onboard, acceleration: Vector, seconds: float) -> Vector:
    """The thrust, in the world frame, that gives `acceleration` against the drag that the accelerometer shows."""
    attitude, squares = quaternion(state.attitude), 0.0
    for rotor in range(int(params.rotors)):
        squares += state.actuators[rotor] ** 2
    thrust = (0.0, 0.0, params.thrust_coefficient * squares / state.mass)
    drag, known = to_world(attitude, subtract(vector(state.specific_force), thrust)), vector(state.integrators)
    if not state.grounded:
        known = add(known, scale(subtract(drag, known), lag(seconds, DRAG_FILTER_SECONDS)))
        store(state.integrators, known)
    x, y, z = subtract(acceleration, known)
    up = max(z + GRAVITY, MIN_LIFT * GRAVITY)
    lean = min(1.0, up * math.tan(params.max_tilt) / max(math.hypot(x, y), 1e-9))
    return scale((x * lean, y * lean, up), state.mass)


@lean_kernel
def _velocity_loop(params: VehicleParams, state: TrueState, seconds: float) -> Vector:
    command = state.command
    wanted = (command[0] * params.max_speed, command[1] * params.max_speed, command[2] * params.max_climb)
    return thrust_for(params, state, scale(subtract(wanted, vector(state.velocity)), params.velocity_gain), seconds)


@lean_kernel
def _commanded_thrust(params: VehicleParams, state: TrueState) -> Vector:
    """Roll and pitch lean the thrust from the heading; a throttle of 0 carries the empty vehicle."""
    roll, pitch = state.command[0] * params.max_tilt, state.command[1] * params.max_tilt
    nose = to_world(quaternion(state.attitude), (1.0, 0.0, 0.0))
    level = max(math.hypot(nose[0], nose[1]), 1e-9)
    forward, left = math.cos(roll) * math.sin(pitch) / level, -math.sin(roll) / level
    axis = (forward * nose[0] - left * nose[1], forward * nose[1] + left * nose[0], math.cos(roll) * math.cos(pitch))
    return scale(axis, max(state.command[2] + 1.0, 1e-6) * params.empty_mass * GRAVITY)


@lean_kernel
def mix(params: VehicleParams, state: Onboard, thrust: Vector, yaw_rate: float, speeds: Array) -> None:
    """Write the rotor speeds that turn the body towards `thrust`. Steering comes before lift, and lift before yaw."""
    size = norm(thrust)
    x, y, z = scale(to_body(quaternion(state.attitude), thrust), 1.0 / size)
    gain = params.attitude_gain * math.sqrt(2.0 / max(1.0 + z, 1e-3))  # from the sine of the tilt error to its chord
    roll = params.inertia[0] * params.rate_gain * (-gain * y - state.rates[0])
    pitch = params.inertia[1] * params.rate_gain * (gain * x - state.rates[1])
    yaw = params.inertia[2] * params.rate_gain * YAW_GAIN_SHARE * (yaw_rate - state.rates[2])

    most = params.thrust_coefficient * top_rotor_speed(params, state.voltage) ** 2
    steering = min(2 * math.hypot(roll, pitch) / (params.rotors * params.arm), most / 4)
    each = min(size * max(z, MIN_LIFT) / params.rotors, most - steering)
    spare = max(min(most - steering - each, each / 2), 0.0)
    twist = clip(yaw * params.thrust_coefficient / (params.torque_coefficient * params.rotors), -spare, spare)
    for rotor in range(int(params.rotors)):
        lean = 2 * (roll * params.rotor_y[rotor] - pitch * params.rotor_x[rotor]) / (params.rotors * params.arm**2)
        speeds[rotor] = math.sqrt(max(each + lean + twist * params.rotor_turn[rotor], 0.0) / params.thrust_coefficient)


@lean_kernel
def drive_rotors(params: VehicleParams, state: TrueState, resting: bool, seconds: float) -> None:
    """Run the inner loops of the state's action mode for one physics step."""
    if resting:
        state.demands[:] = 0.0
        state.integrators[:] = 0.0
    elif state.mode != MOTORS:  # which sets the demands as its command arrives
        thrust = _commanded_thrust(params, state) if state.mode == ATTITUDE else _velocity_loop(params, state, seconds)
        mix(params, state, thrust, state.command[3] * params.max_yaw_rate, state.demands)
    spin_rotors(params, state, seconds)


@lean_kernel
def demand_rotor_speeds(params: VehicleParams, state: TrueState) -> None:
    """Turn a command of `motors` mode, which is each rotor's thrust over its share of a hover less 1, into speeds."""
    hovering = hover_speed(params)
    for rotor in range(int(params.rotors)):
        state.demands[rotor] = hovering * math.sqrt(state.command[rotor] + 1.0)
