"""Smoothing a wing's chain of arcs into a spline, certifying that, and cutting it into legs."""

import math
from collections.abc import Sequence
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
from skyhaul.planners.vehicles.fixed_wing.ground_proof import height_bounds
from skyhaul.planners.vehicles.fixed_wing.heights import Heights, Outline
from skyhaul.planners.vehicles.fixed_wing.hill_chains import too_steep
from skyhaul.planners.vehicles.fixed_wing.passages import TRANSITION_SPACINGS, Passage


class Curve:
    """The smooth curve of a whole route, with a z and an airspeed at each of its points.

    All distances here are measured along the chain, which the curve follows closely but not exactly.
    """

    def __init__(self, timer: flying.LegTimer, chain: Chain, limits: TurnLimits) -> None:
        self._timer = timer
        self._chain = chain
        self._limits = limits
        self._controls = smooth_chain(chain.passages[0].entry, chain.arcs, limits.spacing)
        self._path, self._parameters = bezier.sample(self._controls, flying.SPACING)
        self._distances = self._parameters * limits.spacing
        self._z = np.full(len(self._distances), np.nan)  # m; a climb-out or an approach brings its own
        self._airspeeds = np.full(len(self._distances), timer.aircraft.cruise_speed)
        for passage, entry in zip(chain.passages, chain.arc_lengths):
            if passage.profile:
                on = self._on(passage, entry)
                self._z[on], self._airspeeds[on] = passage.profile(self._distances[on] - entry)

    def set_heights(self, heights: Heights, first_z: float, cruise_heights: Sequence[float]) -> None:
        """Choose z between the climb-out and the approach, and prove that the whole curve clears any terrain.

        With no climb-out it begins at `first_z`, m. Each leg prefers its entry of `cruise_heights`, m above the ground.

        Raises:
            UnflyableLegError: there is no room to climb over a roof or the ground, or to come down from there.
        """
        outline = Outline(self._chain.passages, self._chain.arc_lengths, first_z, cruise_heights)
        tunnel = heights.route_tunnel(self._path, self._distances, outline)
        if tunnel.shortfalls().any():
            raise too_steep(tunnel, outline, heights)
        self._z = np.where(np.isnan(self._z), heights.profile(tunnel, outline), self._z)
        if heights.world.terrain:
            self._certify_heights(*heights.limits_to_prove(tunnel, outline), outline)

    def _certify_heights(self, least: Array, most: Array, outline: Outline) -> None:
        """Prove that the curve stays between these heights above the ground, m, or raise `UnflyableLegError`."""
        lowest, highest = height_bounds(self._timer.world, self._controls, self._parameters, self._z)
        is_low = lowest < np.minimum(least[:-1], least[1:])
        if len(faults := np.flatnonzero(is_low | (highest > np.maximum(most[:-1], most[1:])))):
            x, y = self._path.points[faults[0]]
            limit = "clear of the ground" if is_low[faults[0]] else "under the ceiling"
            problem = f"its curve could not be proved {limit} at ({x:.0f}, {y:.0f})"
            raise UnflyableLegError(problem, outline.leg_at(self._distances[faults[0]]))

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

    def legs(self, counts: list[int], departures: Sequence[float], finish: shapely.Geometry | None = None) -> list[Leg]:
        """Return a leg for each call, where `counts` says how many calls share each passage after the first.

        Each is timed for its entry of `departures`, s. The last leg ends on entering the area `finish`, if that is
        given. Its arc, on to a circle, is then a reserve.
        """
        legs: list[Leg] = []
        start = 0.0
        for passage, entry, count in zip(self._chain.passages[1:], self._chain.arc_lengths[1:], counts):
            if passage.centre is None:
                end = entry + passage.length
                leg = self.leg(start, end, departures[len(legs)])
                legs.append(replace(leg, hold=Landed() if passage.profile else FlyBy()))
                start = end
                continue
            for arrival, leaving in pairwise(entry + np.array(passage.marks[: count + 1])):
                if finish and passage is self._chain.passages[-1]:
                    inside = shapely.contains_xy(finish, self._path.points) & (self._distances >= start)
                    arrival = self._distances[inside].min(initial=arrival)
                departure = max(departures[len(legs)], self._timer.air.time)
                leg = self.leg(start, arrival, departure)
                arc = self.leg(arrival, leaving, departure + leg.seconds)
                circle = flying.circle(arc.path.points[-1], passage.centre, math.copysign(1, passage.arcs[0][0]))
                lap = self._timer.at(departure + leg.seconds).cruise_leg(circle, flying.profile_of(arc)[0][-1])
                legs.append(replace(leg, hold=Orbit(lap, arc, TRANSITION_SPACINGS * self._limits.spacing)))
                start = leaving
        return legs

    def leg(self, start: float, end: float, departure: float = 0.0) -> Leg:
        """Return the part of the curve between two distances, m, as a leg that begins at a time, s."""
        first, last = np.searchsorted(self._distances, [start, end]).clip(max=len(self._distances) - 1)
        part = slice(first, last + 1)
        timer = self._timer.at(departure)
        return timer.leg(self._path[part], self._z[part], self._airspeeds[part], self._limits.radius)
