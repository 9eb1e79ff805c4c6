"""The steps of a Kalman filter, which change a mean and a covariance in place, and those of a mixture of filters."""

import math

import numpy as np

from skyhaul.dynamics.kernel import Array, kernel, lean_kernel


@kernel
def correct(mean: Array, covariance: Array, jacobian: tuple[float, ...], innovation: float, variance: float) -> float:
    """Take in one scalar measurement, and return the variance S that was expected of its innovation.

        S = H P H' + R,    x += P H' y / S,    P -= P H' H P / S

    The `jacobian` H is the measurement's derivative by the state x, whose covariance is P. The `innovation` y is the
    measurement less its prediction, and the `variance` R is that of its noise.
    """
    size = len(mean)
    cross = np.empty(size)  # P H'
    total = variance
    for row in range(size):
        cross[row] = 0.0
        for column in range(size):
            cross[row] += covariance[row, column] * jacobian[column]
        total += jacobian[row] * cross[row]
    for row in range(size):
        mean[row] += cross[row] * innovation / total
        for column in range(size):
            covariance[row, column] -= cross[row] * cross[column] / total
    return total


@lean_kernel
def add_multiple(mean: Array, covariance: Array, target: int, source: int, factor: float) -> None:
    """Predict a step in which the state `target` grows by `factor` times the state `source`."""
    mean[target] += factor * mean[source]
    for other in range(len(mean)):
        covariance[target, other] += factor * covariance[source, other]
    for other in range(len(mean)):
        covariance[other, target] += factor * covariance[other, source]


@lean_kernel
def relax(mean: Array, covariance: Array, state: int, decay: float, deviation: float) -> None:
    """Predict a step of a first-order Gauss-Markov state, which keeps the share `decay` of its value.

    `deviation` is its standard deviation in the long run. With a `decay` of 0 all that was known of it is forgotten.
    """
    add_multiple(mean, covariance, state, state, decay - 1.0)
    covariance[state, state] += (1 - decay * decay) * deviation**2


@lean_kernel
def normalise(log_weights: Array, weights: Array) -> None:
    """Shift the log-weights so that the largest is 0, and write the probabilities that they stand for."""
    best = -math.inf
    for value in log_weights:
        best = max(best, value)
    total = 0.0
    for k in range(len(weights)):
        log_weights[k] -= best
        weights[k] = math.exp(log_weights[k])
        total += weights[k]
    for k in range(len(weights)):
        weights[k] /= total


@lean_kernel
def collapse(weights: Array, means: Array, covariances: Array, mean: Array, covariance: Array) -> None:
    """Write the mean and the covariance of a mixture of Gaussians."""
    mean[:] = 0.0
    covariance[:] = 0.0
    for k in range(len(weights)):
        for row in range(len(mean)):
            mean[row] += weights[k] * means[k, row]
    for k in range(len(weights)):
        for row in range(len(mean) if weights[k] else 0):
            for column in range(len(mean)):
                spread = (means[k, row] - mean[row]) * (means[k, column] - mean[column])
                covariance[row, column] += weights[k] * (covariances[k, row, column] + spread)
