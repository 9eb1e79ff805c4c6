"""Estimation of a battery's true capacity by coulomb counting."""

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.sensors.measurement import Measurement

MIN_DISCHARGE = 0.01  # the share of the charge that must be drawn before the estimate is used
MAX_SOC_RISE = 0.01  # a larger rise in the state of charge between two measurements means a battery swap


class CapacityEstimator:
    """Estimates the capacity as the integral of the discharge current over the drop in the state of charge."""

    def __init__(self, aircraft: Aircraft) -> None:
        self._rated = aircraft.rated_coulombs
        self._coulombs = self._soc_drop = 0.0
        self._last_soc = self._last_current = 0.0

    @property
    def health(self) -> float:
        """The estimated capacity over the rated one. It is 1 until enough charge has been drawn."""
        known = max(self._soc_drop, self._coulombs / self._rated) > MIN_DISCHARGE and self._soc_drop > 0
        return self._coulombs / self._soc_drop / self._rated if known else 1.0

    def update(self, state: Measurement, seconds: float) -> None:
        """Add a measurement taken `seconds` after the last. The interval counts only if both show a discharge."""
        soc, current = float(state["soc"]), float(state["current"])
        if min(current, self._last_current) > 0 and soc - self._last_soc < MAX_SOC_RISE:
            self._coulombs += (current + self._last_current) / 2 * seconds
            self._soc_drop += self._last_soc - soc
        self._last_soc, self._last_current = soc, current
