"""The parts of a physics step that come before and after the rigid-body solver, for one vehicle.

`applied_wrench` computes the force and torque that the solver applies, and `store_solver_result` copies its result
back. Kernels that Python calls take `param_rows` and `states`, which are arrays of one record.
"""

import math

import numpy as np

from skyhaul.dynamics import vectors as vec
from skyhaul.dynamics.battery import draw_power
from skyhaul.dynamics.catapult import rail_acceleration
from skyhaul.dynamics.kernel import Array, lean_kernel
from skyhaul.dynamics.records import MOTORS, THROTTLE, VELOCITY, TrueState, VehicleParams
from skyhaul.dynamics.vectors import GRAVITY, Quaternion, Vector
from skyhaul.dynamics.vehicles.switch import actuate, apply_motor_command, step_kinematic_vehicle
from skyhaul.dynamics.wind import step_wind

_CONTACT_THRESHOLD = 1e-7  # m/s; a larger change of velocity that the applied force does not explain means a contact
_MAX_PARKED_SPEED = 0.02  # m/s and rad/s
_MAX_PARKED_THROTTLE = 0.05  # as a share of full rotor speed or throttle


@lean_kernel
def _max_motor_value(params: VehicleParams, channels: Array) -> float:
    """Return the largest of those `channels`, of a command or of the actuators, that belong to motors."""
    largest = -math.inf
    for motor in range(int(params.motors[0]), int(params.motors[1])):
        largest = max(largest, channels[motor])
    return largest


def parked_command(param_rows: Array, mode: int, width: int) -> Array:
    """Return a command of `width` channels that keeps a vehicle on the ground with its motors stopped."""
    command = np.zeros(width)
    motors = slice(*param_rows["motors"][0].astype(int)) if mode == MOTORS else THROTTLE
    command[motors] = -0.1 if mode == VELOCITY else -1.0
    return command


@lean_kernel
def is_resting(params: VehicleParams, state: TrueState) -> bool:
    """Return whether the vehicle is on the ground and is commanded to stay there with its motors stopped."""
    if not state.grounded:
        return False
    if state.mode == MOTORS:
        return _max_motor_value(params, state.command) <= -1.0
    # In velocity mode, this channel is the rate of climb.
    return state.command[THROTTLE] <= (0.0 if state.mode == VELOCITY else -1.0)


@lean_kernel
def step_wrench(params: VehicleParams, state: TrueState, seconds: float) -> tuple[Vector, Vector]:
    """Advance the wind, the autopilot, the actuators and the battery, and return the force and torque on the vehicle.

    The force includes the weight and is in the world frame. The torque is in the body frame.
    """
    attitude = vec.quaternion(state.attitude)
    resting = is_resting(params, state)
    air = vec.to_body(attitude, vec.subtract(vec.vector(state.velocity), step_wind(state, seconds)))
    vec.store(state.air, air)
    state.airspeed = vec.norm(air)
    force, torque = actuate(params, state, air, resting, seconds)
    if state.on_rail:  # the rail takes up every other force
        specific_force = vec.add(rail_acceleration(params, state, resting), (0.0, 0.0, GRAVITY))
        force, torque = vec.to_body(attitude, vec.scale(specific_force, state.mass)), (0.0, 0.0, 0.0)
    vec.store(state.specific_force, vec.scale(force, 1.0 / state.mass))
    return vec.add(vec.to_world(attitude, force), (0.0, 0.0, -GRAVITY * state.mass)), torque


@lean_kernel
def move_kinematically(param_rows: Array, states: Array, steps: int, seconds: float) -> None:
    """Advance a vehicle that is not a rigid body by `steps` steps of `seconds` each."""
    for _ in range(steps):
        step_kinematic_vehicle(param_rows[0], states[0], is_resting(param_rows[0], states[0]), seconds)


@lean_kernel
def store_command(params: VehicleParams, state: TrueState, command: Array) -> None:
    """Store a command in the state, clipped to [-1, 1]. Channels that it lacks are set to -1."""
    for channel in range(len(state.command)):
        state.command[channel] = vec.clip(command[channel], -1.0, 1.0) if channel < len(command) else -1.0
    if state.mode == MOTORS:
        apply_motor_command(params, state)


