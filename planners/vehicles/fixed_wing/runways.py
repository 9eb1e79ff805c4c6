"""A wing's climb-outs from a catapult, and its approaches to a belly landing."""

import math
from collections.abc import Iterator
from typing import cast

import numpy as np
import shapely

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import FRICTION
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.dynamics.vehicles.fixed_wing.winged import Winged
from skyhaul.planners.legs.planner import InitialState
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.dubins import Arc, Pose, as_pose, end_pose, poses_along
from skyhaul.planners.smoothing.spline import TurnLimits
from skyhaul.planners.vehicles.fixed_wing.passages import Passage, Profile, length_of
from skyhaul.scenarios.world.geometry import XY

TURN_ANGLES = np.radians([0, 45, 90, 135, 180, 225, 270, 360, 540, 720])  # of a climb-out or an approach, either way
MIN_TURN_HEIGHT = 15.0  # m under which it flies straight
TOUCHDOWN_SINK = 0.5  # m/s
FLARE_SECONDS = 2.0
AIM_POINT = 0.8  # stopping distances past the threshold
MIN_RUNWAY_LENGTH = 3.0  # stopping distances
MAX_TAILWIND = 0.15  # of the approach speed
CHECK_SPACING = 10.0  # m between the points at which a passage is checked against the obstacles
FIELD_HEADINGS = np.radians([0, 30, -30, 60, -60, 90, -90])  # off the wind, for a landing on open ground


