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
    """Distances here are arc_lengths: along the chain, which the curve follows closely but not exactly."""

    def __init__(self, timer: flying.LegTimer, chain: Chain, turns: TurnLimits) -> None:
        self.chain, self._timer, self._turns = chain, timer, turns
        self._controls = smooth_chain(chain.passages[0].entry, chain.arcs, turns.spacing)
        self._path, parameters = bezier.sample(self._controls, flying.SPACING)
        self._arc_lengths = parameters * turns.spacing
        self._altitudes = np.full(len(parameters), timer.aircraft.cruise_altitude)
        self._airspeeds = np.full(len(parameters), timer.aircraft.cruise_speed)
        for passage, arc_length in zip(chain.passages, chain.arc_lengths):
            if passage.profile:
                on = (self._arc_lengths >= arc_length) & (
                    self._arc_lengths <= arc_length + passage.length + turns.spacing
                )
                self._altitudes[on], self._airspeeds[on] = passage.profile(self._arc_lengths[on] - arc_length)

    def certify(self, walls: shapely.Geometry, clearance: float, leaving: float) -> None:
        """Prove the limits, or raise. A route that begins too near a wall may keep only `leaving` on its first leg."""
        arc_lengths, turns = self.chain.arc_lengths, self._turns
        begins = np.arange(len(self._controls)) * turns.spacing
        owners = np.clip(np.searchsorted(arc_lengths, begins, side="right") - 1, 0, len(arc_lengths) - 2)
        needed = np.where(owners == 0, min(leaving, clearance), clearance)
        if self.chain.passages[0].profile is None:
            needed[begins < self.chain.passages[0].length + turns.spacing] = 0.0  # too late to change
        too_near = certificate.clearances(self._controls, walls) < needed
        for index in range(len(arc_lengths) - 1):
            if too_near[owners == index].any():
                raise UnflyableLegError("its curve could not be proved clear", index)
        if not certificate.keeps_curvature(self._controls, 1 / turns.radius, turns.sharpness):
            raise UnflyableLegError("its curve could not be proved within the turn limit", 0)

    def legs(self, counts: list[int], finish: shapely.Geometry | None = None) -> list[Leg]:
        """A leg for each call, where `counts` says how many calls share each passage after the first.

        The last leg ends on entering `finish`, if that is given. Its arc, on to a circle, is then only a reserve.
        """
        legs, start = [], 0.0
        for passage, arc_length, count in zip(self.chain.passages[1:], self.chain.arc_lengths[1:], counts):
            if passage.centre is None:
                end = arc_length + passage.length
                legs.append(replace(self.leg(start, end), hold=Landed() if passage.profile else FlyBy()))
                start = end
                continue
            for begins, ends in zip(
                arc_length + np.array(passage.marks[:count]), arc_length + np.array(passage.marks[1:])
            ):
                if finish and passage is self.chain.passages[-1]:
                    inside = shapely.contains_xy(finish, self._path.points) & (self._arc_lengths >= start)
                    begins = min(begins, self._arc_lengths[inside].min(initial=begins))
                arc = self.leg(begins, ends)
                round_again = flying.circle(arc.path.points[-1], passage.centre, math.copysign(1, passage.arcs[0][0]))
                orbit = Orbit(self._timer.level(round_again), arc, SETTLING * self._turns.spacing)
                legs.append(replace(self.leg(start, begins), hold=orbit))
                start = ends
        return legs

    def leg(self, start: float, end: float) -> Leg:
        first, last = np.searchsorted(self._arc_lengths, [start, end]).clip(max=len(self._arc_lengths) - 1)
        part = slice(first, last + 1)
        return self._timer.leg(self._path[part], self._altitudes[part], self._airspeeds[part], self._turns.radius)
