"""The criteria of a stable approach. A wing that does not meet them goes around, if it can."""

import math
from typing import cast

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.dynamics.vehicles.fixed_wing.winged import Winged
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.piloting.pilot import Instability
from skyhaul.planners.vehicles.fixed_wing.low_flight import MIN_TURN_HEIGHT
from skyhaul.planners.vehicles.fixed_wing.runways import stopping_distance

COMMITTED_HEIGHT = 1.0  # m above the ground, under which a wing lands whatever happens
MEAN_SECONDS = 1.0  # over which the errors are averaged, because a shorter gust is over before it can be escaped
MAX_HEIGHT_ERROR, HEIGHT_ERROR_SHARE = 1.0, 0.2  # m, and the share of the planned height that is added to it
MAX_OFFSET, OFFSET_SHARE = 5.0, 0.5  # likewise, across the centreline
MAX_SINK_ERROR = 1.2  # m/s
MIN_STALL_MARGIN = 1.1  # the least airspeed, over the stall speed
MIN_SPEED_LOSS = 0.1  # of the planned airspeed, that may be lost however near the stall that is
MAX_OVERRUN = 0.8  # of the planned slide, by which the slide may be longer


class ApproachMonitor:
    """Compares the last part of a landing with its plan, every `period` seconds."""

    def __init__(self, aircraft: Aircraft, period: float) -> None:
        self._airframe = cast(Winged, aircraft.airframe)
        self._params = aircraft.params
        self._gain = min(period / MEAN_SECONDS, 1.0)
        self._errors = np.zeros(6)  # in the order of the faults, as shares of their limits
        self.instability: Instability | None = None  # the worst fault at the last update, if there was one

    def reset(self) -> None:
        self._errors[:] = 0.0
        self.instability = None

    def update(self, state: Measurement, leg: Leg, clock: float, offset: float) -> None:
        """Judge the state `clock` seconds into a leg that is descending to land, and `offset` m to one side of it."""
        position, velocity, _ = leg.trajectory.now(clock)
        height, planned = (
            state["position"][2] - state["ground"],
            max(position[2] - state["ground"], self._airframe.rest_height),
        )
        if min(height, planned) > MIN_TURN_HEIGHT or height < COMMITTED_HEIGHT or state["grounded"]:
            self.reset()
            return
        height_error = (height - planned) / (MAX_HEIGHT_ERROR + HEIGHT_ERROR_SHARE * planned)
        airspeed = leg.airspeeds[leg.trajectory.row(clock)]
        slowest = MIN_STALL_MARGIN * self._airframe.stall_speed(self._params, float(state["mass"]))
        slide = stopping_distance(math.hypot(*state["velocity"][:2]))
        planned_slide = stopping_distance(max(math.hypot(*velocity[:2]), airspeed))
        faults = {
            "too high": height_error,
            "too low": -height_error,
            "off the centreline": offset / (MAX_OFFSET + OFFSET_SHARE * planned),
            "sinking too fast": (velocity[2] - state["velocity"][2]) / MAX_SINK_ERROR,
            "too slow": (airspeed - state["airspeed"]) / max(airspeed - slowest, MIN_SPEED_LOSS * airspeed),
            "too fast to stop": (slide / planned_slide - 1) / MAX_OVERRUN,
        }
        self._errors += self._gain * (np.array(list(faults.values())) - self._errors)
        worst = int(self._errors.argmax())
        severity = float(self._errors[worst])
        self.instability = Instability(list(faults)[worst], severity) if severity > 1 else None
