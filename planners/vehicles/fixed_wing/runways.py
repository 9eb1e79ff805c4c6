"""A wing's climb-outs from a catapult, and its approaches to a belly landing."""

import copy
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import NamedTuple, cast

import numpy as np
import shapely

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import FRICTION
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.dynamics.vehicles.fixed_wing.winged import Winged
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs import profile
from skyhaul.planners.legs.planner import InitialState
from skyhaul.planners.legs.weather import MAX_LANDING_WIND, strongest_wind
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.dubins import Arc, Pose, as_pose, end_pose, poses_along
from skyhaul.planners.smoothing.spline import TurnLimits
from skyhaul.planners.vehicles.fixed_wing.descents import Descents
from skyhaul.planners.vehicles.fixed_wing.heights import CHECK_SPACING, Heights
from skyhaul.planners.vehicles.fixed_wing.low_flight import MIN_TURN_HEIGHT, Strip, over_terrain
from skyhaul.planners.vehicles.fixed_wing.passages import Passage, length_of
from skyhaul.planners.vehicles.fixed_wing.slopes import Slopes
from skyhaul.scenarios.world.geometry import XY
from skyhaul.scenarios.world.landing import MAX_LANDING_SLOPE, slope
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import Obstacle

TURN_ANGLES = np.radians([0, 45, 90, 135, 180, 225, 270, 360, 540, 720])  # of a climb-out or an approach, either way
LAST_TURNS = np.radians([0, 90, 180, 270])  # after the whole laps in which it can make all of one, among hills
MAX_STRAIGHT_FACTOR = 4.0  # by which rising ground may lengthen the line before the first turn
AIM_POINT = 0.8  # stopping distances past the threshold
MIN_RUNWAY_LENGTH = 3.0  # stopping distances from the envelope's least airspeed
MAX_SLIDE_SHARE = 0.55  # of a runway, that the slide may take; a gust margin that would take more is cut
AIM_SHARE = 0.45  # of the runway that the slide leaves, the most that may lie before the aim point
SLIDE_FACTOR = 1.4  # on the stopping distance, for the ground that must be clear after the aim point
STRIP_GRID = 5  # points along each side of a place with no runway, through which a strip is sought
MAX_TAILWIND = 0.15  # of the approach speed
MAX_UPHILL_TAILWIND, MIN_UPHILL = 0.3, 0.02  # the same on a strip that rises by at least this slope
FIELD_STEPS = 12  # of two turn radii to each side, over which open ground is sought
FAR_FIELD_FACTOR = 3  # on those steps, for a wider search among hills
FIELD_HEADINGS = np.radians([0, 30, -30, 60, -60, 90, -90])  # off the wind, for a landing on open ground


def stopping_distance(speed: float) -> float:
    """Return the length of a slide on the belly from this speed over the ground, m/s, in m."""
    return speed**2 / (2 * FRICTION * GRAVITY)


class Joint(NamedTuple):
    """Where a climb-out or an approach joins the cruise: `altitude` m above the ground, in a layer's `heights`."""

    heights: Heights
    altitude: float


