"""Steady wind with Dryden turbulence, in the low-altitude form of MIL-F-8785C.

Each gust component is white noise passed through a shaping filter, which advances with the distance flown through the
air. Every state carries its own random generator, so a copy of a state meets the same gusts.
"""

import math

import numpy as np

from skyhaul.dynamics.elementary import cos, exp, log, sqrt
from skyhaul.dynamics.kernel import Array, Record, lean_kernel
from skyhaul.dynamics.vectors import Vector, clip, norm, store, subtract, vector

# Standard deviation of the vertical gusts in m/s: a tenth of 15 and 30 knots.
TURBULENCE = {"none": 0.0, "light": 0.772, "moderate": 1.543}

WIND_FIELDS = {
    "steady_wind": 3,  # world frame, m/s
    "profile_wind": 2,  # the part of that which the scenario's profile gives at the vehicle's height, at this time
    "turbulence": 1,  # a value of TURBULENCE
    "gust_filters": 5,  # the shaping filters' states: one for x, and two each for y and z
    "wind": 3,  # the steady wind plus the gusts
    "random": 1,  # the state of the random generator, a whole number
}

_FOOT = 0.3048  # m
_MIN_AIRSPEED = 2.0  # m/s; eddies drift past even a vehicle that hangs in still air
RANDOM_MODULUS = 2**52


@lean_kernel
def uniform(state: Record) -> float:
    """Return a uniform draw from (0, 1). The generator is a counter, exact in a float, scrambled as in SplitMix64."""
    state.random = state.random + 1.0 if state.random + 1.0 < RANDOM_MODULUS else 0.0
    bits = np.uint64(state.random) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) / RANDOM_MODULUS


@lean_kernel
def gaussian(state: Record) -> float:
    """Return a standard normal draw, by the Box-Muller transform."""
    return sqrt(-2.0 * log(uniform(state))) * cos(2.0 * math.pi * uniform(state))


@lean_kernel
def dryden_scales(altitude: float) -> tuple[float, float, float]:
    """Return the ratio of horizontal to vertical gust intensity, and the horizontal and vertical length scales, m."""
    height = clip(altitude, 10 * _FOOT, 1000 * _FOOT)
    shape = 0.177 + 0.000823 * height / _FOOT
    ratio = exp(-0.4 * log(shape))  # shape^-0.4
    return ratio, height * ratio**3, height


@lean_kernel
def _step_longitudinal(state: Record, step: float) -> float:
    """Advance the filter 1 / (1 + s) by `step` length scales, and return its output, which has unit variance."""
    decay = exp(-step)
    state.gust_filters[0] = decay * state.gust_filters[0] + sqrt(1 - decay * decay) * gaussian(state)
    return state.gust_filters[0]


@lean_kernel
def _step_transverse(state: Record, filters: Array, step: float) -> float:
    """Advance the filter (1 + sqrt(3) s) / (1 + s)^2, as two equal lags in series, and return its output."""
    decay = exp(-step)
    filters[1] = decay * filters[1] + (1 - decay) * filters[0]
    filters[0] = decay * filters[0] + sqrt(1 - decay * decay) * gaussian(state)
    return (sqrt(3.0) * filters[0] + (1 - sqrt(3.0)) * filters[1]) / sqrt(2.0)


@lean_kernel
def step_wind(state: Record, seconds: float) -> Vector:
    """Advance the gusts, and return the wind at the vehicle in the world frame, m/s."""
    x, y, z = vector(state.steady_wind)
    if state.turbulence > 0.0:
        ratio, horizontal, vertical = dryden_scales(state.position[2] - state.ground)
        distance = max(norm(subtract(vector(state.velocity), (x, y, z))), _MIN_AIRSPEED) * seconds
        x += state.turbulence * ratio * _step_longitudinal(state, distance / horizontal)
        y += state.turbulence * ratio * _step_transverse(state, state.gust_filters[1:3], distance / horizontal)
        z += state.turbulence * _step_transverse(state, state.gust_filters[3:5], distance / vertical)
    store(state.wind, (x, y, z))
    return x, y, z
