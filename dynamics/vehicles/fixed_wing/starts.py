"""How a wing starts a mission: on a catapult beside a runway, or in the air."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from skyhaul.dynamics.catapult import RAIL_HEIGHT, RAIL_PITCH
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vehicles.airframe import NoStartError, StartPose, StartRequest
from skyhaul.scenarios.world.geometry import XY, blocks, free_space
from skyhaul.scenarios.world.places import Place

HEADINGS = 24
RAIL_GAP = 3.0  # spans between two catapults
ROLL_IN = 0.5  # turn radii of straight flight before a first turn
TURN_ROOM = 1.2  # turn radii


def _abreast(pose: StartPose, taken: Sequence[StartPose], place: Place, gap: float) -> StartPose:
    """The first catapult that is free, in a row across the runway."""
    for shift in gap * np.array(sorted(range(-len(taken), len(taken) + 1), key=abs)):
        x, y = pose.position[0] - shift * math.sin(pose.heading), pose.position[1] + shift * math.cos(pose.heading)
        free = all(math.dist((x, y, pose.position[2]), other.position) > 0.9 * gap for other in taken)
        if free and shapely.intersects_xy(place.shape, x, y):
            return pose._replace(position=(float(x), float(y), pose.position[2]))
    raise NoStartError("has no room for another catapult beside its runway; widen it")


def on_the_runway(
    request: StartRequest, strip: tuple[XY, XY], radius: float, span: float, rest_height: float
) -> StartPose:
    """At the end from which the launch is into the wind, unless only the other way is clear."""
    world = request.scenario.world
    wind = np.array(world.wind.velocity)
    free = free_space(world.bounds, world.obstacles, span)

    def drawbacks(ends: Array) -> tuple[bool, float]:
        direction = (ends[1] - ends[0]) / math.dist(*ends)
        blocked = not free.covers(shapely.LineString([ends[0], ends[0] + 3 * radius * direction]))
        return blocked, round(wind @ direction, 1)

    first, last = min(np.array(strip), np.array(strip[::-1]), key=drawbacks)
    x, y = (first + (last - first) * 0.02).tolist()
    pose = StartPose(
        (x, y, world.ground((x, y)) + rest_height + RAIL_HEIGHT),
        math.atan2(*(last - first)[::-1]),
        RAIL_PITCH,
        on_rail=True,
    )
    return _abreast(pose, request.taken, request.scenario.places[request.place], RAIL_GAP * span)


def in_the_air(request: StartRequest, radius: float) -> StartPose:
    """As near the centre as leaves a clear circle to turn into, heading for the other places."""
    scenario, settings = request.scenario, request.settings
    world, place = scenario.world, scenario.places[request.place]
    tall = [each for each in world.obstacles if blocks(each, settings.cruise_altitude, settings.clearance)]
    free = free_space(world.bounds, tall, settings.clearance)
    away = np.mean([each.centre for each in scenario.places.values()], axis=0) - place.centre
    headings = (
        math.atan2(away[1], away[0])
        + np.array(sorted(range(-HEADINGS // 2, HEADINGS // 2), key=abs)) * math.tau / HEADINGS
    )
    grid = np.linspace(place.shape.bounds[:2], place.shape.bounds[2:], 7).T
    spots = [(x, y) for x in grid[0] for y in grid[1] if shapely.contains_xy(place.shape, x, y)]
    for spot in [place.centre, *sorted(spots, key=lambda each: math.dist(each, place.centre))]:
        for heading in headings:
            ahead = spot + ROLL_IN * radius * np.array([math.cos(heading), math.sin(heading)])
            left = radius * np.array([-math.sin(heading), math.cos(heading)])
            circles = shapely.buffer(shapely.points([ahead + left, ahead - left]), TURN_ROOM * radius)
            if shapely.covers(free, circles).any() and free.covers(shapely.LineString([spot, ahead])):
                return StartPose(
                    (float(spot[0]), float(spot[1]), world.ground(spot) + settings.cruise_altitude),
                    float(heading),
                    airborne=True,
                )
    wind = math.hypot(*world.wind.velocity)
    fix = f" in a wind of {wind:.3g} m/s; move the place, or lower the wind" if wind else "; move the place"
    raise NoStartError(f"has no clear air to turn in, which takes a radius of {TURN_ROOM * radius:.0f} m{fix}")
