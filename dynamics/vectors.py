"""Vector and quaternion algebra on tuples, which kernels keep in registers. Quaternions are (x, y, z, w).

An attitude is the rotation from the body frame (forward, left, up) to the world frame (east, north, up).
"""

import math

import numpy as np

from skyhaul.dynamics.elementary import asin, atan2, cos, sin, sqrt
from skyhaul.dynamics.kernel import Array, lean_kernel

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]

GRAVITY = 9.81  # m/s^2


@lean_kernel
def vector(array: Array) -> Vector:
    """Return the first three elements of an array as a tuple."""
    return array[0], array[1], array[2]


@lean_kernel
def quaternion(array: Array) -> Quaternion:
    """Return the first four elements of an array as a tuple."""
    return array[0], array[1], array[2], array[3]


@lean_kernel
def store(array: Array, values: tuple[float, ...]) -> None:
    """Copy a tuple into the front of an array."""
    for index in range(len(values)):
        array[index] = values[index]


@lean_kernel
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@lean_kernel
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@lean_kernel
def scale(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@lean_kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@lean_kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@lean_kernel
def norm(a: Vector) -> float:
    return sqrt(dot(a, a))


@lean_kernel
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@lean_kernel
def to_world(attitude: Quaternion, a: Vector) -> Vector:
    """Rotate a vector from the body frame to the world frame."""
    axis = (attitude[0], attitude[1], attitude[2])
    twice = scale(cross(axis, a), 2.0)
    return add(add(a, scale(twice, attitude[3])), cross(axis, twice))


@lean_kernel
def to_body(attitude: Quaternion, a: Vector) -> Vector:
    """Rotate a vector from the world frame to the body frame."""
    return to_world((-attitude[0], -attitude[1], -attitude[2], attitude[3]), a)


@lean_kernel
def compose(a: Quaternion, b: Quaternion) -> Quaternion:
    """Return the quaternion product, which is the rotation `b` followed by `a`."""
    u, v = (a[0], a[1], a[2]), (b[0], b[1], b[2])
    x, y, z = add(add(scale(v, a[3]), scale(u, b[3])), cross(u, v))
    return x, y, z, a[3] * b[3] - dot(u, v)


@lean_kernel
def from_euler_angles(bank: float, pitch: float, yaw: float) -> Quaternion:
    """Return the attitude with these Euler angles, rad: right wing down, nose up, and anticlockwise from east."""
    about_z = (0.0, 0.0, sin(yaw / 2), cos(yaw / 2))
    about_y = (0.0, -sin(pitch / 2), 0.0, cos(pitch / 2))
    return compose(compose(about_z, about_y), (sin(bank / 2), 0.0, 0.0, cos(bank / 2)))


@lean_kernel
def bank_and_pitch(attitude: Quaternion) -> tuple[float, float]:
    """Return the bank angle, positive with the right wing down, and the pitch angle, positive nose up, rad."""
    up = to_body(attitude, (0.0, 0.0, 1.0))
    return atan2(up[1], up[2]), asin(clip(up[0], -1.0, 1.0))


@lean_kernel
def wrap_angle(angle: float) -> float:
    """Return the same angle in [-pi, pi)."""
    return angle - math.tau * np.floor((angle + math.pi) / math.tau)


@lean_kernel
def heading(attitude: Quaternion) -> float:
    """Return the direction of the nose, anticlockwise from east, rad."""
    nose = to_world(attitude, (1.0, 0.0, 0.0))
    return atan2(nose[1], nose[0])


@lean_kernel
def distance_to_segment(x: float, y: float, x0: float, y0: float, x1: float, y1: float) -> float:
    """Return the distance from the point (x, y) to the segment from (x0, y0) to (x1, y1)."""
    dx, dy = x1 - x0, y1 - y0
    share = min(max(((x - x0) * dx + (y - y0) * dy) / max(dx * dx + dy * dy, 1e-18), 0.0), 1.0)
    return sqrt((x - x0 - share * dx) ** 2 + (y - y0 - share * dy) ** 2)


@lean_kernel
def lag_fraction(seconds: float, time_constant: float) -> float:
    """Return the fraction of its error that a first-order lag removes in `seconds`. It is stable for any step."""
    return min(seconds / (time_constant + 0.5 * seconds), 1.0)
