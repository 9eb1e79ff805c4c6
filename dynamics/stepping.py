"""One physics step of one vehicle, on either side of the rigid-body solver."""

import math

import numpy as np

from skyhaul.dynamics.battery import draw_power
from skyhaul.dynamics.catapult import rail_acceleration
from skyhaul.dynamics.kernel import Array, lean_kernel
from skyhaul.dynamics.records import MOTORS, THROTTLE, VELOCITY, TrueState, VehicleParams
from skyhaul.dynamics.vectors import (
    GRAVITY,
    Quaternion,
    Vector,
    add,
    clip,
    compose,
    dot,
    norm,
    quaternion,
    scale,
    store,
    subtract,
    to_body,
    to_world,
    vector,
)
from skyhaul.dynamics.vehicles.switch import actuate, move, take_motor_command
from skyhaul.dynamics.wind import step_wind

_TOUCH_SPEED = 1e-7  # m/s of change that the applied force does not explain
_STILL = 0.02  # m/s and rad/s
_IDLE = 0.05  # of full rotor speed or throttle


@lean_kernel
def _strongest_motor(params: VehicleParams, channels: Array) -> float:
    strongest = -math.inf
    for motor in range(int(params.motors[0]), int(params.motors[1])):
        strongest = max(strongest, channels[motor])
    return strongest


def parked_command(param_rows: Array, mode: int, width: int) -> Array:
    """Return a command of `width` numbers with which a vehicle on the ground `rests`."""
    command = np.zeros(width)
    motors = slice(*param_rows["motors"][0].astype(int)) if mode == MOTORS else THROTTLE
    command[motors] = -0.1 if mode == VELOCITY else -1.0
    return command


@lean_kernel
def rests(params: VehicleParams, state: TrueState) -> bool:
    """Whether the vehicle is on the ground and its command keeps it there, with its motors stopped."""
    if not state.grounded:
        return False
    if state.mode == MOTORS:
        return _strongest_motor(params, state.command) <= -1.0
    return state.command[THROTTLE] <= (0.0 if state.mode == VELOCITY else -1.0)


@lean_kernel
def wrench(params: VehicleParams, state: TrueState, seconds: float) -> tuple[Vector, Vector]:
    """Advance wind, autopilot, actuators and battery. Returns the force, with the weight, in the world frame, and
    the torque in the body frame.
    """
    attitude, resting = quaternion(state.attitude), rests(params, state)
    air = to_body(attitude, subtract(vector(state.velocity), step_wind(state, seconds)))
    store(state.air, air)
    state.airspeed = norm(air)
    force, torque = actuate(params, state, air, resting, seconds)
    if state.on_rail:  # the rail takes up every other force
        lifted = add(rail_acceleration(params, state, resting), (0.0, 0.0, GRAVITY))
        force, torque = to_body(attitude, scale(lifted, state.mass)), (0.0, 0.0, 0.0)
    store(state.specific_force, scale(force, 1.0 / state.mass))
    return add(to_world(attitude, force), (0.0, 0.0, -GRAVITY * state.mass)), torque


@lean_kernel
def move_kinematically(param_rows: Array, states: Array, steps: int, seconds: float) -> None:
    for _ in range(steps):
        move(param_rows[0], states[0], rests(param_rows[0], states[0]), seconds)


@lean_kernel
def take_command(params: VehicleParams, state: TrueState, command: Array) -> None:
    for channel in range(len(state.command)):
        state.command[channel] = clip(command[channel], -1.0, 1.0) if channel < len(command) else -1.0
    if state.mode == MOTORS:
        take_motor_command(params, state)


@lean_kernel
def solver_state(param_rows: Array, states: Array) -> tuple[Vector, Quaternion, Vector, Vector, float]:
    """Position, the attitude of the principal axes, velocity and spin in the world frame, and mass."""
    state, attitude = states[0], quaternion(states[0].attitude)
    principal, spin = (
        compose(attitude, quaternion(param_rows[0].principal_axes)),
        to_world(attitude, vector(state.rates)),
    )
    return vector(state.position), principal, vector(state.velocity), spin, state.mass


@lean_kernel
def push(param_rows: Array, states: Array, seconds: float) -> tuple[Vector, Vector, Vector]:
    """Where the vehicle is, and the force and torque on it for the coming step, in the world frame."""
    state, attitude = states[0], quaternion(states[0].attitude)
    force, torque = wrench(param_rows[0], state, seconds)
    store(state.expected_velocity, add(vector(state.velocity), scale(force, seconds / state.mass)))
    return vector(state.position), force, to_world(attitude, torque)


@lean_kernel
def follow(
    param_rows: Array, states: Array, seconds: float,
    x: float, y: float, z: float, qx: float, qy: float, qz: float, qw: float,
    vx: float, vy: float, vz: float, wx: float, wy: float, wz: float,
) -> tuple[bool, Vector, Vector]:  # fmt: skip
    """Take the solver's result into the state, and `push` for the next `seconds`, if there are any.

    A vehicle that touched something is not pushed, and the first value says so: contacts are rare and slow to ask
    for. This runs between any two physics steps, and Numba takes plain numbers faster than tuples.
    """
    state, (ax, ay, az, aw) = states[0], quaternion(param_rows[0].principal_axes)
    attitude = compose((qx, qy, qz, qw), (-ax, -ay, -az, aw))
    before = quaternion(state.attitude)
    if dot(attitude[:3], before[:3]) + attitude[3] * before[3] < 0:  # the same rotation, but readings should not jump
        attitude = (-attitude[0], -attitude[1], -attitude[2], -attitude[3])
    state.distance += norm(subtract((x, y, z), vector(state.position)))
    store(state.position, (x, y, z))
    store(state.attitude, attitude)
    store(state.velocity, (vx, vy, vz))
    store(state.rates, to_body(attitude, (wx, wy, wz)))
    touched = norm(subtract((vx, vy, vz), vector(state.expected_velocity))) > _TOUCH_SPEED
    if not touched:
        state.grounded = state.on_rail
    if touched or seconds == 0.0:
        return touched, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    _, force, torque = push(param_rows, states, seconds)
    return False, force, torque


@lean_kernel
def park(param_rows: Array, states: Array, seconds: float) -> bool:
    """Pass the time without physics, if the vehicle stands still and is told to stay."""
    params, state = param_rows[0], states[0]
    motors = _strongest_motor(params, state.actuators) / params.full_throttle
    if not (
        rests(params, state)
        and motors < _IDLE
        and max(norm(vector(state.velocity)), norm(vector(state.rates))) < _STILL
    ):
        return False
    attitude = quaternion(state.attitude)
    state.actuators[:] = 0.0
    store(state.specific_force, to_body(attitude, (0.0, 0.0, GRAVITY)))
    store(state.wind, vector(state.steady_wind))
    store(state.air, to_body(attitude, scale(vector(state.wind), -1.0)))
    state.airspeed = norm(vector(state.wind))
    draw_power(params, state, 0.0, seconds)
    return True
