"""An extended Kalman filter for the steady wind.

Each vehicle measures its horizontal velocity through the air, a, from air data or from its drag. With vectors as
complex numbers, and v for its velocity over the ground:

    a = (k + i e) (v - p - w - u) + s n b

    p   the briefed profile of the wind at its height and time, which is taken as known
    w   the rest of the steady wind, a slow random walk
    u   the gust at the vehicle, a Gauss-Markov process with Dryden's intensity and length
    k   the measurement's gain, which holds a wrong drag
    e   its skew, which holds a biased compass
    b   the bias of the air data or the accelerometer, in standard deviations and in the body's frame
    n   the direction of the nose
    s   the error that one standard deviation of that bias makes, m/s

A wrong gain looks like a headwind, until the vehicle turns. A difference that no gust of the forecast turbulence could
explain is taken as a change of the steady wind, which is then estimated afresh.
"""

import math
from collections.abc import Sequence

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, kernel, lean_kernel
from skyhaul.dynamics.sensors.errors import ATTITUDE_BIAS
from skyhaul.dynamics.vectors import clip, heading, quaternion
from skyhaul.dynamics.wind import TURBULENCE, dryden_scales
from skyhaul.planners.estimation.kalman import correct, relax
from skyhaul.planners.vehicles import planners_of
from skyhaul.scenarios.world.geometry import XY
from skyhaul.scenarios.world.wind import Wind

WIND, GUST, GAIN, SKEW, BIAS = 0, 2, 4, 5, 6  # the state; the wind, the gust and the bias have two components each
FORECAST_DEVIATION = 0.7  # m/s on each axis
MAX_DEVIATION = 1.2  # m/s, to which the uncertainty grows while nothing flies
WIND_WALK = 0.005  # the growth of the steady wind's variance, m^2/s^3
CALM_GUSTS, CALM_GUST_SECONDS = 0.3, 2.0  # m/s and s, allowed for in air that is forecast to be smooth
MIN_GUST_AIRSPEED = 2.0  # m/s at which eddies pass a vehicle that hangs in still air
DRAG_GAIN_PRIOR = 0.15  # the standard deviation of k, if the wind is measured by drag
ROUGH_GAIN_PRIOR = 0.05  # the same in more than light turbulence, whose gusts would drive a freer k far from the truth
MIN_TRUE_SLOPE = 0.5  # of the slope by which k is learned, under which that learning fades out
MIN_NOISE = 0.3  # m/s, of one measurement
NOISE_PER_BIAS = 3.0  # the standard deviation of a realistic measurement's noise over that of its bias
ERROR_SECONDS = 1.0  # over which s is averaged
CHANGE_DEVIATIONS = 4.0  # of the gusts, beyond which the steady wind has changed


@lean_kernel
def _predicted_air(mean: Array, velocity: complex, bias_effect: complex) -> tuple[complex, complex]:
    """Return the velocity through the air, v - p - w - u, and what the vehicle would measure of it, a."""
    through = velocity - complex(mean[WIND] + mean[GUST], mean[WIND + 1] + mean[GUST + 1])
    return through, complex(mean[GAIN], mean[SKEW]) * through + bias_effect * complex(mean[BIAS], mean[BIAS + 1])


@kernel
def _update(
    mean: Array,
    covariance: Array,
    measurements: Array,
    wind: XY,
    profile: XY,
    error: float,
    turbulence: float,
    seconds: float,
) -> None:
    """Advance one vehicle's filter by `seconds`, to the `wind` that it measures. `profile` is p, and `error` is s."""
    state = measurements[0]
    velocity = complex(state.velocity[0], state.velocity[1])
    air = velocity - complex(wind[0], wind[1])
    velocity -= complex(profile[0], profile[1])
    yaw = heading(quaternion(state.attitude))
    bias_effect = error * complex(math.cos(yaw), math.sin(yaw))
    variance = MIN_NOISE**2 + (NOISE_PER_BIAS * error) ** 2
    ratio, length, _ = dryden_scales(state.position[2] - state.ground)
    gusts = math.hypot(turbulence * ratio, CALM_GUSTS)
    gust_seconds = length / max(abs(air), MIN_GUST_AIRSPEED) if turbulence else CALM_GUST_SECONDS
    for axis in range(2):
        covariance[WIND + axis, WIND + axis] += WIND_WALK * seconds
        relax(mean, covariance, GUST + axis, math.exp(-seconds / gust_seconds), gusts)

    gust = math.hypot(mean[GUST], mean[GUST + 1])
    through, predicted = _predicted_air(mean, velocity, bias_effect)
    scale_variance = abs(through) ** 2 * (covariance[GAIN, GAIN] + covariance[SKEW, SKEW])
    expected = math.sqrt(variance + error**2 + gusts**2 + scale_variance)
    if gust > CHANGE_DEVIATIONS * (1 + DRAG_GAIN_PRIOR) * gusts or abs(air - predicted) > CHANGE_DEVIATIONS * expected:
        for axis in range(2):
            steady = mean[WIND + axis]
            relax(mean, covariance, WIND + axis, 0.0, gust + abs(air - predicted))
            relax(mean, covariance, GUST + axis, 0.0, gusts)
            mean[WIND + axis] = steady

    for turn in (1 + 0j, -1j):  # brings the east component, and then the north one, into the real part
        through, predicted = _predicted_air(mean, velocity, bias_effect)
        # The estimated gust has been fitted to these very measurements, and in the gain's slope would bias that upward.
        # Where the true slope is far less, a change of the gain would explain nothing, and so would never end.
        without_gust = through + complex(mean[GUST], mean[GUST + 1])
        without_gust *= clip((through / without_gust).real / MIN_TRUE_SLOPE, 0.0, 1.0) if without_gust else 0.0
        by_wind, by_gain, by_bias = -turn * complex(mean[GAIN], mean[SKEW]), turn * without_gust, turn * bias_effect
        of_wind = by_wind.real, -by_wind.imag
        jacobian = (*of_wind, *of_wind, by_gain.real, -by_gain.imag, by_bias.real, -by_bias.imag)
        correct(mean, covariance, jacobian, (turn * (air - predicted)).real, variance)


