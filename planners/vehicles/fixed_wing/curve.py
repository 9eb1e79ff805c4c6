"""A route's chain, smoothed, certified, and cut into legs."""

import math
from dataclasses import replace

import numpy as np
import shapely

from skyhaul.planners.legs.leg import FlyBy, Landed, Leg, Orbit
from skyhaul.planners.legs.planner import UnflyableLegError
from skyhaul.planners.smoothing import bezier, certificate
from skyhaul.planners.smoothing.spline import TurnLimits, smooth_chain
from skyhaul.planners.vehicles.fixed_wing import flying
from skyhaul.planners.vehicles.fixed_wing.chain import Chain
from skyhaul.planners.vehicles.fixed_wing.passages import SETTLING


class Curve:
    """Distances here are stations: along the chain, which the curve follows closely but not exactly."""

    def __init__(self, timer: flying.LegTimer, chain: Chain, turns: TurnLimits) -> None:
        self.chain, self._timer, self._turns = chain, timer, turns
        self._controls = smooth_chain(chain.passages[0].entry, chain.arcs, turns.spacing)
        self._path, parameters = bezier.sample(self._controls, flying.SPACING)
        self._stations = parameters * turns.spacing
        self._altitudes = np.full(len(parameters), timer.aircraft.cruise_altitude)
        self._airspeeds = np.full(len(parameters), timer.aircraft.cruise_speed)
        for passage, station in zip(chain.passages, chain.stations):
            if passage.profile:
                on = (self._stations >= station) & (self._stations <= station + passage.length + turns.spacing)
                self._altitudes[on], self._airspeeds[on] = passage.profile(self._stations[on] - station)

    def certify(self, walls: shapely.Geometry, clearance: float, leaving: float) -> None:
        """Prove the limits, or raise. A route that begins too near a wall may keep only `leaving` on its first leg."""
        stations, turns = self.chain.stations, self._turns
        begins = np.arange(len(self._controls)) * turns.spacing
        owners = np.clip(np.searchsorted(stations, begins, side="right") - 1, 0, len(stations) - 2)
        needed = np.where(owners == 0, min(leaving, clearance), clearance)
        if self.chain.passages[0].profile is None:
            needed[begins < self.chain.passages[0].length + turns.spacing] = 0.0  # too late to change
        too_near = certificate.clearances(self._controls, walls) < needed
        for index in range(len(stations) - 1):
            if too_near[owners == index].any():
                raise UnflyableLegError("its curve could not be proved clear", index)
        if not certificate.keeps_curvature(self._controls, 1 / turns.radius, turns.sharpness):
            raise UnflyableLegError("its curve could not be proved within the turn limit", 0)

    def legs(self, counts: list[int], finish: shapely.Geometry | None = None) -> list[Leg]:
        """A leg for each call, where `counts` says how many calls share each passage after the first.

        The last leg ends on entering `finish`, if that is given. Its arc, on to a circle, is then only a reserve.
        """
        legs, start = [], 0.0
        for passage, station, count in zip(self.chain.passages[1:], self.chain.stations[1:], counts):
            if passage.centre is None:
                end = station + passage.length
                legs.append(replace(self.leg(start, end), hold=Landed() if passage.profile else FlyBy()))
                start = end
                continue
            for begins, ends in zip(station + np.array(passage.marks[:count]), station + np.array(passage.marks[1:])):
                if finish and passage is self.chain.passages[-1]:
                    inside = shapely.contains_xy(finish, self._path.points) & (self._stations >= start)
                    begins = min(begins, self._stations[inside].min(initial=begins))
                arc = self.leg(begins, ends)
                round_again = flying.circle(arc.path.points[-1], passage.centre, math.copysign(1, passage.arcs[0][0]))
                orbit = Orbit(self._timer.level(round_again), arc, SETTLING * self._turns.spacing)
                legs.append(replace(self.leg(start, begins), hold=orbit))
                start = ends
        return legs

    def leg(self, start: float, end: float) -> Leg:
        first, last = np.searchsorted(self._stations, [start, end]).clip(max=len(self._stations) - 1)
        part = slice(first, last + 1)
        return self._timer.leg(self._path[part], self._altitudes[part], self._airspeeds[part], self._turns.radius)
