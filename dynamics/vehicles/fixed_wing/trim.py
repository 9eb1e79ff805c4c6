"""A wing's equations of motion, and its trim: the attitude and controls that hold it in steady flight.

Vectors are in the body frame of Beard and McLain, which is forward, right, down. `params` is an array of one record.
"""

import math
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.dynamics.vehicles.fixed_wing.forces import air_data, flip_frame, loads

_FLIP = np.array([1.0, -1.0, -1.0])  # from Skyhaul's body frame to the textbook's


class Trim(NamedTuple):
    """A trimmed flight condition, with angles in radians.

    `actuators` are the aileron, elevator, throttle and rudder. `residual` is the largest error left in the equations of
    steady flight, which is near 0 if the wing can be trimmed.
    """

    alpha: float
    beta: float
    bank: float
    pitch: float
    actuators: Array
    residual: float


def accelerations(params: Array, mass: float, velocity: Array, rates: Array, force: Array, moment: Array) -> Array:
    """Return the derivatives of the velocity (u, v, w) and the body rates (p, q, r). `force` includes the weight."""
    from scipy.spatial.transform import Rotation  # it is slow to import, and only wings need it

    axes = _FLIP[:, None] * Rotation.from_quat(params["principal_axes"][0]).as_matrix()
    inertia = axes @ np.diag(params["inertia"][0]) @ axes.T
    angular = np.linalg.solve(inertia, moment - np.cross(rates, inertia @ rates))
    return np.concatenate([force / mass - np.cross(rates, velocity), angular])


def in_still_air(
    params: Array, mass: float, velocity: Array, rates: Array, bank: float, pitch: float, controls: Array, volts: float
) -> Array:
    """Return the `accelerations` in still air, with the actuators at `controls` and the battery at `volts`."""
    force, moment, _ = loads(params[0], air_data(flip_frame(tuple(velocity))), tuple(rates), controls, volts, 0.0)
    weight = mass * GRAVITY * _down_direction(bank, pitch)
    return accelerations(params, mass, velocity, rates, force + weight, np.array(moment))


def trim(
    params: Array, mass: float, airspeed: float, voltage: float, climb: float = 0.0, radius: float = math.inf
) -> Trim:
    """Solve for steady flight at the flight-path angle `climb`, rad, in a right turn of `radius`, m.

    It is a bounded least-squares problem. Small penalties choose the solution with the least sideslip and rudder.
    """
    from scipy.optimize import least_squares  # it is slow to import, and only wings need it

    def residuals(unknowns: Array) -> Array:
        alpha, beta, bank, pitch = unknowns[:4]
        down = _down_direction(bank, pitch)
        direction = np.array([math.cos(alpha) * math.cos(beta), math.sin(beta), math.sin(alpha) * math.cos(beta)])
        rates = airspeed * math.cos(climb) / radius * down
        unbalanced = in_still_air(params, mass, airspeed * direction, rates, bank, pitch, unknowns[4:], voltage)
        return np.array([*unbalanced, direction @ down + math.sin(climb), 1e-3 * beta, 1e-7 * unknowns[-1]])

    limit = params["max_deflection"][0]
    bounds = ([-1.5] * 4 + [-limit, -limit, 0.0, -limit], [1.5] * 4 + [limit, limit, 1.0, limit])
    best = least_squares(residuals, [0.05, 0, 0, 0.05, 0, 0, 0.7, 0], bounds=bounds, xtol=1e-13, ftol=1e-13, gtol=1e-13)
    alpha, beta, bank, pitch = best.x[:4].tolist()
    return Trim(alpha, beta, bank, pitch, best.x[4:], float(np.abs(best.fun[:-2]).max()))


def _down_direction(bank: float, pitch: float) -> Array:
    """Return the unit vector of gravity in the body frame."""
    return np.array([-math.sin(pitch), math.cos(pitch) * math.sin(bank), math.cos(pitch) * math.cos(bank)])
