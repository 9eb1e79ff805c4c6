"""How each kind of aircraft stands, or flies, when a mission begins."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from skyhaul.dynamics.airframes import Airframe
from skyhaul.dynamics.airframes.common import Defaults
from skyhaul.dynamics.airframes.wing import Winged
from skyhaul.dynamics.berths import ground_of
from skyhaul.dynamics.kernel import Array, fill
from skyhaul.dynamics.vectors import GRAVITY, from_angles, to_body
from skyhaul.dynamics.wing.catapult import RAIL_HEIGHT, RAIL_PITCH
from skyhaul.dynamics.wing.trim import trim
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.world import Place
from skyhaul.scenarios.geometry import XY, Skyline, blocks, free_space, spot_in

HEADINGS = 24
RAIL_GAP = 3.0  # spans between two catapults
ROLL_IN = 0.5  # turn radii of straight flight before a first turn
TURN_ROOM = 1.2  # turn radii


class NoStartError(Exception):
    """The start place does not suit the aircraft. The message follows its name."""


class StartPose(NamedTuple):
    position: tuple[float, float, float]
    heading: float = 0.0
    on_rail: bool = False


def start_pose(
    scenario: Scenario,
    name: str,
    airframe: Airframe,
    settings: Defaults,
    skyline: Skyline,
    berths: dict[str, XY | None],
    taken: list[StartPose],
) -> StartPose:
    """`taken` are the poses of the vehicles before it."""
    place = scenario.places[name]
    if airframe.kind == "multirotor":
        if not (spot := spot_in(place, ground_of(place, skyline, settings.clearance))):
            inside = " (it lies inside one)" * bool(skyline.near(shapely.Point(place.centre), 0.0))
            raise NoStartError(f"has no ground clear of the obstacles{inside} and bounds; move or widen the place")
        if not (spot := berths.get(name, spot)):
            raise NoStartError("is too small for all the vehicles that use it; widen it")
        return StartPose((*spot, airframe.rest_height))
    if strip := place.strip:
        return _abreast(_on_the_runway(scenario, strip, airframe, settings), taken, place, RAIL_GAP * airframe.span)
    return start_in_the_air(scenario, place, airframe, settings)


def _abreast(pose: StartPose, taken: list[StartPose], place: Place, gap: float) -> StartPose:
    """The first catapult that is free, in a row across the runway."""
    for shift in gap * np.array(sorted(range(-len(taken), len(taken) + 1), key=abs)):
        x, y = pose.position[0] - shift * math.sin(pose.heading), pose.position[1] + shift * math.cos(pose.heading)
        free = all(math.dist((x, y, pose.position[2]), other.position) > 0.9 * gap for other in taken)
        if free and shapely.intersects_xy(place.shape, x, y):
            return pose._replace(position=(float(x), float(y), pose.position[2]))
    raise NoStartError("has no room for another catapult beside its runway; widen it")


def _on_the_runway(scenario: Scenario, strip: tuple[XY, XY], airframe: Winged, settings: Defaults) -> StartPose:
    """At the end from which the launch is into the wind, unless only the other way is clear."""
    world, wind = scenario.world, np.array(scenario.world.wind.velocity)
    free = free_space(world.bounds, world.obstacles, airframe.span)
    radius = airframe.turn_radius(settings.cruise_speed, math.hypot(*wind))

    def drawbacks(ends: Array) -> tuple[bool, float]:
        direction = (ends[1] - ends[0]) / math.dist(*ends)
        return not free.covers(shapely.LineString([ends[0], ends[0] + 3 * radius * direction])), round(
            wind @ direction, 1
        )

    first, last = min(np.array(strip), np.array(strip[::-1]), key=drawbacks)
    x, y = (first + (last - first) * 0.02).tolist()
    return StartPose((x, y, airframe.rest_height + RAIL_HEIGHT), math.atan2(*(last - first)[::-1]), True)


def start_in_the_air(scenario: Scenario, place: Place, airframe: Winged, settings: Defaults) -> StartPose:
    """As near the centre as leaves a clear circle to turn into, heading for the other places."""
    world = scenario.world
    tall = [each for each in world.obstacles if blocks(each, settings.cruise_altitude, settings.clearance)]
    free = free_space(world.bounds, tall, settings.clearance)
    radius = airframe.turn_radius(settings.cruise_speed, math.hypot(*world.wind.velocity))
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
                return StartPose((float(spot[0]), float(spot[1]), settings.cruise_altitude), float(heading))
    wind = math.hypot(*world.wind.velocity)
    fix = f" in a wind of {wind:.3g} m/s; move the place, or lower the wind" if wind else "; move the place"
    raise NoStartError(f"has no clear air to turn in, which takes a radius of {TURN_ROOM * radius:.0f} m{fix}")


def write_start(airframe: Airframe, params: Array, pose: StartPose, airspeed: float, state: Array) -> None:
    """Pose a state whose wind, mass and voltage are set. A wing in the air is trimmed."""
    fill(state, position=pose.position, held_altitude=pose.position[2], on_rail=pose.on_rail)
    if airframe.kind == "multirotor" or pose.on_rail:
        attitude = from_angles(0.0, RAIL_PITCH * pose.on_rail, pose.heading)
        fill(state, attitude=attitude, grounded=1)
    else:
        wind, course = state["steady_wind"][0], np.array([math.cos(pose.heading), math.sin(pose.heading), 0.0])
        yaw = pose.heading - math.asin(np.clip(np.cross(course, wind)[2] / airspeed, -0.9, 0.9))  # crabbing
        air, pitch = airspeed * np.array([math.cos(yaw), math.sin(yaw), 0.0]), 0.0
        if airframe.kind == "wing":
            trimmed = trim(params, state["mass"][0], airspeed, state["voltage"][0])
            pitch, state["actuators"][0, :4] = trimmed.pitch, trimmed.actuators
        attitude = from_angles(0.0, pitch, yaw)
        fill(state, attitude=attitude, velocity=air + wind, air=to_body(attitude, tuple(air)), airspeed=airspeed)
    fill(state, specific_force=to_body(attitude, (0.0, 0.0, GRAVITY)))
