"""The rigid body without PyBullet and without contacts, for batches. It takes the same steps that PyBullet does."""

import math

from skyhaul.dynamics.kernel import lean_kernel
from skyhaul.dynamics.records import TrueState, VehicleParams
from skyhaul.dynamics.stepping import wrench
from skyhaul.dynamics.vectors import (
    Vector,
    add,
    compose,
    cross,
    dot,
    norm,
    quaternion,
    scale,
    store,
    to_body,
    to_world,
    vector,
)
from skyhaul.dynamics.vehicles.switch import move


@lean_kernel
def _turned(inertia: Vector, rates: Vector, torque: Vector, seconds: float) -> Vector:
    """New rates about the principal axes. The gyroscopic torque is implicit, by one Newton step."""
    (a, b, c), (p, q, r) = inertia, rates
    u, v, w = seconds * (c - b), seconds * (a - c), seconds * (b - a)
    first, second, third = (a, v * r, w * q), (u * r, b, w * p), (u * q, v * p, c)  # the Jacobian's columns
    gyroscopic, across = (u * q * r, v * r * p, w * p * q), cross(second, third)
    per_volume = 1.0 / dot(first, across)
    return (
        p + seconds * torque[0] / a - dot(gyroscopic, across) * per_volume,
        q + seconds * torque[1] / b - dot(gyroscopic, cross(third, first)) * per_volume,
        r + seconds * torque[2] / c - dot(gyroscopic, cross(first, second)) * per_volume,
    )


@lean_kernel
def fly_freely(params: VehicleParams, state: TrueState, seconds: float) -> None:
    """One semi-implicit Euler step."""
    if not params.rigid_body:
        move(params, state, False, seconds)
        return
    force, torque = wrench(params, state, seconds)
    velocity = add(vector(state.velocity), scale(force, seconds / state.mass))
    store(state.velocity, velocity)
    store(state.position, add(vector(state.position), scale(velocity, seconds)))
    state.distance += norm(velocity) * seconds

    inertia, axes = vector(params.inertia), quaternion(params.principal_axes)
    if axes[3] == 1.0:  # the principal axes are the body axes
        rates = _turned(inertia, vector(state.rates), torque, seconds)
    else:
        rates = to_world(axes, _turned(inertia, to_body(axes, vector(state.rates)), to_body(axes, torque), seconds))
    store(state.rates, rates)
    half = scale(rates, seconds / 2)
    square = dot(half, half)
    tangent = 1 + square * (1 / 3 + square * 2 / 15)  # tan(angle) / angle; normalising turns it into sine and cosine
    x, y, z, w = compose(quaternion(state.attitude), (half[0] * tangent, half[1] * tangent, half[2] * tangent, 1.0))
    unit = 1.0 / math.sqrt(x * x + y * y + z * z + w * w)
    store(state.attitude, (x * unit, y * unit, z * unit, w * unit))
