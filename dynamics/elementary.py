"""Sines, arctangents, exponentials and logarithms as plain arithmetic, for the kernels of a physics step.

A call into the C library takes one number at a time, and so keeps a loop over `lanes` from being vectorised. These
functions reduce their argument to a short interval, and evaluate a polynomial there. For finite arguments of the sizes
that a flight has, they agree with the C library to about 1e-15.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite.ir import FunctionType
from numba import types
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial

from skyhaul.dynamics.kernel import Array, lean_kernel

_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023  # of a float64
_MAX_EXPONENT = 700.0  # e to this power, or to its negative, is still a normal float64
_LN_2 = math.log(2)
_SQRT_2 = math.sqrt(2)
_TAN_EIGHTH_PI = math.tan(math.pi / 8)


def _interpolate(function: Callable[[Array], Array], stop: float, degree: int) -> Array:
    """Return the polynomial that meets the function at the Chebyshev points from 0 to `stop`, highest power first."""
    return Chebyshev.interpolate(function, degree, [0, stop]).convert(kind=Polynomial).coef[::-1].copy()


# Polynomials, with the highest power first. All but that of the exponential are in the square of the argument.
_SINE = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1)])  # sin(x) / x, up to pi / 2
_COSINE = np.array([(-1) ** k / math.factorial(2 * k) for k in range(10, -1, -1)])
_EXPONENTIAL = np.array([1 / math.factorial(k) for k in range(12, -1, -1)])  # up to ln(2) / 2
_AREA_TANGENT = np.array([1 / (2 * k + 1) for k in range(9, -1, -1)])  # artanh(x) / x, up to 0.172
_ARCTANGENT = _interpolate(lambda square: np.arctan(np.sqrt(square)) / np.sqrt(square), _TAN_EIGHTH_PI**2, 10)


@lean_kernel
def _polynomial(coefficients: Array, x: float) -> float:
    """Evaluate a polynomial by Horner's rule."""
    value = coefficients[0]
    for index in range(1, len(coefficients)):
        value = value * x + coefficients[index]
    return value


@intrinsic
def sqrt(_: Any, x: types.Float) -> Any:
    """Return the root by the processor's own instruction. `math.sqrt` would call the C library for a negative x."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = arguments[0].type
        root = builder.module.declare_intrinsic("llvm.sqrt", [double], FunctionType(double, [double]))
        return builder.call(root, arguments)

    return types.float64(types.float64), emit


@lean_kernel
def hypot(x: float, y: float) -> float:
    return sqrt(x * x + y * y)


@lean_kernel
def _without_half_turns(angle: float) -> tuple[float, float]:
    """Return the angle less its nearest multiple of pi, and the sign that this puts on its sine and cosine."""
    half_turns = np.rint(angle * (1 / math.pi))
    is_even = 2 * np.rint(half_turns / 2) == half_turns
    return angle - half_turns * math.pi, 1.0 if is_even else -1.0


@lean_kernel
def sin(angle: float) -> float:
    rest, sign = _without_half_turns(angle)
    return sign * rest * _polynomial(_SINE, rest * rest)


@lean_kernel
def cos(angle: float) -> float:
    rest, sign = _without_half_turns(angle)
    return sign * _polynomial(_COSINE, rest * rest)


@lean_kernel
def tan(angle: float) -> float:
    return sin(angle) / cos(angle)


@lean_kernel
def atan2(y: float, x: float) -> float:
    """Return the direction of the point (x, y), from -pi to pi. That of the origin is 0."""
    small, large = min(abs(x), abs(y)), max(abs(x), abs(y))
    is_near_diagonal = small > _TAN_EIGHTH_PI * large  # then the angle is measured from the diagonal
    rise, run = (small - large, small + large) if is_near_diagonal else (small, large)
    tangent = rise / run if large else 0.0
    angle = tangent * _polynomial(_ARCTANGENT, tangent * tangent) + (math.pi / 4 if is_near_diagonal else 0.0)
    if abs(y) > abs(x):
        angle = math.pi / 2 - angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)


@lean_kernel
def asin(sine: float) -> float:
    return atan2(sine, sqrt((1 - sine) * (1 + sine)))


@lean_kernel
def exp(x: float) -> float:
    """Return e^x as 2^n e^r, with a whole n and a small r. Beyond `_MAX_EXPONENT` either way, it is constant."""
    x = min(max(x, -_MAX_EXPONENT), _MAX_EXPONENT)
    doublings = np.rint(x * (1 / _LN_2))
    power_of_two = np.int64((int(doublings) + _EXPONENT_BIAS) << _MANTISSA_BITS).view(np.float64)
    return power_of_two * _polynomial(_EXPONENTIAL, x - doublings * _LN_2)


@lean_kernel
def log(x: float) -> float:
    """Return the natural logarithm of a positive x = 2^n m as n ln(2) + 2 artanh((m - 1) / (m + 1)), with m near 1."""
    doublings = (np.float64(x * _SQRT_2).view(np.int64) >> _MANTISSA_BITS) - _EXPONENT_BIAS
    mantissa = np.int64(np.float64(x).view(np.int64) - (doublings << _MANTISSA_BITS)).view(np.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    return doublings * _LN_2 + 2 * ratio * _polynomial(_AREA_TANGENT, ratio * ratio)
