"""The start pose of a wing: on a catapult at the end of a runway, or in the air."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from skyhaul.dynamics.catapult import RAIL_HEIGHT, RAIL_PITCH
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vehicles.airframe import STEEP_ADVICE, NoStartError, StartPose, StartRequest
from skyhaul.scenarios.world.geometry import XY, free_space
from skyhaul.scenarios.world.landing import MAX_LANDING_SLOPE, slope
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.wind import SURFACE_WIND_HEIGHT
from skyhaul.scenarios.world.world import World

HEADINGS = 24  # how many are tried for a start in the air
RAIL_GAP = 3.0  # the distance between two catapults, in wing spans
CLIMB_OUT = 3  # the length of straight flight that should be clear after a launch, in turn radii
ROLL_IN = 0.5  # the length of straight flight before a first turn, in turn radii
START_MARGIN = 9.0  # m beyond the separation between two starts in the air; a full stack is just wider
TURN_ROOM = 1.2  # the radius of the circle that must be clear for that turn, in turn radii
TURN_HEIGHTS = (0.5, 0.2)  # the shares of its altitude that a wing should keep over the ground in that turn, or must
RAIL_LENGTH = 10.0  # m over which the slope under a catapult is measured
GROUND_SAMPLES = 64  # along a climb-out or round a turn


def cruise_wind_speed(request: StartRequest) -> float:
    """Return the speed of the briefed wind at the cruise altitude as the mission starts, m/s."""
    return math.hypot(*request.scenario.world.wind.at(request.settings.cruise_altitude))


def _first_free_catapult(
    pose: StartPose, taken: Sequence[StartPose], place: Place, world: World, gap: float
) -> StartPose:
    """Return the free pose nearest to `pose` in a row of catapults across the runway, `gap` metres apart."""
    for shift in gap * np.array(sorted(range(-len(taken), len(taken) + 1), key=abs)):
        x, y = pose.position[0] - shift * math.sin(pose.heading), pose.position[1] + shift * math.cos(pose.heading)
        z = float(world.ground((x, y))) + (pose.position[2] - float(world.ground(pose.position)))
        free = all(math.dist((x, y, z), other.position) > 0.9 * gap for other in taken)
        if free and shapely.intersects_xy(place.shape, x, y) and slope(world, (x, y)) <= MAX_LANDING_SLOPE:
            return pose._replace(position=(float(x), float(y), z))
    raise NoStartError("has no room for another catapult beside its runway; widen it")


def catapult_pose(
    request: StartRequest, strip: tuple[XY, XY], radius: float, span: float, height: float, gradient: float
) -> StartPose:
    """Return a pose on a catapult that launches along `strip` into the wind, unless only the other way is clear.

    `radius` is the wing's turn radius, and `height` that of its centre of mass above its belly, m. The way is
    clear if it has no obstacle, and the ground rises no faster than the `gradient` of the wing's climb.
    """
    world = request.scenario.world
    free = free_space(world.bounds, world.obstacles, span)

    def launch(ends: Array) -> tuple[Array, Array]:
        """Return the catapult's spot and its direction."""
        return ends[0] + (ends[1] - ends[0]) * 0.02, (ends[1] - ends[0]) / math.dist(*ends)

    def drawbacks(ends: Array) -> tuple[bool, bool, float, float]:
        spot, direction = launch(ends)
        distances = np.linspace(0.0, CLIMB_OUT * radius, GROUND_SAMPLES)
        rises = world.ground(spot + distances[:, None] * direction) - world.ground(spot)
        shortfall = float(np.max(rises - gradient * distances))
        blocked = not free.covers(shapely.LineString([ends[0], ends[0] + CLIMB_OUT * radius * direction]))
        tailwind = round(world.wind.at(SURFACE_WIND_HEIGHT) @ direction, 1)
        return bool(slope(world, spot) > MAX_LANDING_SLOPE), blocked or shortfall > 0, shortfall, tailwind

    first, last = ends = min(np.array(strip), np.array(strip[::-1]), key=drawbacks)
    spot, direction = launch(ends)
    if slope(world, spot) > MAX_LANDING_SLOPE:
        raise NoStartError(f"has a runway that is too steep for a catapult at both ends, {STEEP_ADVICE}")
    x, y = spot.tolist()
    ground = float(world.ground(spot))
    uphill = math.atan2(max(world.ground(spot + RAIL_LENGTH * direction) - ground, 0.0), RAIL_LENGTH)
    heading = math.atan2(*(last - first)[::-1])
    pose = StartPose((x, y, ground + height + RAIL_HEIGHT), heading, RAIL_PITCH + uphill, on_rail=True)
    return _first_free_catapult(pose, request.taken, request.scenario.places[request.place], world, RAIL_GAP * span)


