"""A Kalman filter for the position and the velocity that a tracker flies by.

Each world axis has its own filter, of the position p, the velocity v, the position's drift d and the velocity's bias b.
The accelerometer, turned into the world frame, drives the prediction. The measurements are p + d and v + b. A vehicle
that is parked also knows that v = 0, which reveals the bias, and so lets the velocity hold the drift in check.
"""

import math

import numpy as np

from skyhaul.dynamics import vectors as vec
from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.sensors import errors
from skyhaul.planners.estimation.kalman import add_multiple, correct, relax

POSITION, VELOCITY, DRIFT, BIAS = range(4)  # the state of one axis
ACCELERATION_NOISE = 0.02  # the spectral density of what the accelerometer misses in flight, m^2/s^3
CONTACT_NOISE = 100.0  # the same on the ground, where its readings are not used
POSITION_NOISE = 0.02  # m, besides the drift
MAX_PARKED_SPEED = 0.3  # m/s as measured, with the motors stopped
PARKED_SPEED_NOISE = 0.01  # m/s
UNKNOWN = 1e4  # a standard deviation that is larger than any world, m, and any speed, m/s


@kernel
def _update(means: Array, covariances: Array, last: Array, measurements: Array, seconds: float) -> None:
    """Advance the filters by `seconds` to the one measurement, and write their position and velocity into it.

    `last` holds the acceleration at the last measurement, and then whether the vehicle was on the ground.
    """
    state = measurements[0]
    force = vec.to_world(vec.quaternion(state.attitude), vec.vector(state.specific_force))
    acceleration = vec.subtract(force, (0.0, 0.0, vec.GRAVITY))
    touching = state.grounded or last[3]
    parked = state.grounded and vec.norm(vec.vector(state.velocity)) < MAX_PARKED_SPEED
    for actuator in state.actuators:
        parked = parked and actuator == 0
    for axis in range(3):
        mean, covariance = means[axis], covariances[axis]
        add_multiple(mean, covariance, POSITION, VELOCITY, seconds / 2)
        mean[VELOCITY] += 0.0 if touching else (last[axis] + acceleration[axis]) / 2 * seconds
        covariance[VELOCITY, VELOCITY] += (CONTACT_NOISE if touching else ACCELERATION_NOISE) * seconds
        add_multiple(mean, covariance, POSITION, VELOCITY, seconds / 2)
        relax(mean, covariance, DRIFT, math.exp(-seconds / errors.DRIFT_SECONDS), errors.POSITION_DRIFT[axis])
        if parked:
            correct(mean, covariance, (0.0, 1.0, 0.0, 0.0), -mean[VELOCITY], PARKED_SPEED_NOISE**2)
        innovation = state.velocity[axis] - mean[VELOCITY] - mean[BIAS]
        correct(mean, covariance, (0.0, 1.0, 0.0, 1.0), innovation, errors.VELOCITY_NOISE**2)
        height = (mean[POSITION] if seconds else state.position[2]) - state.surface
        share = errors.drift_share(height) if axis == 2 else 1.0
        innovation = state.position[axis] - mean[POSITION] - share * mean[DRIFT]
        correct(mean, covariance, (1.0, 0.0, share, 0.0), innovation, POSITION_NOISE**2)
        state.position[axis] = mean[POSITION]
        state.velocity[axis] = mean[VELOCITY]
        last[axis] = acceleration[axis]
    last[3] = state.grounded


class MotionEstimator:
    """Estimates the position and the velocity of one vehicle that has realistic sensors."""

    def __init__(self) -> None:
        self._means = np.zeros((3, 4))
        priors = [(UNKNOWN, UNKNOWN, drift, errors.VELOCITY_BIAS) for drift in errors.POSITION_DRIFT]
        self._covariances = np.array([np.diag(np.square(each)) for each in priors])
        self._last = np.zeros(4)

    @property
    def position_deviation(self) -> float:
        """The standard deviation of the position on its least certain axis, m."""
        return math.sqrt(max(self._covariances[:, POSITION, POSITION].tolist()))

    def update(self, measurements: Array, seconds: float) -> None:
        """Take one `Measurement` record, `seconds` after the last, and put the estimates in place of its readings."""
        _update(self._means, self._covariances, self._last, measurements, seconds)
