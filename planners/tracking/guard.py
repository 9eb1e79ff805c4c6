"""The fallback that keeps an aircraft flying when its tracker fails."""

import math
from typing import cast

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.planners.common.errors import SolverError, describe_error
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.tracking import PlanningTracker, Tracker

BRAKING_GAIN = 1.5  # 1/s


class GuardedTracker:
    """A wrapper round a tracker that always returns a setpoint.

    While the tracker fails, the aircraft brakes to a hover for `braking_seconds`. After that the `fallback` flies on.
    """

    def __init__(
        self, aircraft: Aircraft, tracker: Tracker, fallback: Tracker, period: float, braking_seconds: float = 0.0
    ) -> None:
        self.tracker = tracker
        self.fault = ""  # describes the tracker's first failure, if it has had one
        self._fallback = fallback
        self._period = period
        self._braking_seconds = braking_seconds
        self._max_braking = aircraft.airframe.envelope.acceleration
        self._failing_seconds = 0.0
        self._is_planner = isinstance(tracker, PlanningTracker)  # cached, because checking a protocol is slow

    @property
    def planner(self) -> PlanningTracker | None:
        """The wrapped tracker if it is a `PlanningTracker`, else None."""
        return cast(PlanningTracker, self.tracker) if self._is_planner else None

    def track(self, state: Measurement, leg: Leg, clock: float) -> Array:
        """Return the tracker's setpoint, or a safe one if it raises or does not give three finite numbers."""
        try:
            setpoint = np.asarray(self.tracker.track(state, leg, clock), dtype=float)
            if setpoint.shape != (3,) or not math.isfinite(sum(setpoint.tolist())):
                raise SolverError("its answer is not three finite numbers")
        except Exception as error:  # whatever a solver or a user's class raises, the aircraft is still in the air
            self.fault = self.fault or describe_error(error)
            self._failing_seconds += self._period
            if self._failing_seconds > self._braking_seconds:
                return self._fallback.track(state, leg, clock)
            return np.clip(-BRAKING_GAIN * state["velocity"], -self._max_braking, self._max_braking)
        self._failing_seconds = 0.0
        if (planner := self.planner) and planner.failures:
            self.fault = self.fault or "it found no answer"
        return setpoint