class Runways:
    """Makes climb-outs and approaches that clear the terrain and every obstacle, at the height they pass it.

    `wind` is that near the ground, m/s. In the places of `lanes` the wing lands so far left of the centreline, m.
    """

    def __init__(
        self,
        aircraft: Aircraft,
        airspace: Airspace,
        limits: TurnLimits,
        slopes: Slopes,
        wind: Array,
        lanes: Mapping[Place, float],
    ) -> None:
        self.lanes = lanes
        self._aircraft = aircraft
        self._airspace = airspace
        self._world = world = airspace.world
        self._limits = limits
        self._slopes = slopes
        self._wind = wind
        self._wind_speed = math.hypot(*slopes.wind)  # m/s, the strongest on the way up or down
        self._descents = Descents(aircraft, slopes)
        self._envelope = cast(Winged, aircraft.airframe).envelope
        self._stopping_distance = stopping_distance(self._envelope.least_airspeed)
        self.min_length = MIN_RUNWAY_LENGTH * self._stopping_distance  # m, of a usable runway
        self.reach = airspace.clearance + CHECK_SPACING / 2 + 2 * limits.shrinkage  # m that checked points keep clear
        self._climb_slope = slopes.climb / (aircraft.cruise_speed + self._wind_speed / 2)
        self._obstacles = shapely.STRtree([obstacle.shape for obstacle in airspace.obstacles])
        self._roofs = np.array([world.roof(obstacle) for obstacle in airspace.obstacles])
        self._approaches: dict[tuple[Place | Pose, Joint, float, float], list[Passage]] = {}

    def in_wind(self, wind: Array) -> "Runways":
        """Return these runways in another wind near the ground, m/s. The two share what they have worked out."""
        runways = copy.copy(self)
        runways._wind = wind
        return runways

    def climb_outs(self, initial: InitialState, start: Passage | None, joint: Joint) -> list[Passage]:
        """Return the clear climbs to the cruise: from the passage `start` in the air, or else from a catapult."""
        cruise_speed, slope = self._aircraft.cruise_speed, self._climb_slope
        z, height = float(initial.position[2]), float(self._world.height(initial.position))
        first_speed = cruise_speed if start else self._aircraft.min_speed
        committed = start.length if start else 0.0
        start = self.until_it_may_turn(start or Passage(as_pose([*initial.position[:2], initial.heading])), z)
        rate = 2 * self._envelope.acceleration
        straight = start.length

        def climb(distances: Array) -> tuple[Array, Array]:
            squares = np.minimum(first_speed**2 + rate * distances, cruise_speed**2)
            # A launch that is faster than the cruise has slowed to it by the first turn.
            squares = np.maximum(squares, np.minimum(cruise_speed**2 + rate * (straight - distances), first_speed**2))
            return z + slope * distances, np.sqrt(squares)

        def nominal(distances: Array) -> Array:
            return np.where(distances < committed, 0.0, height + slope * distances)

        bends = self._bends((joint.altitude - height) / slope - straight)
        passages = (Passage(start.entry, (*start.arcs, *bend), profile=climb, committed=committed) for bend in bends)
        return list(filter(None, (self._fitted(each, nominal, joint) for each in passages)))

    def until_it_may_turn(self, start: Passage, z: float) -> Passage:
        """Return `start` with the line after which a wing that climbs from `z`, m, is high enough to turn."""
        height = z - float(self._world.ground(start.entry[:2]))
        distance = max((MIN_TURN_HEIGHT - height) / self._climb_slope, start.length)
        if self._world.terrain and height < MIN_TURN_HEIGHT:
            distances = np.arange(distance, MAX_STRAIGHT_FACTOR * distance, CHECK_SPACING)
            ground = self._world.ground(poses_along(start.entry, (*start.arcs, (0.0, 1.0)), distances)[:, :2])
            distance = float(distances[np.argmax(z + self._climb_slope * distances - ground >= MIN_TURN_HEIGHT - 1e-6)])
        return Passage(start.entry, (*start.arcs, (0.0, distance - start.length)))

    def approaches(self, target: Place | Pose, joint: Joint) -> list[Passage]:
        """Return the clear approaches from the cruise to a touchdown, or to a place.

        In a place the wing lands on the runway or, if there is none, on the strip that lies most nearly into the wind.
        """
        if (key := (target, joint, float(self._wind[0]), float(self._wind[1]))) not in self._approaches:
            if isinstance(target, Place):
                options = (self._to_strip(strip, joint) for strip in self._own_strips(target))
                self._approaches[key] = next(filter(None, options), [])
            else:
                self._approaches[key] = self._to_touchdown(target, joint, self._aircraft.min_speed)
        return self._approaches[key]

    def has_lane(self, place: Place) -> bool:
        """Return whether the place is wide enough for the wing's own lane."""
        return any(self._own_strips(place))

    def too_much_crosswind(self, strip: tuple[XY, XY]) -> str:
        """Say that the wind across a strip is stronger than the wing would set out in, or return "" if it is not."""
        east, north = np.subtract(*strip) / math.dist(*strip)
        crosswind, limit = abs(east * self._wind[1] - north * self._wind[0]), strongest_wind(self._aircraft)
        return str(NoPathError.too_windy(self._aircraft.name, crosswind, limit)) if crosswind > limit + 1e-6 else ""

    def fields(self, near: Array, heights: Heights) -> Iterator[Pose]:
        """Yield a touchdown with a clear approach at each point of open ground on a grid, from `near` outward."""
        x_min, y_min, x_max, y_max = self._airspace.bounds
        steps = np.mgrid[-FIELD_STEPS : FIELD_STEPS + 1, -FIELD_STEPS : FIELD_STEPS + 1].reshape(2, -1).T
        if self._world.terrain:
            steps = np.unique(np.vstack([steps, FAR_FIELD_FACTOR * steps]), axis=0)
        grid = steps * (2 * self._limits.radius) + near
        grid = grid[((grid > (x_min, y_min)) & (grid < (x_max, y_max))).all(axis=1)]
        grid = grid[slope(self._world, grid) <= MAX_LANDING_SLOPE]
        for point in sorted(grid.tolist(), key=lambda each: math.dist(each, near)):
            for heading in self._field_headings:
                if self.approaches(touchdown := as_pose([*point, heading]), Joint(heights, heights.base)):
                    yield touchdown
                    break

    def straight_descent(self, start: Passage, z: float) -> Passage:
        """Return a landing from `z`, m, straight ahead of `start`. It follows the ground, whatever is on that."""
        speed = self._aircraft.min_speed
        height = z - float(self._world.ground(start.entry[:2]))
        descent = self._descents.even(height, speed, 0.0, steep=True)
        passage = Passage(start.entry, (*start.arcs, (0.0, descent.length + stopping_distance(speed))))
        stations = np.linspace(0.0, passage.length, int(passage.length / CHECK_SPACING) + 2)
        ground = self._world.ground(poses_along(passage.entry, passage.arcs, stations)[:, :2])
        steps = np.diff(stations)
        ground = profile.ramped(ground, self._slopes.rise * steps, self._slopes.fall * steps)

        def flight(distances: Array) -> tuple[Array, Array]:
            to_go = start.length + descent.length - distances
            heights = np.minimum(descent.rises(to_go), height)
            return np.interp(distances, stations, ground) + heights, descent.airspeeds(to_go)

        return replace(passage, profile=flight)

    def keeps_clear(self, points: Array, z: Array | float, exempt: Collection[Obstacle] = ()) -> bool:
        """Return whether points at this z, m, keep the clearance from the bounds and the other obstacles."""
        bounds = np.array(self._airspace.bounds)
        if (points < bounds[:2] + self.reach).any() or (points > bounds[2:] - self.reach).any():
            return False
        point, obstacle = self._obstacles.query(shapely.points(points), predicate="dwithin", distance=self.reach)
        too_low = np.broadcast_to(z, len(points))[point] < self._roofs[obstacle] + self._airspace.clearance - 1e-6
        return all(self._airspace.obstacles[index] in exempt for index in set(obstacle[too_low].tolist()))

    @property
    def _field_headings(self) -> Array:
        """The headings for a landing on open ground. Among hills it may also take a slight tailwind, to land uphill."""
        headings = self._upwind + FIELD_HEADINGS
        is_calm = math.hypot(*self._wind) < MAX_TAILWIND * self._envelope.least_airspeed
        return np.append(headings, headings[:-2] + math.pi) if self._world.terrain and is_calm else headings

    @property
    def _upwind(self) -> float:
        return math.atan2(-self._wind[1], -self._wind[0])

    def _own_strips(self, place: Place) -> Iterator[tuple[XY, XY]]:
        """Yield the wing's lane beside each of the place's strips, where that is long enough inside the place."""
        if not (offset := self.lanes.get(place)):
            yield from self._strips(place)
            return
        for strip in self._strips(place):
            lane = shapely.LineString(strip).offset_curve(offset).intersection(place.shape)
            yield from ((p.coords[0], p.coords[-1]) for p in shapely.get_parts(lane) if p.length >= self.min_length)

    def _strips(self, place: Place) -> Iterator[tuple[XY, XY]]:
        """Yield the place's runway or, if it has none, lines inside it, from into the wind to across it.

        Only those that are long enough are yielded.
        """
        if place.usable_runway:
            if math.dist(*place.usable_runway) >= self.min_length:
                yield place.usable_runway
            return
        room = place.shape.buffer(-self._aircraft.airframe.radius)
        corner, opposite = np.reshape(place.shape.bounds, (2, 2))
        grid = np.linspace(corner, opposite, STRIP_GRID + 2)[1:-1].T
        spots = [place.centre, *sorted(product(*grid), key=lambda each: math.dist(each, place.centre))]
        sides = shapely.get_coordinates(shapely.oriented_envelope(place.shape))
        along_sides = np.arctan2(*np.diff(sides[:3], axis=0).T[::-1])
        for heading in (*(self._upwind + FIELD_HEADINGS), *along_sides):
            reach = min(math.dist(corner, opposite), 1.5 * self.min_length) * np.array(
                [math.cos(heading), math.sin(heading)]
            )
            for spot in spots:
                for part in shapely.get_parts(room.intersection(shapely.LineString([spot - reach, spot + reach]))):
                    if part.length >= self.min_length:
                        yield part.coords[0], part.coords[-1]

    def _to_strip(self, strip: tuple[XY, XY], joint: Joint) -> list[Passage]:
        """Return the clear approaches to a strip: into the wind if there are any, else with a slight tailwind."""
        options: list[Passage] = []
        length, least_speed = math.dist(*strip), self._envelope.least_airspeed
        for threshold, end in sorted(np.array([strip, strip[::-1]]), key=lambda ends: (ends[1] - ends[0]) @ self._wind):
            direction = (end - threshold) / length
            tailwind = direction @ self._wind
            is_uphill = self._world.ground(end) - self._world.ground(threshold) >= MIN_UPHILL * length
            max_tailwind = (MAX_UPHILL_TAILWIND if is_uphill else MAX_TAILWIND) * least_speed
            if tailwind < max_tailwind and (not options or tailwind < 0.1):
                stoppable = math.sqrt(2 * FRICTION * GRAVITY * MAX_SLIDE_SHARE * length) - tailwind
                speed = min(self._aircraft.min_speed, stoppable)
                speed = max(speed, least_speed, self._wind_speed / MAX_LANDING_WIND)
                spare = length - stopping_distance(speed + tailwind)
                aim = threshold + min(AIM_POINT * stopping_distance(speed), AIM_SHARE * spare) * direction
                options += self._to_touchdown(as_pose([*aim, math.atan2(direction[1], direction[0])]), joint, speed)
        return options

    def _to_touchdown(self, touchdown: Pose, joint: Joint, speed: float) -> list[Passage]:
        """Return the clear descents to a pose at an airspeed, m/s: gentle ones if there are any, or else steep ones."""
        if self.too_much_crosswind((touchdown[:2], end_pose(touchdown, [(0.0, 1.0)])[:2])):
            return []
        options = (self._descents_to(touchdown, joint, speed, steep) for steep in (False, True))
        return next(filter(None, options), [])

    def _descents_to(self, touchdown: Pose, joint: Joint, speed: float, steep: bool) -> list[Passage]:
        """Return the clear passages down one descent: a line, a turn, the final and the slide."""
        tailwind = math.cos(touchdown[2]) * self._wind[0] + math.sin(touchdown[2]) * self._wind[1]
        least_slide = (MIN_RUNWAY_LENGTH - AIM_POINT) * self._stopping_distance
        slide = (0.0, max(least_slide, SLIDE_FACTOR * stopping_distance(speed + tailwind)))
        strip = Strip(self._world, touchdown, 2 * AIM_POINT * self._stopping_distance, slide[1])
        level = self._descents.even(joint.altitude, speed, tailwind, steep)
        descent = self._descents.onto(strip, joint.altitude, speed, tailwind, steep) if self._world.terrain else level
        if descent is None:
            return []
        length = descent.length
        to_go = np.linspace(length, 0, 200)
        heights = descent.rises(to_go) + min(strip.slope, 0.0) * to_go
        final = length * float(np.mean(heights < MIN_TURN_HEIGHT)) + self._limits.radius
        if self._descents.is_gale:  # its slope suits only the course into the wind
            final = length

        def approach(*arcs: Arc) -> Passage:
            entry = end_pose(touchdown, [(curvature, -size) for curvature, size in arcs[::-1]])
            total = length_of(arcs)

            def flight(distances: Array) -> tuple[Array, Array]:
                return strip.z + descent.rises(total - distances), descent.airspeeds(total - distances)

            return Passage(entry, (*arcs, slide), profile=flight)

        def fitted(passage: Passage) -> Passage | None:
            return self._fitted(passage, lambda distances: level.rises(passage.length - slide[1] - distances), joint)

        if not self._is_clear(approach((0.0, final))):  # every approach ends with this
            return []
        passages = (approach(line, turn, (0.0, final)) for turn, line in self._bends(length - final))
        return list(filter(None, map(fitted, passages)))

    def _bends(self, length: float) -> Iterator[tuple[Arc, Arc]]:
        """Yield a turn through each angle, smallest first, with a line that makes the two at least `length` m long."""
        radius = self._limits.chain_radius
        angles = TURN_ANGLES
        if self._world.terrain:
            laps = max(math.floor(length / (math.tau * radius)), 0)
            angles = np.concatenate([angles, math.tau * laps + LAST_TURNS, math.tau * (laps + 1) + LAST_TURNS])
        for angle in sorted({*angles, *-angles}, key=abs):
            yield (math.copysign(1 / radius, angle), abs(angle) * radius), (0.0, max(length - abs(angle) * radius, 0.0))

    def _fitted(self, passage: Passage, nominal: Callable[[Array], Array], joint: Joint) -> Passage | None:
        """Return the passage as `over_terrain` levels it off, or None if it does not clear the ground and obstacles."""
        fitted = over_terrain(passage, nominal, joint.altitude, joint.heights, self._airspace.clearance)
        return fitted if fitted and self._is_clear(fitted) else None

    def _is_clear(self, passage: Passage) -> bool:
        """Return whether the passage `keeps_clear`, from where it can still be changed."""
        assert passage.profile is not None
        distances = np.linspace(passage.committed, passage.length, int(passage.length / CHECK_SPACING) + 2)
        return self.keeps_clear(
            poses_along(passage.entry, passage.arcs, distances)[:, :2], passage.profile(distances)[0]
        )
