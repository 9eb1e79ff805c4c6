"""One physics step of one vehicle, on either side of the rigid-body solver."""

from skyhaul.dynamics.battery import draw_power
from skyhaul.dynamics.kernel import Array, Record, kernel
from skyhaul.dynamics.multirotor.autopilot import drive_rotors
from skyhaul.dynamics.multirotor.forces import rotor_wrench
from skyhaul.dynamics.records import MOTORS, MULTIROTOR, THROTTLE, VELOCITY
from skyhaul.dynamics.vectors import (
    GRAVITY,
    Quaternion,
    Vector,
    add,
    clip,
    compose,
    norm,
    quaternion,
    scale,
    store,
    subtract,
    to_body,
    to_world,
    vector,
)
from skyhaul.dynamics.wind import blow
from skyhaul.dynamics.wing.autopilot import drive_controls
from skyhaul.dynamics.wing.catapult import rail_acceleration
from skyhaul.dynamics.wing.forces import wing_wrench
from skyhaul.dynamics.wing.kinematic import glide

_TOUCH_SPEED = 1e-7  # m/s of change that the applied force does not explain
_STILL = 0.02  # m/s and rad/s
_IDLE = 0.05  # of full rotor speed or throttle


@kernel
def rests(frame: Record, state: Record) -> bool:
    """Whether the vehicle is on the ground and its command keeps it there, with its motors stopped."""
    if not state.grounded:
        return False
    if state.mode == MOTORS and frame.kind == MULTIROTOR:
        return state.command.max() <= -1.0
    return state.command[THROTTLE] <= (0.0 if state.mode == VELOCITY else -1.0)


@kernel
def wrench(frame: Record, state: Record, seconds: float) -> tuple[Vector, Vector]:
    """Advance wind, autopilot, actuators and battery. Returns force, weight included, and torque in the world frame."""
    attitude, resting = quaternion(state.attitude), rests(frame, state)
    air = to_body(attitude, subtract(vector(state.velocity), blow(state, seconds)))
    store(state.air, air)
    state.airspeed = norm(air)
    if frame.kind == MULTIROTOR:
        drive_rotors(frame, state, resting, seconds)
        force, torque = rotor_wrench(frame, state, air, seconds)
    else:
        drive_controls(frame, state, resting, seconds)
        force, torque = wing_wrench(frame, state, seconds)
    if state.on_rail:  # the rail takes up every other force
        lifted = add(rail_acceleration(frame, state, resting), (0.0, 0.0, GRAVITY))
        force, torque = to_body(attitude, scale(lifted, state.mass)), (0.0, 0.0, 0.0)
    store(state.specific_force, scale(force, 1.0 / state.mass))
    return add(to_world(attitude, force), (0.0, 0.0, -GRAVITY * state.mass)), to_world(attitude, torque)


@kernel
def move_kinematically(frames: Array, states: Array, steps: int, seconds: float) -> None:
    for _ in range(steps):
        glide(frames[0], states[0], rests(frames[0], states[0]), seconds)


@kernel
def take_commands(states: Array, flight: Array) -> None:
    for index in range(len(states)):
        states[index].command[:] = -1.0
        for channel in range(flight.shape[1]):
            states[index].command[channel] = clip(flight[index, channel], -1.0, 1.0)


@kernel
def solver_state(frames: Array, states: Array) -> tuple[Vector, Quaternion, Vector, Vector, float]:
    """Position, the attitude of the principal axes, velocity and spin in the world frame, and ground contact."""
    state, attitude = states[0], quaternion(states[0].attitude)
    principal, spin = compose(attitude, quaternion(frames[0].principal_axes)), to_world(attitude, vector(state.rates))
    return vector(state.position), principal, vector(state.velocity), spin, state.grounded


@kernel
def push(frames: Array, states: Array, seconds: float) -> tuple[Vector, Vector]:
    """The wrench on one vehicle for the coming step."""
    state = states[0]
    force, torque = wrench(frames[0], state, seconds)
    store(state.expected_velocity, add(vector(state.velocity), scale(force, seconds / state.mass)))
    return force, torque


@kernel
def follow(frames: Array, states: Array, pose: tuple[Vector, Quaternion], twist: tuple[Vector, Vector]) -> bool:
    """Take the solver's result into the state. True if the vehicle touched something, which is rare and slow to ask."""
    state, (position, principal), (velocity, spin) = states[0], pose, twist
    x, y, z, w = quaternion(frames[0].principal_axes)
    attitude = compose(principal, (-x, -y, -z, w))
    state.distance += norm(subtract(position, vector(state.position)))
    store(state.position, position)
    store(state.attitude, attitude)
    store(state.velocity, velocity)
    store(state.rates, to_body(attitude, spin))
    touched = norm(subtract(velocity, vector(state.expected_velocity))) > _TOUCH_SPEED
    if not touched:
        state.grounded = state.on_rail
    return touched


@kernel
def park(frames: Array, states: Array, seconds: float) -> bool:
    """Pass the time without physics, if the vehicle stands still and is told to stay."""
    frame, state = frames[0], states[0]
    motors = state.actuators.max() / frame.max_rotor_speed if frame.kind == MULTIROTOR else state.actuators[THROTTLE]
    if not (
        rests(frame, state) and motors < _IDLE and max(norm(vector(state.velocity)), norm(vector(state.rates))) < _STILL
    ):
        return False
    attitude = quaternion(state.attitude)
    state.actuators[:] = 0.0
    store(state.specific_force, to_body(attitude, (0.0, 0.0, GRAVITY)))
    store(state.wind, vector(state.steady_wind))
    store(state.air, to_body(attitude, scale(vector(state.wind), -1.0)))
    state.airspeed = norm(vector(state.wind))
    draw_power(frame, state, 0.0, seconds)
    return True
