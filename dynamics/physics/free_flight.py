"""Rigid-body integration without PyBullet and without contacts, for batches. It takes the same steps as PyBullet."""

from skyhaul.dynamics import vectors as vec
from skyhaul.dynamics.elementary import sqrt
from skyhaul.dynamics.kernel import lean_kernel, switch_kernel
from skyhaul.dynamics.records import TrueState, VehicleParams
from skyhaul.dynamics.stepping import step_wrench
from skyhaul.dynamics.vectors import Vector
from skyhaul.dynamics.vehicles.switch import by_rigidity, step_kinematic_vehicle


@lean_kernel
def _step_rates(inertia: Vector, rates: Vector, torque: Vector, seconds: float) -> Vector:
    """Return the angular velocity after one step of Euler's equations. All vectors are in the principal axes.

    The gyroscopic torque is implicit. It takes one Newton step, whose linear system is solved by Cramer's rule.
    """
    a, b, c = inertia
    p, q, r = rates
    u, v, w = seconds * (c - b), seconds * (a - c), seconds * (b - a)
    first, second, third = (a, v * r, w * q), (u * r, b, w * p), (u * q, v * p, c)  # the Jacobian's columns
    gyroscopic = (u * q * r, v * r * p, w * p * q)
    inverse_determinant = 1.0 / vec.dot(first, vec.cross(second, third))
    return (
        p + seconds * torque[0] / a - vec.dot(gyroscopic, vec.cross(second, third)) * inverse_determinant,
        q + seconds * torque[1] / b - vec.dot(gyroscopic, vec.cross(third, first)) * inverse_determinant,
        r + seconds * torque[2] / c - vec.dot(gyroscopic, vec.cross(first, second)) * inverse_determinant,
    )


@lean_kernel
def _step_rigid_body(params: VehicleParams, state: TrueState, seconds: float) -> None:
    """Advance a rigid body by one semi-implicit Euler step."""
    force, torque = step_wrench(params, state, seconds)
    velocity = vec.add(vec.vector(state.velocity), vec.scale(force, seconds / state.mass))
    vec.store(state.velocity, velocity)
    vec.store(state.position, vec.add(vec.vector(state.position), vec.scale(velocity, seconds)))
    state.distance += vec.norm(velocity) * seconds

    torque = vec.scale(torque, 1 / (1 + state.inertia_error))  # in Euler's equations, this equals scaling the inertia
    inertia, axes = vec.vector(params.inertia), vec.quaternion(params.principal_axes)
    rates = vec.vector(state.rates)
    if axes[3] == 1.0:  # the principal axes are the body axes
        rates = _step_rates(inertia, rates, torque, seconds)
    else:
        rates = vec.to_world(axes, _step_rates(inertia, vec.to_body(axes, rates), vec.to_body(axes, torque), seconds))
    vec.store(state.rates, rates)
    half_turn = vec.scale(rates, seconds / 2)
    square = vec.dot(half_turn, half_turn)
    tangent = 1 + square * (1 / 3 + square * 2 / 15)  # tan(angle) / angle; normalising turns it into sine and cosine
    x, y, z, w = vec.compose(vec.quaternion(state.attitude), (*vec.scale(half_turn, tangent), 1.0))
    unit = 1.0 / sqrt(x * x + y * y + z * z + w * w)
    vec.store(state.attitude, (x * unit, y * unit, z * unit, w * unit))


@lean_kernel
def _step_kinematically(params: VehicleParams, state: TrueState, seconds: float) -> None:
    step_kinematic_vehicle(params, state, False, seconds)


@switch_kernel(by_rigidity(_step_rigid_body, _step_kinematically))
def step_free_flight(params: VehicleParams, state: TrueState, seconds: float) -> None:
    """Advance a vehicle by one step, by its forces or else by its kinematics. `params` must come from `of_own_kind`."""
    raise NotImplementedError
