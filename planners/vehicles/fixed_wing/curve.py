"""Smoothing a wing's chain of arcs into a spline, certifying that, and cutting it into legs."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.legs.leg import FlyBy, Landed, Leg, Orbit
from skyhaul.planners.legs.planner import UnflyableLegError
from skyhaul.planners.smoothing import bezier, certificate
from skyhaul.planners.smoothing.spline import TurnLimits, smooth_chain
from skyhaul.planners.vehicles.fixed_wing import flying
from skyhaul.planners.vehicles.fixed_wing.chain import Chain
from skyhaul.planners.vehicles.fixed_wing.heights import HEIGHT_TOLERANCE, Heights
from skyhaul.planners.vehicles.fixed_wing.passages import TRANSITION_SPACINGS, Passage


class Curve:
    """The smooth curve of a whole route, with a height and an airspeed at each of its points.

    All distances here are measured along the chain, which the curve follows closely but not exactly.
    """

    def __init__(self, timer: flying.LegTimer, chain: Chain, limits: TurnLimits) -> None:
        self._timer = timer
        self._chain = chain
        self._limits = limits
        self._controls = smooth_chain(chain.passages[0].entry, chain.arcs, limits.spacing)
        self._path, parameters = bezier.sample(self._controls, flying.SPACING)
        self._distances = parameters * limits.spacing
        self._altitudes = np.full(len(parameters), timer.aircraft.cruise_altitude)
        self._airspeeds = np.full(len(parameters), timer.aircraft.cruise_speed)
        self._profiled = np.zeros(len(parameters), dtype=bool)  # whether a point is on a climb-out or an approach
        for passage, entry in zip(chain.passages, chain.arc_lengths):
            if passage.profile:
                on = self._on(passage, entry)
                self._altitudes[on], self._airspeeds[on] = passage.profile(self._distances[on] - entry)
                self._profiled |= on

    def set_heights(self, heights: Heights, first_height: float) -> None:
        """Choose the heights between the climb-out and the approach. With no climb-out they begin at `first_height`, m.

        Raises:
            UnflyableLegError: there is no room to climb over a roof, or to descend from one to the approach.
        """
        start, end = self._chain.passages[0], self._chain.passages[-1]
        least = np.where(self._profiled, 0.0, heights.least(self._path.points))
        ends: list[tuple[int, float, int]] = []  # a point's index, the height there, and the index of its leg
        if start.profile:
            last = min(int(np.searchsorted(self._distances, start.length)), len(least) - 1)
            ends.append((last, float(start.profile(np.array([start.length]))[0][0]), 0))
        else:
            is_at_base = first_height < heights.base + HEIGHT_TOLERANCE
            ends.append((0, heights.base if is_at_base else first_height, 0))
            committed = self._on(start, 0.0)  # this may pass over roofs that the rest of the curve goes round
            least[committed] = np.maximum(least[committed], ends[0][1])
        if end.profile:
            first = int(np.searchsorted(self._distances, self._chain.arc_lengths[-1]))
            ends.append((first, float(end.profile(np.zeros(1))[0][0]), len(self._chain.passages) - 2))
        for index, height, _ in ends:
            least[index] = max(least[index], height)
        circles = []
        for passage, entry in zip(self._chain.passages, self._chain.arc_lengths):
            if passage.centre is not None:
                circles.append(on := self._on(passage, entry))
                lap = flying.circle(np.array(passage.entry[:2]), passage.centre, 1.0)
                least[on] = np.maximum(least[on], heights.least(lap.points).max())
        altitudes = heights.over(least, self._distances, circles)
        for index, height, leg_index in ends:
            if altitudes[index] > height + HEIGHT_TOLERANCE:
                raise UnflyableLegError("it has no room to climb over the obstacles, or to come down", leg_index)
        self._altitudes = np.where(self._profiled, self._altitudes, altitudes)

    def _on(self, passage: Passage, entry: float) -> Array:
        """Return a mask of the points on a passage that begins at the distance `entry`, m. The last one runs on."""
        end = math.inf if passage is self._chain.passages[-1] else entry + passage.length
        return (self._distances >= entry) & (self._distances <= end)

    def certify(self, walls: shapely.Geometry, clearance: float, first_clearance: float) -> None:
        """Prove that the curve keeps its turn limits and `clearance` m from the walls, or raise `UnflyableLegError`.

        A route may begin too near a wall, so its first leg need keep only `first_clearance`, if that is less.
        """
        entries, limits = self._chain.arc_lengths, self._limits
        piece_starts = np.arange(len(self._controls)) * limits.spacing
        leg_indices = np.clip(np.searchsorted(entries, piece_starts, side="right") - 1, 0, len(entries) - 2)
        needed = np.where(leg_indices == 0, min(first_clearance, clearance), clearance)
        start = self._chain.passages[0]
        if committed := start.committed if start.profile else start.length:
            needed[piece_starts < committed + limits.spacing] = 0.0  # too late to change
        too_near = certificate.clearances(self._controls, walls) < needed
        if too_near.any():
            raise UnflyableLegError("its curve could not be proved clear", int(leg_indices[too_near][0]))
        if not certificate.proves_curvature_limits(self._controls, 1 / limits.radius, limits.sharpness):
            raise UnflyableLegError("its curve could not be proved within the turn limit", 0)

    def legs(self, counts: list[int], finish: shapely.Geometry | None = None) -> list[Leg]:
        """Return a leg for each call, where `counts` says how many calls share each passage after the first.

        The last leg ends on entering the area `finish`, if that is given. Its arc, on to a circle, is then a reserve.
        """
        legs = []
        start = 0.0
        for passage, entry, count in zip(self._chain.passages[1:], self._chain.arc_lengths[1:], counts):
            if passage.centre is None:
                end = entry + passage.length
                legs.append(replace(self.leg(start, end), hold=Landed() if passage.profile else FlyBy()))
                start = end
                continue
            for arrival, departure in pairwise(entry + np.array(passage.marks[: count + 1])):
                if finish and passage is self._chain.passages[-1]:
                    inside = shapely.contains_xy(finish, self._path.points) & (self._distances >= start)
                    arrival = self._distances[inside].min(initial=arrival)
                arc = self.leg(arrival, departure)
                lap = flying.circle(arc.path.points[-1], passage.centre, math.copysign(1, passage.arcs[0][0]))
                height = float(self._timer.world.height(arc.trajectory.positions[-1]))
                orbit = Orbit(self._timer.cruise_leg(lap, height), arc, TRANSITION_SPACINGS * self._limits.spacing)
                legs.append(replace(self.leg(start, arrival), hold=orbit))
                start = departure
        return legs

    def leg(self, start: float, end: float) -> Leg:
        """Return the part of the curve between two distances, m, as a leg."""
        first, last = np.searchsorted(self._distances, [start, end]).clip(max=len(self._distances) - 1)
        part = slice(first, last + 1)
        return self._timer.leg(self._path[part], self._altitudes[part], self._airspeeds[part], self._limits.radius)
