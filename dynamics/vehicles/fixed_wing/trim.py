"""The equations of motion of a wing, and the trim that holds it in steady flight."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.dynamics.vehicles.fixed_wing.forces import air_data, flipped, loads

_FLIP = np.array([1.0, -1.0, -1.0])


class Trim(NamedTuple):
    """`actuators` are aileron, elevator, throttle and rudder. `residual` is near 0 if it can be trimmed."""

    alpha: float
    beta: float
    bank: float
    pitch: float
    actuators: Array
    residual: float


def accelerations(params: Array, mass: float, velocity: Array, rates: Array, force: Array, moment: Array) -> Array:
    """The rates of change of (u, v, w, p, q, r) in the textbook's body frame. `force` includes the weight."""
    axes = _FLIP[:, None] * Rotation.from_quat(params["principal_axes"][0]).as_matrix()
    inertia = axes @ np.diag(params["inertia"][0]) @ axes.T
    turning = np.linalg.solve(inertia, moment - np.cross(rates, inertia @ rates))
    return np.concatenate([force / mass - np.cross(rates, velocity), turning])


def in_still_air(
    params: Array,
    mass: float,
    velocity: Array,
    rates: Array,
    bank: float,
    pitch: float,
    actuators: Array,
    voltage: float,
) -> Array:
    """`accelerations` under the wing's own forces."""
    force, moment, _ = loads(params[0], air_data(flipped(tuple(velocity))), tuple(rates), actuators, voltage)
    return accelerations(params, mass, velocity, rates, force + mass * GRAVITY * _down(bank, pitch), np.array(moment))


def trim(
    params: Array, mass: float, airspeed: float, voltage: float, climb: float = 0.0, radius: float = math.inf
) -> Trim:
    """Steady flight at a flight-path angle `climb`, turning right at `radius`, with as little sideslip as it can."""

    def residuals(unknowns: Array) -> Array:
        alpha, beta, bank, pitch = unknowns[:4]
        direction = np.array([math.cos(alpha) * math.cos(beta), math.sin(beta), math.sin(alpha) * math.cos(beta)])
        rates = airspeed * math.cos(climb) / radius * _down(bank, pitch)
        unbalanced = in_still_air(params, mass, airspeed * direction, rates, bank, pitch, unknowns[4:], voltage)
        return np.array(
            [*unbalanced, direction @ _down(bank, pitch) + math.sin(climb), 1e-3 * beta, 1e-7 * unknowns[-1]]
        )

    most = params["max_deflection"][0]
    bounds = ([-1.5] * 4 + [-most, -most, 0.0, -most], [1.5] * 4 + [most, most, 1.0, most])
    best = least_squares(residuals, [0.05, 0, 0, 0.05, 0, 0, 0.7, 0], bounds=bounds, xtol=1e-13, ftol=1e-13, gtol=1e-13)
    alpha, beta, bank, pitch = best.x[:4].tolist()
    return Trim(alpha, beta, bank, pitch, best.x[4:], float(np.abs(best.fun[:-2]).max()))


def _down(bank: float, pitch: float) -> Array:
    return np.array([-math.sin(pitch), math.cos(pitch) * math.sin(bank), math.cos(pitch) * math.cos(bank)])
