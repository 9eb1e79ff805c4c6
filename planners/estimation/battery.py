"""The estimate of a battery's true capacity."""

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.sensors.measurement import Measurement

EVIDENCE = 0.01  # of the rated charge, that must flow before the capacity is judged


class CapacityEstimator:
    """Coulombs counted from the current, over the fall of the gauge."""

    def __init__(self, aircraft: Aircraft) -> None:
        self._rated = aircraft.rated_coulombs
        self._coulombs = self._fall = 0.0
        self._last: tuple[float, float] | None = None

    @property
    def health(self) -> float:
        """True over rated capacity."""
        known = max(self._fall, self._coulombs / self._rated) > EVIDENCE and self._fall > 0
        return self._coulombs / self._fall / self._rated if known else 1.0

    def update(self, state: Measurement, seconds: float) -> None:
        soc, current = float(state["soc"]), float(state["current"])
        if self._last and min(current, self._last[1]) > 0 and soc - self._last[0] < EVIDENCE:
            self._coulombs += (current + self._last[1]) / 2 * seconds
            self._fall += self._last[0] - soc
        self._last = soc, current
