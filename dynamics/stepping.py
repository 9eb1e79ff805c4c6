"""One physics step of one vehicle, on either side of the rigid-body solver."""

from skyhaul.dynamics.kernel import Array, Record, kernel
from skyhaul.dynamics.multirotor.autopilot import drive_rotors, wants_to_rest
from skyhaul.dynamics.multirotor.forces import rotor_wrench
from skyhaul.dynamics.vectors import (
    GRAVITY,
    Quaternion,
    Vector,
    add,
    clip,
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

_TOUCH_SPEED = 1e-7  # m/s of change that the applied force does not explain
_STILL = 0.02  # m/s and rad/s


@kernel
def wrench(frame: Record, state: Record, seconds: float) -> tuple[Vector, Vector]:
    """Advance wind, autopilot, actuators and battery. Returns force, weight included, and torque in the world frame."""
    attitude = quaternion(state.attitude)
    air = to_body(attitude, subtract(vector(state.velocity), blow(state, seconds)))
    state.airspeed = norm(air)
    drive_rotors(frame, state, seconds)
    force, torque = rotor_wrench(frame, state, air, seconds)
    store(state.specific_force, scale(force, 1.0 / state.mass))
    return add(to_world(attitude, force), (0.0, 0.0, -GRAVITY * state.mass)), to_world(attitude, torque)


@kernel
def take_commands(states: Array, flight: Array) -> None:
    for index in range(len(states)):
        states[index].command[:] = -1.0
        for channel in range(flight.shape[1]):
            states[index].command[channel] = clip(flight[index, channel], -1.0, 1.0)


@kernel
def push(frames: Array, states: Array, seconds: float) -> tuple[Vector, Vector]:
    """The wrench on one vehicle for the coming step."""
    state = states[0]
    force, torque = wrench(frames[0], state, seconds)
    store(state.expected_velocity, add(vector(state.velocity), scale(force, seconds / state.mass)))
    return force, torque


@kernel
def follow(states: Array, pose: tuple[Vector, Quaternion], twist: tuple[Vector, Vector]) -> bool:
    """Take the solver's result into the state. True if the vehicle touched something, which is rare and slow to ask."""
    state, (position, attitude), (velocity, spin) = states[0], pose, twist
    state.distance += norm(subtract(position, vector(state.position)))
    store(state.position, position)
    store(state.attitude, attitude)
    store(state.velocity, velocity)
    store(state.rates, to_body(attitude, spin))
    touched = norm(subtract(velocity, vector(state.expected_velocity))) > _TOUCH_SPEED
    if not touched:
        state.grounded = 0.0
    return touched


@kernel
def park(frames: Array, states: Array) -> bool:
    """True if the vehicle stands still and is told to stay, so that it needs no physics."""
    frame, state = frames[0], states[0]
    still = max(norm(vector(state.velocity)), norm(vector(state.rates))) < _STILL
    if not (state.grounded and still and wants_to_rest(state) and state.actuators.max() < frame.max_rotor_speed / 20):
        return False
    state.actuators[:] = 0.0
    store(state.specific_force, to_body(quaternion(state.attitude), (0.0, 0.0, GRAVITY)))
    store(state.wind, vector(state.steady_wind))
    state.airspeed = norm(vector(state.wind))
    return True