def airborne_pose(request: StartRequest, radius: float) -> StartPose:
    """Return a pose in the air with room for a turn of `radius` metres. Raises `NoStartError` if there is none.

    It is at the cruise altitude, or failing that at the top of the range, from which the wing descends when it can.
    """
    for altitude in sorted(
        {request.settings.cruise_altitude, max(request.max_height, request.settings.cruise_altitude)}
    ):
        for share in TURN_HEIGHTS if request.scenario.world.terrain else TURN_HEIGHTS[:1]:
            if pose := _pose_at(request, radius, altitude, share * altitude):
                return pose
    wind = cruise_wind_speed(request)
    fix = f" in a wind of {wind:.3g} m/s; move the place, or lower the wind" if wind else "; move the place"
    raise NoStartError(f"has no clear air to turn in, which takes a radius of {TURN_ROOM * radius:.0f} m{fix}")


def _pose_at(request: StartRequest, radius: float, altitude: float, min_height: float) -> StartPose | None:
    """Return a pose at this altitude, as near the place's centre as leaves room for the turn, or None.

    The turn stays `min_height` m above the ground.
    It is beside any wing that a ceiling keeps it from being stacked far enough above. Its heading is as near as
    possible to the direction of the other places.
    """
    world = request.scenario.world
    place = request.scenario.places[request.place]
    clearance = request.settings.clearance
    east, north = np.mean([each.centre for each in request.scenario.places.values()], axis=0) - place.centre
    deviations = np.array(sorted(range(-HEADINGS // 2, HEADINGS // 2), key=abs)) * math.tau / HEADINGS
    grid = np.linspace(place.shape.bounds[:2], place.shape.bounds[2:], 7).T
    spots = [(x, y) for x in grid[0] for y in grid[1] if shapely.contains_xy(place.shape, x, y)]
    spots = [place.centre, *sorted(spots, key=lambda each: math.dist(each, place.centre))]

    lowest_z = world.ground(spots).min() + altitude
    free = free_space(
        world.bounds, [each for each in world.obstacles if world.roof(each) + clearance > lowest_z], clearance
    )

    def is_clear(way: shapely.Geometry, z: float) -> bool:
        """Return whether a line, or the edge of a circle, is clear of the obstacles and far enough over the ground."""
        if not free.covers(way):
            return False
        points = shapely.get_coordinates(way.segmentize(way.length / GROUND_SAMPLES))
        return bool(world.ground(points).max() + min_height <= z)

    def is_crowded(spot: XY) -> bool:
        position = *spot, world.ground(spot) + altitude
        gaps = (math.dist(position, other.position) for other in request.taken if other.airborne)
        return min(gaps, default=math.inf) < world.separation + START_MARGIN

    for spot in sorted(spots, key=is_crowded):
        for heading in math.atan2(north, east) + deviations:
            ahead = spot + ROLL_IN * radius * np.array([math.cos(heading), math.sin(heading)])
            left = radius * np.array([-math.sin(heading), math.cos(heading)])
            circles = shapely.buffer(shapely.points([ahead + left, ahead - left]), TURN_ROOM * radius)
            z = world.ground(spot) + altitude
            if any(is_clear(each, z) for each in circles) and is_clear(shapely.LineString([spot, ahead]), z):
                return StartPose((float(spot[0]), float(spot[1]), z), float(heading), airborne=True)
    return None
