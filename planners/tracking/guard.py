"""What is flown when a tracker has no answer."""

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.planners.common.errors import SolverError, in_words
from skyhaul.planners.legs.model import Leg
from skyhaul.planners.tracking import Tracker
from skyhaul.planners.tracking.followers import Follower
from skyhaul.planners.tracking.steering import pure_pursuit

HOLD_SECONDS = 3.0
BRAKING_GAIN = 1.5  # 1/s


class Guard:
    """A multirotor brakes to a hover. If its tracker stays silent, pure pursuit, which needs no solver, flies on.

    A wing cannot stop, so pure pursuit takes over at once; its course ends in a circle.
    """

    def __init__(self, aircraft: Aircraft, period: float) -> None:
        self._follower, self._period = Follower(aircraft, pure_pursuit), period
        self._patience = HOLD_SECONDS if aircraft.kind == "multirotor" else 0.0
        self._most = aircraft.airframe.envelope.acceleration if aircraft.kind == "multirotor" else 0.0
        self._silent_for = 0.0
        self.fault = ""  # the first

    def track(self, tracker: Tracker, state: Measurement, leg: Leg, clock: float) -> Array:
        try:
            setpoint = np.asarray(tracker.track(state, leg, clock), dtype=float)
            if setpoint.shape != (3,) or not np.isfinite(setpoint.sum()):
                raise SolverError("its answer is not three finite numbers")
        except Exception as error:  # whatever a solver or a user's class raises, the aircraft is still in the air
            self.fault, self._silent_for = self.fault or in_words(error), self._silent_for + self._period
            if self._silent_for > self._patience:
                return self._follower.track(state, leg, clock)
            return np.clip(-BRAKING_GAIN * state["velocity"], -self._most, self._most)
        self._silent_for = 0.0
        return setpoint
