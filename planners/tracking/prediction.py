"""The prediction model of both model predictive controllers (MPC), along one axis.

It is a double integrator whose acceleration a follows the command u with a first-order lag tau, and which a constant
disturbance d pushes:

    dp/dt = v,    dv/dt = a + d,    da/dt = (u - a) / tau,    dd/dt = 0

The command is held over each step, and the matrix exponential discretises the model exactly.
"""

import numpy as np
from scipy.linalg import expm

from skyhaul.dynamics.kernel import Array


def prediction_matrices(steps: int, step_seconds: float, response_seconds: float) -> tuple[Array, Array]:
    """Return the free response, shaped (2, steps, 4), and the forced response, shaped (2, steps, steps).

    `free @ (p, v, a, d) + forced @ commands` has two rows: the position and the velocity at the end of each step.
    `response_seconds` is the lag tau.
    """
    system = np.zeros((5, 5))  # the state, and then the command
    system[0, 1] = system[1, 2] = system[1, 3] = 1.0
    system[2, [2, 4]] = -1 / response_seconds, 1 / response_seconds
    transition = expm(system * step_seconds)
    powers = [np.linalg.matrix_power(transition[:4, :4], k) for k in range(steps + 1)]
    forced = np.zeros((2, steps, steps))
    for k, j in zip(*np.tril_indices(steps)):
        forced[:, k, j] = (powers[k - j] @ transition[:4, 4])[:2]
    return np.array(powers[1:])[:, :2].transpose(1, 0, 2).copy(), forced
