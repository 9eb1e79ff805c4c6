"""The rest of a route at the costs of the wind that is estimated now, and not of the wind that it was planned in."""

import math
from dataclasses import replace

import numpy as np

from skyhaul.planners.legs.air import WIND_TOLERANCE, Air
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.legs.trajectory import TIME_STEP
from skyhaul.planners.plans.stops import Progress
from skyhaul.planners.vehicles import planners_of
from skyhaul.scenarios.world.geometry import XY
from skyhaul.scenarios.world.world import World


class PresentCosts:
    """Costs legs again in another wind, and keeps the results while the wind stays within `WIND_TOLERANCE`."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._wind: XY = (math.inf, math.inf)
        self._legs: dict[tuple[Leg, float], Leg] = {}

    def in_wind(self, route: Progress, wind: XY) -> Progress:
        """Return the route as it would go in this uniform wind, m/s, and at the times that are forecast now.

        Raises:
            NoPathError: a leg could not be flown.
        """
        if math.dist(wind, self._wind) > WIND_TOLERANCE:
            self._wind = wind
            self._legs.clear()
        is_over = bool(route.stops) and route.flown >= route.stops[0].leg.seconds
        air = Air(self._world, self._wind)
        departures = [0.0] * len(route.stops) if air.is_steady else route.departures
        stops = [
            stop if is_over and k == 0 else replace(stop, leg=self._leg(stop.leg, air.at(departure)))
            for k, (stop, departure) in enumerate(zip(route.stops, departures))
        ]
        flown = route.flown
        if stops and flown and (new := stops[0].leg.trajectory) is not (old := route.stops[0].leg.trajectory):
            flown = TIME_STEP * int(np.searchsorted(new.samples, old.samples[old.row(flown)])) or TIME_STEP
        return route._replace(stops=stops, flown=flown)

    def _leg(self, leg: Leg, air: Air) -> Leg:
        if (leg, air.time) not in self._legs:
            self._legs[leg, air.time] = planners_of(leg.aircraft).leg_in_air(leg, air)
        return self._legs[leg, air.time]
