"""Estimation of the steady wind."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.wind import TURBULENCE
from skyhaul.planners.vehicles import planners_of
from skyhaul.scenarios.world.world import Wind

WIND_SECONDS = 2.5  # the filter's time constant in smooth air
GUST_SECONDS = 40.0  # added to the time constant for each m/s of turbulence


class WindEstimator:
    """Estimates one horizontal `wind` for the fleet, m/s, by a low-pass filter of what airborne vehicles measure.

    The filter starts from the forecast. It is slower in turbulence, so that it averages the gusts out.
    """

    def __init__(self, fleet: Sequence[Aircraft], forecast: Wind) -> None:
        self.wind = forecast.velocity
        self._measure_wind = [partial(planners_of(each).measure_wind, each.params) for each in fleet]
        self._time_constant = WIND_SECONDS + GUST_SECONDS * TURBULENCE[forecast.turbulence]

    def update(self, measurements: Array, seconds: float, airborne: Sequence[int]) -> None:
        """Advance the filter by `seconds`, with the measurements of the vehicles whose indices are in `airborne`."""
        if winds := [self._measure_wind[i](measurements[i : i + 1]) or self.wind for i in airborne]:
            x, y = np.mean(self.wind + np.subtract(winds, self.wind) * seconds / self._time_constant, axis=0).tolist()
            self.wind = x, y
