"""Whether anything that a parked fleet's forecast rests on has changed, so that it is worth making again."""

import math

from skyhaul.planners.execution.controller import FleetController
from skyhaul.planners.execution.world_model import WorldModel

# The changes of the estimates that are too small to count.
BATTERY_RESOLUTION = 1e-4  # of the state of charge and its deviation, of the health and of the resistance
WIND_RESOLUTION = 0.1  # m/s
WIND_DEVIATION_RESOLUTION = 0.01  # m/s


class Stillness:
    """Watches a fleet that waits on the ground for its timetable. While its estimates stand still, so do its forecasts.

    They count as still once the reviews of `seconds` have all seen the same ones.
    """

    def __init__(self, belief: WorldModel, controller: FleetController, seconds: float) -> None:
        self._belief = belief
        self._controller = controller
        self._seconds = seconds
        self._reference: list[float] = []  # the estimates at the first of those reviews
        self._first_review = self._last_review = -math.inf  # s

    def holds(self) -> bool:
        """Return whether a review now would see what the last ones saw."""
        return self._last_review > self._first_review + self._seconds and self._is_unchanged()

    def note_review(self) -> None:
        """Count a review of the plan that is made now."""
        self._last_review = self._belief.time
        if not self._is_unchanged():
            self._first_review = self._belief.time
            self._reference = self._estimates() if self._controller.waits_for_timetable() else []

    def _is_unchanged(self) -> bool:
        controller = self._controller
        if not self._reference or controller.last_change >= self._first_review or not controller.waits_for_timetable():
            return False
        return math.dist(self._estimates(), self._reference) < 1

    def _estimates(self) -> list[float]:
        """Return the estimates that can change on the ground, each in units of its resolution."""
        belief = self._belief
        east, north = belief.wind
        values = [east / WIND_RESOLUTION, north / WIND_RESOLUTION, belief.wind_deviation / WIND_DEVIATION_RESOLUTION]
        for estimator in belief.estimators:
            battery = estimator.battery
            shares = battery.soc, battery.soc_deviation, battery.health, battery.resistance
            values += [share / BATTERY_RESOLUTION for share in shares]
        return values