@lean_kernel
def solver_state(param_rows: Array, states: Array) -> tuple[Vector, Quaternion, Vector, Vector, float, float]:
    """Return the position, the principal axes' attitude, the world-frame twist, the mass and the `inertia_error`."""
    state = states[0]
    attitude = vec.quaternion(state.attitude)
    principal_attitude = vec.compose(attitude, vec.quaternion(param_rows[0].principal_axes))
    spin = vec.to_world(attitude, vec.vector(state.rates))
    return (
        vec.vector(state.position),
        principal_attitude,
        vec.vector(state.velocity),
        spin,
        state.mass,
        state.inertia_error,
    )


@lean_kernel
def applied_wrench(param_rows: Array, states: Array, seconds: float) -> tuple[Vector, Vector, Vector]:
    """Run `step_wrench`, and return the position, and the force and torque for the coming step, in the world frame."""
    state = states[0]
    force, torque = step_wrench(param_rows[0], state, seconds)
    vec.store(state.expected_velocity, vec.add(vec.vector(state.velocity), vec.scale(force, seconds / state.mass)))
    return vec.vector(state.position), force, vec.to_world(vec.quaternion(state.attitude), torque)


@lean_kernel
def store_solver_result(
    param_rows: Array, states: Array, seconds: float,
    x: float, y: float, z: float, qx: float, qy: float, qz: float, qw: float,
    vx: float, vy: float, vz: float, wx: float, wy: float, wz: float,
) -> tuple[bool, Vector, Vector]:  # fmt: skip
    """Store the solver's pose and twist. Return whether there was a contact, and the next force and torque.

    The force and torque come from `applied_wrench`, for a next step of `seconds`. They are zero if `seconds` is zero,
    or after a contact, which the caller must look into first. A contact is inferred from the velocity, because contacts
    are rare and slow to ask PyBullet for. The arguments are scalars because Numba takes those faster than tuples.
    """
    state = states[0]
    ax, ay, az, aw = vec.quaternion(param_rows[0].principal_axes)
    attitude = vec.compose((qx, qy, qz, qw), (-ax, -ay, -az, aw))
    before = vec.quaternion(state.attitude)
    # A quaternion and its negative are the same rotation. The nearer one is kept, so that readings do not jump.
    if vec.dot(attitude[:3], before[:3]) + attitude[3] * before[3] < 0:
        attitude = (-attitude[0], -attitude[1], -attitude[2], -attitude[3])
    state.distance += vec.norm(vec.subtract((x, y, z), vec.vector(state.position)))
    vec.store(state.position, (x, y, z))
    vec.store(state.attitude, attitude)
    vec.store(state.velocity, (vx, vy, vz))
    vec.store(state.rates, vec.to_body(attitude, (wx, wy, wz)))
    touched = vec.norm(vec.subtract((vx, vy, vz), vec.vector(state.expected_velocity))) > _CONTACT_THRESHOLD
    if not touched:
        state.grounded = state.on_rail
    if touched or seconds == 0.0:
        return touched, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    _, force, torque = applied_wrench(param_rows, states, seconds)
    return False, force, torque


@lean_kernel
def stay_if_parked(params: VehicleParams, state: TrueState, seconds: float) -> bool:
    """If the vehicle is resting and still, advance it by `seconds` without physics. Return whether it was."""
    throttle = _max_motor_value(params, state.actuators) / params.full_throttle
    speed = max(vec.norm(vec.vector(state.velocity)), vec.norm(vec.vector(state.rates)))
    if not (is_resting(params, state) and throttle < _MAX_PARKED_THROTTLE and speed < _MAX_PARKED_SPEED):
        return False
    attitude = vec.quaternion(state.attitude)
    state.actuators[:] = 0.0
    vec.store(state.specific_force, vec.to_body(attitude, (0.0, 0.0, GRAVITY)))
    vec.store(state.wind, vec.vector(state.steady_wind))
    vec.store(state.air, vec.to_body(attitude, vec.scale(vec.vector(state.wind), -1.0)))
    state.airspeed = vec.norm(vec.vector(state.wind))
    draw_power(params, state, 0.0, seconds)
    return True


@lean_kernel
def step_if_parked(param_rows: Array, states: Array, seconds: float) -> bool:
    """Run `stay_if_parked` from Python."""
    return stay_if_parked(param_rows[0], states[0], seconds)
