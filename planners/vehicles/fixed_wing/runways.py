"""Climbing out from a catapult, and coming down to a belly landing."""

import math
from collections.abc import Iterator

import numpy as np
import shapely

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import FRICTION
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.dynamics.vehicles.fixed_wing.winged import Winged
from skyhaul.planners.legs.planner import InitialState
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.dubins import Arc, Pose, as_pose, end_of, poses_along
from skyhaul.planners.smoothing.spline import TurnLimits
from skyhaul.planners.vehicles.fixed_wing.passages import Passage, Profile
from skyhaul.scenarios.world.geometry import XY

TURNS = np.radians([0, 45, 90, 135, 180, 225, 270, 360, 540, 720])  # of a climb-out or an approach, either way
WINGS_LEVEL = 15.0  # m of height under which it flies straight
TOUCHDOWN_SINK = 0.5  # m/s
FLARE_SECONDS = 2.0
AIM = 0.8  # stopping distances past the threshold
RUNWAY_NEEDED = 3.0  # stopping distances
MAX_TAILWIND = 0.15  # of the approach speed
CHECK_STEP = 10.0  # m
FIELD_HEADINGS = np.radians([0, 30, -30, 60, -60, 90, -90])  # off the wind


class Runways:
    """Procedures that clear every obstacle, low ones included, at the height at which they pass it."""

    def __init__(
        self, aircraft: Aircraft, airframe: Winged, airspace: Airspace, turns: TurnLimits, wind: Array
    ) -> None:
        self._aircraft, self._airframe, self._airspace, self._turns, self._wind = (
            aircraft,
            airframe,
            airspace,
            turns,
            wind,
        )
        self._slow = airframe.envelope.least_airspeed
        self.stopping_distance = self._slow**2 / (2 * FRICTION * GRAVITY)
        self._obstacles = shapely.STRtree([obstacle.shape for obstacle in airspace.obstacles])
        self._heights = np.array([obstacle.height or np.inf for obstacle in airspace.obstacles])

    def climb_outs(self, initial: InitialState, start: Passage | None) -> list[Passage]:
        """Up to cruise altitude: from the catapult, or from `start` in the air."""
        aircraft, height = self._aircraft, float(self._airspace.world.height(initial.position))
        slope = self._airframe.envelope.climb / (aircraft.cruise_speed + math.hypot(*self._wind) / 2)
        length, speed = (aircraft.cruise_altitude - height) / slope, aircraft.cruise_speed

        def profile(distances: Array) -> tuple[Array, Array]:
            first_speed = speed if start else self._slow
            airspeeds = np.sqrt(
                np.minimum(first_speed**2 + 2 * self._airframe.envelope.acceleration * distances, speed**2)
            )
            return np.minimum(height + slope * distances, aircraft.cruise_altitude), airspeeds

        entry = start.entry if start else as_pose([*initial.position[:2], initial.heading])
        first = (*(start.arcs if start else ()), (0.0, max(WINGS_LEVEL - height, 0.0) / slope))
        passages = (Passage(entry, (*first, *bend), profile=profile) for bend in self._bends(length - first[-1][1]))
        return [passage for passage in passages if self._is_clear(passage)]

    def approaches(self, strip: tuple[XY, XY]) -> list[Passage]:
        """Onto the runway: against the wind if that way is clear, else with a slight tailwind."""
        options: list[Passage] = []
        for first, last in sorted(
            [np.array(strip), np.array(strip[::-1])], key=lambda ends: (ends[1] - ends[0]) @ self._wind
        ):
            direction = (last - first) / math.dist(first, last)
            tailwind = direction @ self._wind
            if tailwind < MAX_TAILWIND * self._slow and (not options or tailwind < 0.1):
                aim = first + AIM * self.stopping_distance * direction
                options += self._approaches(as_pose([*aim, math.atan2(direction[1], direction[0])]))
        return options

    def fields(self, near: XY) -> Iterator[list[Passage]]:
        """Approaches to open ground, in batches, from the nearest outward."""
        upwind, spacing = math.atan2(-self._wind[1], -self._wind[0]), 2 * self._turns.radius
        x_min, y_min, x_max, y_max = self._airspace.bounds
        grid = np.mgrid[-12:13, -12:13].reshape(2, -1).T * spacing + near
        grid = grid[((grid > (x_min, y_min)) & (grid < (x_max, y_max))).all(axis=1)]
        for point in sorted(grid.tolist(), key=lambda each: math.dist(each, near)):
            for heading in upwind + FIELD_HEADINGS:
                if options := self._approaches(as_pose([*point, heading])):
                    yield options
                    break

    def straight_down(self, start: Passage, height: float) -> Passage:
        """Straight ahead, whatever is there."""
        length, profile = self._descent(height, 0.0)
        return Passage(start.entry, (*start.arcs, (0.0, length + self.stopping_distance)), profile=profile)

    def _approaches(self, touchdown: Pose) -> list[Passage]:
        tailwind = math.cos(touchdown[2]) * self._wind[0] + math.sin(touchdown[2]) * self._wind[1]
        length, profile = self._descent(self._aircraft.cruise_altitude, tailwind)
        heights = profile(np.linspace(0, length, 200))[0]
        final = length * float(np.mean(heights < WINGS_LEVEL)) + self._turns.radius
        slide = (0.0, (RUNWAY_NEEDED - AIM) * self.stopping_distance)
        if not self._is_clear(
            Passage(
                end_of(touchdown, [(0.0, -final)]), ((0.0, final), slide), profile=lambda d: profile(d + length - final)
            )
        ):
            return []
        passages = []
        for bend in self._bends(length - final):
            arcs = (*bend[::-1], (0.0, final))
            entry = end_of(touchdown, [(curvature, -size) for curvature, size in arcs[::-1]])
            extra = sum(size for _, size in arcs) - length
            passages.append(Passage(entry, (*arcs, slide), profile=lambda d, extra=extra: profile(d - extra)))  # type: ignore[misc]
        return [passage for passage in passages if self._is_clear(passage)]

    def _descent(self, height: float, tailwind: float) -> tuple[float, Profile]:
        """A glide slope that a hyperbola eases into the sink of touchdown, and the distance to that."""
        envelope, ground, cruise = self._airframe.envelope, self._airframe.rest_height, self._aircraft.cruise_speed
        final_speed = max(self._slow + tailwind, self._slow / 2)
        step_kinematics, last = (
            envelope.descent / (self._slow + math.hypot(*self._wind) / 2),
            TOUCHDOWN_SINK / final_speed,
        )
        flare = FLARE_SECONDS * final_speed

        def heights(to_go: Array) -> Array:
            return (
                ground
                + last * to_go
                + max(step_kinematics - last, 0.0) * (np.hypot(np.maximum(to_go, 0.0), flare) - flare)
            )

        table = np.linspace(0, height / last + 1, 4000)
        length = float(np.interp(height, heights(table), table))

        def profile(distances: Array) -> tuple[Array, Array]:
            slowed = cruise**2 - envelope.acceleration * np.maximum(distances, 0.0)
            return np.minimum(heights(length - distances), height), np.sqrt(np.maximum(slowed, self._slow**2))

        return length, profile

    def _bends(self, length: float) -> Iterator[tuple[Arc, Arc]]:
        """A turn and then a line, together at least this long."""
        radius = self._turns.chain_radius
        for angle in sorted({*TURNS, *-TURNS}, key=abs):
            yield (math.copysign(1 / radius, angle), abs(angle) * radius), (0.0, max(length - abs(angle) * radius, 0.0))

    def _is_clear(self, passage: Passage) -> bool:
        assert passage.profile is not None
        distances = np.linspace(0, passage.length, int(passage.length / CHECK_STEP) + 2)
        points, clearance = poses_along(passage.entry, passage.arcs, distances)[:, :2], self._airspace.clearance
        reach, bounds = clearance + CHECK_STEP / 2 + 2 * self._turns.shrinkage, np.array(self._airspace.bounds)
        if (points < bounds[:2] + reach).any() or (points > bounds[2:] - reach).any():
            return False
        point, obstacle = self._obstacles.query(shapely.points(points), predicate="dwithin", distance=reach)
        return bool((passage.profile(distances)[0][point] >= self._heights[obstacle] + clearance - 1e-6).all())
