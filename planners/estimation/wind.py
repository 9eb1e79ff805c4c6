"""The estimate of the wind."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.wind import TURBULENCE
from skyhaul.planners.vehicles import planners_of
from skyhaul.scenarios.world.world import Wind

WIND_SECONDS = 2.5  # of the filter in smooth air
GUST_SECONDS = 40.0  # more, for each m/s of turbulence


class WindEstimator:
    """One wind for the whole fleet: a low-pass filter, from the forecast on, of what those in the air measure.

    The filter is slower in turbulence, so that gusts pass.
    """

    def __init__(self, fleet: Sequence[Aircraft], forecast: Wind) -> None:
        self.wind = forecast.velocity
        self._meters = [partial(planners_of(each).measure_wind, each.params) for each in fleet]
        self._time_constant = WIND_SECONDS + GUST_SECONDS * TURBULENCE[forecast.turbulence]

    def update(self, measurements: Array, seconds: float, aloft: Sequence[int]) -> None:
        """Take in the measurements of the vehicles whose indices are `aloft`."""
        if winds := [self._meters[i](measurements[i : i + 1]) or self.wind for i in aloft]:
            x, y = np.mean(self.wind + np.subtract(winds, self.wind) * seconds / self._time_constant, axis=0).tolist()
            self.wind = x, y
