"""A wing's climb-outs from a catapult, and its approaches to a belly landing."""

import math
from collections.abc import Collection, Iterator, Mapping
from itertools import product
from typing import cast

import numpy as np
import shapely

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import FRICTION
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.dynamics.vehicles.fixed_wing.winged import Winged
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs.planner import InitialState
from skyhaul.planners.legs.weather import MAX_LANDING_WIND, strongest_wind
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.dubins import Arc, Pose, as_pose, end_pose, poses_along
from skyhaul.planners.smoothing.spline import TurnLimits
from skyhaul.planners.vehicles.fixed_wing.passages import Passage, Profile, length_of
from skyhaul.scenarios.world.geometry import XY
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import Obstacle

TURN_ANGLES = np.radians([0, 45, 90, 135, 180, 225, 270, 360, 540, 720])  # of a climb-out or an approach, either way
MIN_TURN_HEIGHT = 15.0  # m under which it flies straight
TOUCHDOWN_SINK, STEEP_TOUCHDOWN_SINK = 0.35, 0.5  # m/s
FLARE_SECONDS, STEEP_FLARE_SECONDS = 6.0, 2.0
AIM_POINT = 0.8  # stopping distances past the threshold
MIN_RUNWAY_LENGTH = 3.0  # stopping distances from the envelope's least airspeed
MAX_SLIDE_SHARE = 0.55  # of a runway, that the slide may take; a gust margin that would take more is cut
AIM_SHARE = 0.45  # of the runway that the slide leaves, the most that may lie before the aim point
SLIDE_FACTOR = 1.4  # on the stopping distance, for the ground that must be clear after the aim point
STRIP_GRID = 5  # points along each side of a place with no runway, through which a strip is sought
MAX_TAILWIND = 0.15  # of the approach speed
CHECK_SPACING = 10.0  # m between the points at which a passage is checked against the obstacles
FIELD_HEADINGS = np.radians([0, 30, -30, 60, -60, 90, -90])  # off the wind, for a landing on open ground


def stopping_distance(speed: float) -> float:
    """Return the length of a slide on the belly from this speed over the ground, m/s, in m."""
    return speed**2 / (2 * FRICTION * GRAVITY)


