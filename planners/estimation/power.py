"""A Kalman filter for the ratio of the power that a vehicle draws to the power that its model gives.

The model is the one that legs are costed with, evaluated on the motion that was measured. So the ratio takes in a
wrong mass, drag or efficiency, and the ammeter's gain error, but not the wind.
"""

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.planners.vehicles import planners_of
from skyhaul.scenarios.world.geometry import XY

WINDOW_SECONDS = 1.0
RATIO_PRIOR = 0.1  # a standard deviation
RATIO_WALK = 0.0015  # the standard deviation of its change in one window
POWER_NOISE = 0.15  # of one window's mean power, as a share of the power of cruise


class PowerEstimator:
    """Estimates one vehicle's `ratio` of real to modelled power, with its `variance`."""

    def __init__(self, aircraft: Aircraft) -> None:
        self.ratio = 1.0
        self.variance = RATIO_PRIOR**2
        self._aircraft = aircraft
        self._modelled_power = planners_of(aircraft).modelled_power
        self._first_velocity: Array | None = None  # of the window, or None if none is open
        self._first_wind = 0.0, 0.0
        self._seconds = self._joules = 0.0

    @property
    def significant_ratio(self) -> float:
        """The ratio, or 1 if that is within a standard deviation of it. Its noise then leaves a sound plan alone."""
        return self.ratio if (self.ratio - 1) ** 2 > self.variance else 1.0

    def update(self, state: Measurement, watts: float, wind: XY, seconds: float) -> None:
        """Take a measurement in flight, `seconds` after the last, with the power drawn and the wind at the vehicle."""
        self._seconds += seconds
        self._joules += watts * seconds
        if self._first_velocity is not None:
            if self._seconds < WINDOW_SECONDS - 1e-6:
                return
            velocity = state["velocity"]
            winds = np.array([wind[0] + self._first_wind[0], wind[1] + self._first_wind[1], 0.0])
            air = (velocity + self._first_velocity - winds) / 2
            acceleration = (velocity - self._first_velocity) / self._seconds
            density_ratio = float(state["air_density"]) / self._aircraft.airframe.air_density
            modelled = self._modelled_power(self._aircraft, float(state["mass"]), air, acceleration, density_ratio)
            self._correct(self._joules / self._seconds, modelled)
        self._first_velocity = state["velocity"].copy()
        self._first_wind = wind
        self._seconds = self._joules = 0.0

    def pause(self) -> None:
        """Drop the open window, because the vehicle is not flying on its battery."""
        self._first_velocity = None

    def foreseen_deviation(self, seconds: float) -> float:
        """Return the relative standard deviation that the ratio will have after `seconds` more of cruise."""
        return (1 / self.variance + seconds / WINDOW_SECONDS / POWER_NOISE**2) ** -0.5 / self.ratio

    def _correct(self, measured: float, modelled: float) -> None:
        self.variance += RATIO_WALK**2
        gain = (
            self.variance * modelled / (self.variance * modelled**2 + (POWER_NOISE * self._aircraft.cruise_power) ** 2)
        )
        self.ratio += gain * (measured - self.ratio * modelled)
        self.variance *= 1 - gain * modelled
