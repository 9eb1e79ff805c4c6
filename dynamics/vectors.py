"""Vectors and quaternions as tuples, which kernels keep in registers. Quaternions are (x, y, z, w)."""

import math

from skyhaul.dynamics.kernel import Array, lean_kernel

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]

GRAVITY = 9.81  # m/s^2


@lean_kernel
def vector(array: Array) -> Vector:
    return array[0], array[1], array[2]


@lean_kernel
def quaternion(array: Array) -> Quaternion:
    return array[0], array[1], array[2], array[3]


@lean_kernel
def store(array: Array, values: tuple[float, ...]) -> None:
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
    return math.sqrt(dot(a, a))


@lean_kernel
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@lean_kernel
def to_world(attitude: Quaternion, a: Vector) -> Vector:
    axis = (attitude[0], attitude[1], attitude[2])
    twice = scale(cross(axis, a), 2.0)
    return add(add(a, scale(twice, attitude[3])), cross(axis, twice))


@lean_kernel
def to_body(attitude: Quaternion, a: Vector) -> Vector:
    return to_world((-attitude[0], -attitude[1], -attitude[2], attitude[3]), a)


@lean_kernel
def compose(a: Quaternion, b: Quaternion) -> Quaternion:
    """The rotation `b`, then `a`."""
    u, v = (a[0], a[1], a[2]), (b[0], b[1], b[2])
    x, y, z = add(add(scale(v, a[3]), scale(u, b[3])), cross(u, v))
    return x, y, z, a[3] * b[3] - dot(u, v)


@lean_kernel
def from_angles(bank: float, pitch: float, yaw: float) -> Quaternion:
    """As pilots count them: right wing down, nose up; and the heading anticlockwise from east."""
    turned = compose(
        (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)), (0.0, -math.sin(pitch / 2), 0.0, math.cos(pitch / 2))
    )
    return compose(turned, (math.sin(bank / 2), 0.0, 0.0, math.cos(bank / 2)))


@lean_kernel
def bank_and_pitch(attitude: Quaternion) -> tuple[float, float]:
    up = to_body(attitude, (0.0, 0.0, 1.0))
    return math.atan2(up[1], up[2]), math.asin(clip(up[0], -1.0, 1.0))


@lean_kernel
def wrapped(angle: float) -> float:
    """Into [-pi, pi)."""
    return (angle + math.pi) % math.tau - math.pi


@lean_kernel
def heading(attitude: Quaternion) -> float:
    """The direction of the nose, anticlockwise from east."""
    nose = to_world(attitude, (1.0, 0.0, 0.0))
    return math.atan2(nose[1], nose[0])


@lean_kernel
def segment_gap(x: float, y: float, x0: float, y0: float, x1: float, y1: float) -> float:
    """From a point to a segment."""
    dx, dy = x1 - x0, y1 - y0
    share = min(max(((x - x0) * dx + (y - y0) * dy) / max(dx * dx + dy * dy, 1e-18), 0.0), 1.0)
    return math.sqrt((x - x0 - share * dx) ** 2 + (y - y0 - share * dy) ** 2)


@lean_kernel
def lag(seconds: float, time_constant: float) -> float:
    """The share of its remaining gap that a first-order lag closes in `seconds`. Stable for any step."""
    return min(seconds / (time_constant + 0.5 * seconds), 1.0)