class _VehicleFilter:
    """The filter of one vehicle."""

    def __init__(self, aircraft: Aircraft, turbulence: float) -> None:
        self.aircraft = aircraft
        self.measure_wind = planners_of(aircraft).measure_wind
        # s, from earlier measurements. That of the present one depends on its noise, and would bias the filter.
        self.error = 0.0
        by_drag = ROUGH_GAIN_PRIOR if turbulence > TURBULENCE["light"] else DRAG_GAIN_PRIOR
        gain = 0.0 if aircraft.capabilities.has_air_data else by_drag
        skew = ATTITUDE_BIAS[2] if aircraft.has_realistic_sensors else 0.0
        self.mean = np.array([0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0])
        self.covariance = np.diag(np.square([0.0, 0.0, 0.0, 0.0, gain, skew, 1.0, 1.0]))

    def start(self, wind: XY, deviation: float, gusts: float) -> None:
        """Begin a flight from the fleet's estimate of the wind. What is known of its own errors is kept."""
        self.mean[:GAIN] = *wind, 0.0, 0.0
        self.covariance[:GAIN] = self.covariance[:, :GAIN] = 0.0
        self.covariance[:GAIN, :GAIN] = np.diag(np.square([deviation, deviation, gusts, gusts]))


class WindEstimator:
    """Estimates one horizontal wind for a fleet, which is added to any profile. It starts from the forecast.

    Attributes:
        wind: the mean of the measuring vehicles' estimates, each weighted by its precision, m/s east and north.
        deviation: its standard deviation on each axis, m/s. The vehicles' errors are not taken to cancel.
    """

    def __init__(self, fleet: Sequence[Aircraft], forecast: Wind) -> None:
        self.wind = forecast.velocity
        self.deviation = FORECAST_DEVIATION
        self._turbulence = TURBULENCE[forecast.turbulence]
        self._filters = [_VehicleFilter(each, self._turbulence) for each in fleet]
        self._table = forecast.table if forecast.profile else None
        self._profile: list[XY] = [(0.0, 0.0)] * len(fleet)  # the profile's wind at each vehicle, m/s
        self._measuring: set[int] = set()  # the vehicles that took part in the last update

    def steady_wind_at(self, vehicle: int) -> XY:
        """Return the wind at one vehicle without its gust, m/s."""
        east, north = self._profile[vehicle]
        return east + self.wind[0], north + self.wind[1]

    def wind_at(self, vehicle: int) -> XY:
        """Return the wind at one vehicle with its gust, m/s."""
        if vehicle not in self._measuring:
            return self.steady_wind_at(vehicle)
        east, north, gust_east, gust_north, *_ = self._filters[vehicle].mean.tolist()
        profile_east, profile_north = self._profile[vehicle]
        return profile_east + east + gust_east, profile_north + north + gust_north

    def felt_wind(self, vehicle: int, velocity: XY) -> XY:
        """Return the wind at a vehicle with this ground velocity, m/s, as if no more drag than modelled were at work.

        A long gust can pass for more drag. So this is the wind by which to keep a limit of airspeed.
        """
        gain = max(self._filters[vehicle].mean.item(GAIN), 1.0) if vehicle in self._measuring else 1.0
        east, north = (own - gain * (own - wind) for own, wind in zip(velocity, self.wind_at(vehicle)))
        return east, north

    def update(self, measurements: Array, time: float, seconds: float, measuring: Sequence[int]) -> None:
        """Advance by `seconds` to `time`, with the measurements of the vehicles whose indices are in `measuring`."""
        if self._table:
            heights = measurements["position"][:, 2] - measurements["ground"]
            self._profile = [(east, north) for east, north in self._table.at(heights, time).tolist()]
        before, self._measuring = self._measuring, set()
        east = north = precision = 0.0
        for index in measuring:
            own, rows = self._filters[index], measurements[index : index + 1]
            if not (measured := own.measure_wind(own.aircraft.params, rows)):
                continue
            if index not in before:
                own.start(self.wind, self.deviation, math.hypot(dryden_scales(0.0)[0] * self._turbulence, CALM_GUSTS))
                own.error = measured[2]
            self._measuring.add(index)
            error = own.error if own.aircraft.has_realistic_sensors else 0.0
            _update(
                own.mean, own.covariance, rows, measured[:2], self._profile[index], error, self._turbulence, seconds
            )
            own.error += (measured[2] - own.error) * min(seconds / ERROR_SECONDS, 1.0)
            weight = 2 / (own.covariance.item(WIND, WIND) + own.covariance.item(WIND + 1, WIND + 1))
            east += weight * own.mean.item(WIND)
            north += weight * own.mean.item(WIND + 1)
            precision += weight
        if precision:
            self.wind = east / precision, north / precision
            self.deviation = math.sqrt(len(self._measuring) / precision)
        elif self.deviation < MAX_DEVIATION:
            self.deviation = math.sqrt(self.deviation**2 + WIND_WALK * seconds)
