"""The model of both trackers: a double integrator whose acceleration lags its command, with a constant disturbance."""

import numpy as np
from scipy.linalg import expm

from skyhaul.dynamics.kernel import Array


def prediction(steps: int, step_seconds: float, response_seconds: float) -> tuple[Array, Array]:
    """Position and velocity at each step, from (position, velocity, acceleration, disturbance) and the commands."""
    rates = np.zeros((5, 5))
    rates[0, 1] = rates[1, 2] = rates[1, 3] = 1.0
    rates[2, 2], rates[2, 4] = -1 / response_seconds, 1 / response_seconds
    step = expm(rates * step_seconds)
    powers = [np.linalg.matrix_power(step[:4, :4], k) for k in range(steps + 1)]
    forced = np.zeros((2, steps, steps))
    for k, j in zip(*np.tril_indices(steps)):
        forced[:, k, j] = (powers[k - j] @ step[:4, 4])[:2]
    return np.array(powers[1:])[:, :2].transpose(1, 0, 2).copy(), forced