class Runways:
    """Makes climb-outs and approaches that clear every obstacle, low ones included, at the height they pass it.

    In the places of `lanes` the wing lands so far to the left of the centreline, m.
    """

    def __init__(
        self, aircraft: Aircraft, airspace: Airspace, limits: TurnLimits, wind: Array, lanes: Mapping[Place, float]
    ) -> None:
        self.lanes = lanes
        self._aircraft = aircraft
        self._airspace = airspace
        self._limits = limits
        self._wind = wind
        self._is_gale = math.hypot(*wind) > strongest_wind(aircraft)
        self._envelope = cast(Winged, aircraft.airframe).envelope
        self._stopping_distance = stopping_distance(self._envelope.least_airspeed)
        self.min_length = MIN_RUNWAY_LENGTH * self._stopping_distance  # m, of a usable runway
        self.reach = airspace.clearance + CHECK_SPACING / 2 + 2 * limits.shrinkage  # m that checked points keep clear
        self._climb_slope = self._envelope.climb / (aircraft.cruise_speed + math.hypot(*wind) / 2)
        self._obstacles = shapely.STRtree([obstacle.shape for obstacle in airspace.obstacles])
        self._heights = np.array([obstacle.height or np.inf for obstacle in airspace.obstacles])
        self._approaches: dict[tuple[Place | Pose, float], list[Passage]] = {}

    def climb_outs(self, initial: InitialState, start: Passage | None, altitude: float) -> list[Passage]:
        """Return the clear climbs to `altitude`, m: from the passage `start` in the air, or else from a catapult."""
        cruise_speed, slope = self._aircraft.cruise_speed, self._climb_slope
        height = float(self._airspace.world.height(initial.position))
        first_speed = cruise_speed if start else self._aircraft.min_speed
        committed = start.length if start else 0.0
        start = self.until_it_may_turn(start or Passage(as_pose([*initial.position[:2], initial.heading])), height)
        rate = 2 * self._envelope.acceleration
        straight = start.length

        def profile(distances: Array) -> tuple[Array, Array]:
            squares = np.minimum(first_speed**2 + rate * distances, cruise_speed**2)
            # A launch that is faster than the cruise has slowed to it by the first turn.
            squares = np.maximum(squares, np.minimum(cruise_speed**2 + rate * (straight - distances), first_speed**2))
            return np.minimum(height + slope * distances, altitude), np.sqrt(squares)

        bends = self._bends((altitude - height) / slope - straight)
        passages = (Passage(start.entry, (*start.arcs, *bend), profile=profile, committed=committed) for bend in bends)
        return list(filter(self._is_clear, passages))

    def until_it_may_turn(self, start: Passage, height: float) -> Passage:
        """Return `start` with the line after which a wing that climbs from `height`, m, is high enough to turn."""
        straight = max((MIN_TURN_HEIGHT - height) / self._climb_slope - start.length, 0.0)
        return Passage(start.entry, (*start.arcs, (0.0, straight)))

    def approaches(self, target: Place | Pose, altitude: float) -> list[Passage]:
        """Return the clear approaches from `altitude`, m, to a touchdown, or to a place.

        In a place the wing lands on the runway or, if there is none, on the strip that lies most nearly into the wind.
        """
        if (key := (target, altitude)) not in self._approaches:
            if isinstance(target, Place):
                options = (self._to_strip(strip, altitude) for strip in self._own_strips(target))
                self._approaches[key] = next(filter(None, options), [])
            else:
                self._approaches[key] = self._to_touchdown(target, altitude, self._aircraft.min_speed)
        return self._approaches[key]

    def has_lane(self, place: Place) -> bool:
        """Return whether the place is wide enough for the wing's own lane."""
        return any(self._own_strips(place))

    def too_much_crosswind(self, strip: tuple[XY, XY]) -> str:
        """Say that the wind across a strip is stronger than the wing would set out in, or return "" if it is not."""
        east, north = np.subtract(*strip) / math.dist(*strip)
        crosswind, limit = abs(east * self._wind[1] - north * self._wind[0]), strongest_wind(self._aircraft)
        return str(NoPathError.too_windy(self._aircraft.name, crosswind, limit)) if crosswind > limit + 1e-6 else ""

    def fields(self, near: Array) -> Iterator[Pose]:
        """Yield a touchdown with a clear approach at each point of open ground on a grid, from `near` outward."""
        x_min, y_min, x_max, y_max = self._airspace.bounds
        grid = np.mgrid[-12:13, -12:13].reshape(2, -1).T * (2 * self._limits.radius) + near
        grid = grid[((grid > (x_min, y_min)) & (grid < (x_max, y_max))).all(axis=1)]
        for point in sorted(grid.tolist(), key=lambda each: math.dist(each, near)):
            for heading in self._upwind + FIELD_HEADINGS:
                if self.approaches(touchdown := as_pose([*point, heading]), self._aircraft.cruise_altitude):
                    yield touchdown
                    break

    def straight_descent(self, start: Passage, height: float) -> Passage:
        """Return a landing from `height` metres straight ahead of `start`, whatever is in the way."""
        speed = self._aircraft.min_speed
        length, profile = self._descent(height, speed, 0.0, steep=True)
        arcs = (*start.arcs, (0.0, length + stopping_distance(speed)))
        return Passage(start.entry, arcs, profile=lambda distances: profile(distances - start.length))

    def keeps_clear(self, points: Array, heights: Array | float, exempt: Collection[Obstacle] = ()) -> bool:
        """Return whether points at these heights, m, keep the clearance from the bounds and the other obstacles."""
        bounds = np.array(self._airspace.bounds)
        if (points < bounds[:2] + self.reach).any() or (points > bounds[2:] - self.reach).any():
            return False
        point, obstacle = self._obstacles.query(shapely.points(points), predicate="dwithin", distance=self.reach)
        too_low = (
            np.broadcast_to(heights, len(points))[point] < self._heights[obstacle] + self._airspace.clearance - 1e-6
        )
        return all(self._airspace.obstacles[index] in exempt for index in set(obstacle[too_low].tolist()))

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

    def _to_strip(self, strip: tuple[XY, XY], altitude: float) -> list[Passage]:
        """Return the clear approaches to a strip: into the wind if there are any, else with a slight tailwind."""
        options: list[Passage] = []
        length, least_speed = math.dist(*strip), self._envelope.least_airspeed
        for threshold, end in sorted(np.array([strip, strip[::-1]]), key=lambda ends: (ends[1] - ends[0]) @ self._wind):
            direction = (end - threshold) / length
            tailwind = direction @ self._wind
            if tailwind < MAX_TAILWIND * least_speed and (not options or tailwind < 0.1):
                stoppable = math.sqrt(2 * FRICTION * GRAVITY * MAX_SLIDE_SHARE * length) - tailwind
                speed = min(self._aircraft.min_speed, stoppable)
                speed = max(speed, least_speed, math.hypot(*self._wind) / MAX_LANDING_WIND)
                spare = length - stopping_distance(speed + tailwind)
                aim = threshold + min(AIM_POINT * stopping_distance(speed), AIM_SHARE * spare) * direction
                options += self._to_touchdown(as_pose([*aim, math.atan2(direction[1], direction[0])]), altitude, speed)
        return options

    def _to_touchdown(self, touchdown: Pose, altitude: float, speed: float) -> list[Passage]:
        """Return the clear descents to a pose at an airspeed, m/s: gentle ones if there are any, or else steep ones."""
        if self.too_much_crosswind((touchdown[:2], end_pose(touchdown, [(0.0, 1.0)])[:2])):
            return []
        options = (self._descents_to(touchdown, altitude, speed, steep) for steep in (False, True))
        return next(filter(None, options), [])

    def _descents_to(self, touchdown: Pose, altitude: float, speed: float, steep: bool) -> list[Passage]:
        """Return the clear passages down one `_descent`: a line, a turn, the final and the slide."""
        tailwind = math.cos(touchdown[2]) * self._wind[0] + math.sin(touchdown[2]) * self._wind[1]
        length, profile = self._descent(altitude, speed, tailwind, steep)
        heights = profile(np.linspace(0, length, 200))[0]
        final = length * float(np.mean(heights < MIN_TURN_HEIGHT)) + self._limits.radius
        if self._is_gale:  # its slope suits only the course into the wind
            final = length
        least_slide = (MIN_RUNWAY_LENGTH - AIM_POINT) * self._stopping_distance
        slide = (0.0, max(least_slide, SLIDE_FACTOR * stopping_distance(speed + tailwind)))

        def approach(*arcs: Arc) -> Passage:
            entry = end_pose(touchdown, [(curvature, -size) for curvature, size in arcs[::-1]])
            extra = length_of(arcs) - length
            return Passage(entry, (*arcs, slide), profile=lambda distances: profile(distances - extra))

        if not self._is_clear(approach((0.0, final))):  # every approach ends with this
            return []
        passages = (approach(line, turn, (0.0, final)) for turn, line in self._bends(length - final))
        return list(filter(self._is_clear, passages))

    def _descent(self, height: float, speed: float, tailwind: float, steep: bool) -> tuple[float, Profile]:
        """Return the distance from `height` metres to a touchdown at the airspeed `speed`, m/s, and its profile.

        It is a glide slope, which a hyperbola flares into the sink rate of touchdown. If the touchdown is faster than
        the cruise, the wing speeds up only when it is too low to turn. A `steep` one flares late, and keeps the slope
        of the envelope's least airspeed although it is faster. In a gale the slope is for the speed over the ground,
        or the descent would take minutes.
        """
        cruise_speed, acceleration = self._aircraft.cruise_speed, self._envelope.acceleration
        final_speed = max(speed + tailwind, speed / 2)
        sloped_for = self._envelope.least_airspeed if steep else speed
        ground_speed = final_speed if self._is_gale else sloped_for + math.hypot(*self._wind) / 2
        glide_slope = self._envelope.descent / ground_speed
        touchdown_slope = (STEEP_TOUCHDOWN_SINK if steep else TOUCHDOWN_SINK) / final_speed
        flare = (STEEP_FLARE_SECONDS if steep else FLARE_SECONDS) * final_speed

        def heights(to_go: Array) -> Array:
            hyperbola = max(glide_slope - touchdown_slope, 0.0) * (np.hypot(np.maximum(to_go, 0.0), flare) - flare)
            return self._aircraft.airframe.rest_height + touchdown_slope * to_go + hyperbola

        table = np.linspace(0, height / touchdown_slope + 1, 4000)
        length, final = np.interp([height, min(height, MIN_TURN_HEIGHT)], heights(table), table).tolist()

        def profile(distances: Array) -> tuple[Array, Array]:
            if speed <= cruise_speed:
                squares = np.maximum(cruise_speed**2 - acceleration * np.maximum(distances, 0.0), speed**2)
            else:
                squares = np.minimum(
                    cruise_speed**2 + acceleration * np.maximum(distances - length + final, 0.0), speed**2
                )
            return np.minimum(heights(length - distances), height), np.sqrt(squares)

        return length, profile

    def _bends(self, length: float) -> Iterator[tuple[Arc, Arc]]:
        """Yield a turn through each angle, smallest first, with a line that makes the two at least `length` m long."""
        radius = self._limits.chain_radius
        for angle in sorted({*TURN_ANGLES, *-TURN_ANGLES}, key=abs):
            yield (math.copysign(1 / radius, angle), abs(angle) * radius), (0.0, max(length - abs(angle) * radius, 0.0))

    def _is_clear(self, passage: Passage) -> bool:
        """Return whether the passage `keeps_clear`, from where it can still be changed."""
        assert passage.profile is not None
        distances = np.linspace(passage.committed, passage.length, int(passage.length / CHECK_SPACING) + 2)
        return self.keeps_clear(
            poses_along(passage.entry, passage.arcs, distances)[:, :2], passage.profile(distances)[0]
        )
