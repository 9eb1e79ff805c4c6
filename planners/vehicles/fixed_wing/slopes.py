"""How steeply a wing can climb and descend over the ground."""

import math
from typing import cast

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vehicles.fixed_wing.winged import Winged
from skyhaul.planners.legs.timing import ground_speeds
from skyhaul.scenarios.world.world import World

THROTTLE_SHARE = 0.9  # of the rate of climb at full throttle, that a plan may use
NO_CLIMB = 0.05  # m/s, which stands for no climb at all
AIRSPEEDS = 16  # from the cruise speed to the top speed, at which the rate of climb is found


class Slopes:
    """The limits on a wing's slopes, fully loaded and in the mission's thinnest air. A slope is in m for each m.

    Attributes:
        wind: the strongest wind that a route may meet, m/s.
        climb: the greatest rate of climb at the cruise speed, m/s.
        descent: the greatest rate of descent, m/s.
        rise: the steepest climb that it can make on any course.
        fall: the same for a descent.
    """

    def __init__(self, aircraft: Aircraft, world: World, wind: Array) -> None:
        airframe = cast(Winged, aircraft.airframe)
        self._airspeeds = np.linspace(aircraft.cruise_speed, max(aircraft.top_speed, aircraft.cruise_speed), AIRSPEEDS)
        self._climbs = np.full(AIRSPEEDS, airframe.envelope.climb)
        if world.has_atmosphere:
            most = airframe.max_climbs(aircraft.params, airframe.mass + aircraft.capacity, self._airspeeds)
            self._climbs = np.clip(THROTTLE_SHARE * most, NO_CLIMB, self._climbs)
        self._depends_on_course = world.terrain is not None and world.wind.profile is None
        self.wind = wind
        self.climb = float(self._climbs[0])
        self.descent = airframe.envelope.descent
        self.rise = self.climb / (aircraft.cruise_speed + math.hypot(*wind))
        self.fall = self.descent / (aircraft.cruise_speed + math.hypot(*wind))

    def steps(self, tangents: Array, distances: Array) -> tuple[Array, Array]:
        """Return how far it can rise, and how far it can fall, from each point of a track to the next, m."""
        seconds = np.diff(distances) / self._ground_speeds(tangents[1:], self._airspeeds[0])
        return self.climb * seconds, self.descent * seconds

    def max_airspeeds(self, tangents: Array, slopes: Array) -> Array:
        """Return the highest airspeed at which it keeps its rates on each slope, m/s. It is at least that of cruise."""
        fastest = np.full(len(slopes), self._airspeeds[0])
        for airspeed, climb in zip(self._airspeeds, self._climbs):
            rates = slopes * self._ground_speeds(tangents, airspeed)
            fastest[(rates <= climb) & (rates >= -self.descent)] = airspeed
        return fastest

    def _ground_speeds(self, tangents: Array, airspeed: float) -> Array | float:
        """Return the greatest ground speed on each course, m/s. No headwind is counted on, as it may drop."""
        if not self._depends_on_course:
            return airspeed + math.hypot(*self.wind)
        return np.maximum(ground_speeds(tangents, self.wind, airspeed), airspeed)
