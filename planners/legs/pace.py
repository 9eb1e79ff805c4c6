"""The speeds at which a leg can be flown."""

import math
from collections.abc import Callable
from enum import IntEnum

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.planners.energy.pack import internal_power
from skyhaul.planners.legs.timing import ground_speeds

AIRSPEEDS = 29  # that are compared, from the slowest to the top speed
COURSES = 36  # for which the best of them is found
SLOWEST_SHARE = 0.2  # of the top speed, for an aircraft that can hover


class Pace(IntEnum):
    """How fast a leg is flown. Plans keep to `CRUISE` unless the battery or the time needs another."""

    CRUISE = 0  # the vehicle's cruise speed
    BEST_RANGE = 1  # the airspeed that takes the least energy for each metre over the ground
    TOP = 2  # the vehicle's top speed


class BestRange:
    """The airspeed of best range on each course, in one wind and with half of the full payload.

    `power` returns the electrical power of level flight, W, at a mass, kg, for each of some airspeeds, m/s.
    """

    def __init__(self, aircraft: Aircraft, wind: Array, power: Callable[[float, Array], Array]) -> None:
        slowest = aircraft.capabilities.min_airspeed or SLOWEST_SHARE * aircraft.top_speed
        airspeeds = np.linspace(slowest, aircraft.top_speed, AIRSPEEDS)
        watts = internal_power(aircraft, power(aircraft.airframe.mass + aircraft.capacity / 2, airspeeds))
        self._courses = np.arange(COURSES) * math.tau / COURSES
        tangents = np.column_stack([np.cos(self._courses), np.sin(self._courses)])
        metres_per_joule = [ground_speeds(tangents, wind, speed) / each for speed, each in zip(airspeeds, watts)]
        self._best = airspeeds[::-1][np.argmax(metres_per_joule[::-1], axis=0)]  # with no headway, the fastest

    def airspeeds(self, tangents: Array) -> Array:
        """Return the best airspeed along each unit tangent, m/s."""
        return np.interp(np.arctan2(tangents[:, 1], tangents[:, 0]), self._courses, self._best, period=math.tau)