class Runways:
    """Makes climb-outs and approaches that clear every obstacle, low ones included, at the height they pass it."""

    def __init__(self, aircraft: Aircraft, airspace: Airspace, limits: TurnLimits, wind: Array) -> None:
        self._aircraft = aircraft
        self._airspace = airspace
        self._limits = limits
        self._wind = wind
        self._envelope = cast(Winged, aircraft.airframe).envelope
        self._min_speed = aircraft.min_speed  # m/s, at launch and on the approach
        self._stopping_distance = self._min_speed**2 / (2 * FRICTION * GRAVITY)
        self.min_length = MIN_RUNWAY_LENGTH * self._stopping_distance  # m, of a usable runway
        self._obstacles = shapely.STRtree([obstacle.shape for obstacle in airspace.obstacles])
        self._heights = np.array([obstacle.height or np.inf for obstacle in airspace.obstacles])

    def climb_outs(self, initial: InitialState, start: Passage | None) -> list[Passage]:
        """Return the clear climbs to cruise altitude: from the passage `start` in the air, or else from a catapult."""
        cruise_speed, cruise_altitude = self._aircraft.cruise_speed, self._aircraft.cruise_altitude
        height = float(self._airspace.world.height(initial.position))
        slope = self._envelope.climb / (cruise_speed + math.hypot(*self._wind) / 2)
        first_speed = cruise_speed if start else self._min_speed

        def profile(distances: Array) -> tuple[Array, Array]:
            squares = np.minimum(first_speed**2 + 2 * self._envelope.acceleration * distances, cruise_speed**2)
            return np.minimum(height + slope * distances, cruise_altitude), np.sqrt(squares)

        start = start or Passage(as_pose([*initial.position[:2], initial.heading]))
        straight = max(MIN_TURN_HEIGHT - height, 0.0) / slope
        bends = self._bends((cruise_altitude - height) / slope - straight)
        passages = (Passage(start.entry, (*start.arcs, (0.0, straight), *bend), profile=profile) for bend in bends)
        return list(filter(self._is_clear, passages))

    def approaches(self, strip: tuple[XY, XY]) -> list[Passage]:
        """Return the clear approaches to a runway: into the wind if there are any, else with a slight tailwind."""
        options: list[Passage] = []
        both_ways = np.array([strip, strip[::-1]])
        for threshold, end in sorted(both_ways, key=lambda ends: (ends[1] - ends[0]) @ self._wind):
            direction = (end - threshold) / math.dist(threshold, end)
            tailwind = direction @ self._wind
            if tailwind < MAX_TAILWIND * self._min_speed and (not options or tailwind < 0.1):
                aim = threshold + AIM_POINT * self._stopping_distance * direction
                options += self._approaches_to(as_pose([*aim, math.atan2(direction[1], direction[0])]))
        return options

    def field_approaches(self, near: Array) -> Iterator[list[Passage]]:
        """Yield the clear approaches to each point of open ground on a grid, from the nearest to `near` outward."""
        upwind = math.atan2(-self._wind[1], -self._wind[0])
        x_min, y_min, x_max, y_max = self._airspace.bounds
        grid = np.mgrid[-12:13, -12:13].reshape(2, -1).T * (2 * self._limits.radius) + near
        grid = grid[((grid > (x_min, y_min)) & (grid < (x_max, y_max))).all(axis=1)]
        for point in sorted(grid.tolist(), key=lambda each: math.dist(each, near)):
            for heading in upwind + FIELD_HEADINGS:
                if options := self._approaches_to(as_pose([*point, heading])):
                    yield options
                    break

    def straight_descent(self, start: Passage, height: float) -> Passage:
        """Return a landing from `height` metres straight ahead of `start`, whatever is in the way."""
        length, profile = self._descent(height, 0.0)
        return Passage(start.entry, (*start.arcs, (0.0, length + self._stopping_distance)), profile=profile)

    def _approaches_to(self, touchdown: Pose) -> list[Passage]:
        """Return the clear descents from cruise altitude to a pose: a line, a turn, the final and the slide."""
        tailwind = math.cos(touchdown[2]) * self._wind[0] + math.sin(touchdown[2]) * self._wind[1]
        length, profile = self._descent(self._aircraft.cruise_altitude, tailwind)
        heights = profile(np.linspace(0, length, 200))[0]
        final = length * float(np.mean(heights < MIN_TURN_HEIGHT)) + self._limits.radius
        slide = (0.0, (MIN_RUNWAY_LENGTH - AIM_POINT) * self._stopping_distance)

        def approach(*arcs: Arc) -> Passage:
            entry = end_pose(touchdown, [(curvature, -size) for curvature, size in arcs[::-1]])
            extra = length_of(arcs) - length
            return Passage(entry, (*arcs, slide), profile=lambda distances: profile(distances - extra))

        if not self._is_clear(approach((0.0, final))):  # every approach ends with this
            return []
        passages = (approach(line, turn, (0.0, final)) for turn, line in self._bends(length - final))
        return list(filter(self._is_clear, passages))

    def _descent(self, height: float, tailwind: float) -> tuple[float, Profile]:
        """Return the distance from `height` metres to touchdown, and the profile of that descent.

        It is a glide slope, which a hyperbola flares into the sink rate of touchdown.
        """
        final_speed = max(self._min_speed + tailwind, self._min_speed / 2)
        glide_slope = self._envelope.descent / (self._min_speed + math.hypot(*self._wind) / 2)
        touchdown_slope = TOUCHDOWN_SINK / final_speed
        flare = FLARE_SECONDS * final_speed

        def heights(to_go: Array) -> Array:
            hyperbola = max(glide_slope - touchdown_slope, 0.0) * (np.hypot(np.maximum(to_go, 0.0), flare) - flare)
            return self._aircraft.airframe.rest_height + touchdown_slope * to_go + hyperbola

        table = np.linspace(0, height / touchdown_slope + 1, 4000)
        length = float(np.interp(height, heights(table), table))

        def profile(distances: Array) -> tuple[Array, Array]:
            squares = self._aircraft.cruise_speed**2 - self._envelope.acceleration * np.maximum(distances, 0.0)
            return np.minimum(heights(length - distances), height), np.sqrt(np.maximum(squares, self._min_speed**2))

        return length, profile

    def _bends(self, length: float) -> Iterator[tuple[Arc, Arc]]:
        """Yield a turn through each angle, smallest first, with a line that makes the two at least `length` m long."""
        radius = self._limits.chain_radius
        for angle in sorted({*TURN_ANGLES, *-TURN_ANGLES}, key=abs):
            yield (math.copysign(1 / radius, angle), abs(angle) * radius), (0.0, max(length - abs(angle) * radius, 0.0))

    def _is_clear(self, passage: Passage) -> bool:
        """Return whether the passage stays inside the bounds, and keeps the clearance beside or above each obstacle."""
        assert passage.profile is not None
        clearance, bounds = self._airspace.clearance, np.array(self._airspace.bounds)
        distances = np.linspace(0, passage.length, int(passage.length / CHECK_SPACING) + 2)
        points = poses_along(passage.entry, passage.arcs, distances)[:, :2]
        reach = clearance + CHECK_SPACING / 2 + 2 * self._limits.shrinkage
        if (points < bounds[:2] + reach).any() or (points > bounds[2:] - reach).any():
            return False
        point, obstacle = self._obstacles.query(shapely.points(points), predicate="dwithin", distance=reach)
        return bool((passage.profile(distances)[0][point] >= self._heights[obstacle] + clearance - 1e-6).all())
