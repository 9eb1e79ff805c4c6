"""The start pose of a wing: on a catapult at the end of a runway, or in the air."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from skyhaul.dynamics.catapult import RAIL_HEIGHT, RAIL_PITCH
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vehicles.airframe import NoStartError, StartPose, StartRequest
from skyhaul.scenarios.world.geometry import XY, blocks, free_space
from skyhaul.scenarios.world.places import Place

HEADINGS = 24  # how many are tried for a start in the air
RAIL_GAP = 3.0  # the distance between two catapults, in wing spans
CLIMB_OUT = 3  # the length of straight flight that should be clear after a launch, in turn radii
ROLL_IN = 0.5  # the length of straight flight before a first turn, in turn radii
START_MARGIN = 9.0  # m beyond the separation between two starts in the air; a full stack is just wider
TURN_ROOM = 1.2  # the radius of the circle that must be clear for that turn, in turn radii


def _first_free_catapult(pose: StartPose, taken: Sequence[StartPose], place: Place, gap: float) -> StartPose:
    """Return the free pose nearest to `pose` in a row of catapults across the runway, `gap` metres apart."""
    for shift in gap * np.array(sorted(range(-len(taken), len(taken) + 1), key=abs)):
        x, y = pose.position[0] - shift * math.sin(pose.heading), pose.position[1] + shift * math.cos(pose.heading)
        free = all(math.dist((x, y, pose.position[2]), other.position) > 0.9 * gap for other in taken)
        if free and shapely.intersects_xy(place.shape, x, y):
            return pose._replace(position=(float(x), float(y), pose.position[2]))
    raise NoStartError("has no room for another catapult beside its runway; widen it")


def catapult_pose(request: StartRequest, strip: tuple[XY, XY], radius: float, span: float, height: float) -> StartPose:
    """Return a pose on a catapult that launches along `strip` into the wind, unless only the other way is clear.

    `radius` is the wing's turn radius, and `height` that of its centre of mass above its belly, m.
    """
    world = request.scenario.world
    free = free_space(world.bounds, world.obstacles, span)

    def blocked_and_tailwind(ends: Array) -> tuple[bool, float]:
        direction = (ends[1] - ends[0]) / math.dist(*ends)
        blocked = not free.covers(shapely.LineString([ends[0], ends[0] + CLIMB_OUT * radius * direction]))
        return blocked, round(np.array(world.wind.velocity) @ direction, 1)

    first, last = min(np.array(strip), np.array(strip[::-1]), key=blocked_and_tailwind)
    x, y = (first + (last - first) * 0.02).tolist()
    z = world.ground((x, y)) + height + RAIL_HEIGHT
    pose = StartPose((x, y, z), math.atan2(*(last - first)[::-1]), RAIL_PITCH, on_rail=True)
    return _first_free_catapult(pose, request.taken, request.scenario.places[request.place], RAIL_GAP * span)


def airborne_pose(request: StartRequest, radius: float) -> StartPose:
    """Return a pose in the air with room for a turn of `radius` metres. Raises `NoStartError` if there is none.

    It is at the cruise altitude, or failing that at the top of the range, from which the wing descends when it can.
    """
    for altitude in sorted(
        {request.settings.cruise_altitude, max(request.max_height, request.settings.cruise_altitude)}
    ):
        if pose := _pose_at(request, radius, altitude):
            return pose
    wind = math.hypot(*request.scenario.world.wind.velocity)
    fix = f" in a wind of {wind:.3g} m/s; move the place, or lower the wind" if wind else "; move the place"
    raise NoStartError(f"has no clear air to turn in, which takes a radius of {TURN_ROOM * radius:.0f} m{fix}")


def _pose_at(request: StartRequest, radius: float, altitude: float) -> StartPose | None:
    """Return a pose at this altitude, as near the place's centre as leaves room for the turn, or None.

    It is beside any wing that a ceiling keeps it from being stacked far enough above. Its heading is as near as
    possible to the direction of the other places.
    """
    world = request.scenario.world
    place = request.scenario.places[request.place]
    clearance = request.settings.clearance
    free = free_space(world.bounds, [each for each in world.obstacles if blocks(each, altitude, clearance)], clearance)
    east, north = np.mean([each.centre for each in request.scenario.places.values()], axis=0) - place.centre
    deviations = np.array(sorted(range(-HEADINGS // 2, HEADINGS // 2), key=abs)) * math.tau / HEADINGS
    grid = np.linspace(place.shape.bounds[:2], place.shape.bounds[2:], 7).T
    spots = [(x, y) for x in grid[0] for y in grid[1] if shapely.contains_xy(place.shape, x, y)]
    spots = [place.centre, *sorted(spots, key=lambda each: math.dist(each, place.centre))]

    def is_crowded(spot: XY) -> bool:
        position = *spot, world.ground(spot) + altitude
        gaps = (math.dist(position, other.position) for other in request.taken if other.airborne)
        return min(gaps, default=math.inf) < world.separation + START_MARGIN

    for spot in sorted(spots, key=is_crowded):
        for heading in math.atan2(north, east) + deviations:
            ahead = spot + ROLL_IN * radius * np.array([math.cos(heading), math.sin(heading)])
            left = radius * np.array([-math.sin(heading), math.cos(heading)])
            circles = shapely.buffer(shapely.points([ahead + left, ahead - left]), TURN_ROOM * radius)
            if shapely.covers(free, circles).any() and free.covers(shapely.LineString([spot, ahead])):
                position = float(spot[0]), float(spot[1]), world.ground(spot) + altitude
                return StartPose(position, float(heading), airborne=True)
    return None
