"""The scenarios of a check: the bare one that is simulated, and the one that its run folder shows."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from skyhaul.checking.briefing import PAD_RADII, Briefing
from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.catapult import RAIL_HEIGHT, RAIL_PITCH
from skyhaul.dynamics.fleet import build_fleet, with_defaults
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vehicles.airframe import StartPose
from skyhaul.scenarios import InputError, Scenario
from skyhaul.scenarios.loading import from_document
from skyhaul.scenarios.mission_files.manoeuvres import Action
from skyhaul.scenarios.world.geometry import obstacles_from
from skyhaul.scenarios.world.landing import building_under
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import Obstacle

MARGIN_SHARE, MARGIN_RADII = 0.15, 40.0  # of the flight's extent, and of the aircraft: from the flight to the bounds
CIRCLE_SIDES = 128
MAX_ALTITUDE = 5000.0  # m, of a scenario's cruise


def open_air(briefing: Briefing) -> tuple[Scenario, Aircraft]:
    """Return a scenario with the ground, the air and the wind, and its aircraft where the mission starts.

    Its only obstacles are those on whose roofs the vehicle stands. The others are judged afterwards, so that meeting
    one hides neither the next nor the verdict on the battery.
    """
    points = [point for each in briefing.mission.program.manoeuvres for point in (each.path[0], each.target)]
    scenario = _scenario(briefing, np.array(points))
    (x, y, z), heading, is_landed, _ = briefing.mission.start
    aircraft = build_fleet(scenario)[0]
    if not is_landed:
        pose = StartPose((x, y, z), heading, airborne=True)
    elif scenario.world.terrain and briefing.airframe.capabilities.lands_vertically:
        pose = aircraft.pose  # which lies along the slope
    elif briefing.airframe.capabilities.lands_vertically:
        pose = StartPose((x, y, z + briefing.airframe.rest_height), heading)
    else:
        pose = StartPose((x, y, z + briefing.airframe.rest_height + RAIL_HEIGHT), heading, RAIL_PITCH, on_rail=True)
    return scenario, replace(aircraft, pose=pose)


def shown(briefing: Briefing, points: Array, notices: list[str]) -> Scenario:
    """Return the scenario round these points, with the obstacles there and the fence as no-fly zones."""
    scenario = _scenario(briefing, points)
    bounds = shapely.box(*scenario.world.bounds)
    obstacles = [each for each in briefing.mission.setup.site.world.obstacles if bounds.intersects(each.shape)]
    for zone in briefing.mission.zones:
        area = zone.polygon(CIRCLE_SIDES)
        obstacles += obstacles_from(bounds.difference(area) if zone.is_inclusion else bounds.intersection(area))
    try:
        scenario = with_defaults(_with_obstacles(scenario, obstacles))
    except InputError:  # a scenario's vehicle cannot start in an obstacle, so that gets a hole
        home = scenario.places["home"].shape.buffer(briefing.airframe.radius)
        pads = scenario.world.obstacles
        parts = (
            [each] if each in pads else obstacles_from(each.shape.difference(home), each.height) for each in obstacles
        )
        scenario = with_defaults(_with_obstacles(scenario, [each for own in parts for each in own]))
    scenario._notices = tuple(notices)
    return scenario


def _with_obstacles(scenario: Scenario, obstacles: list[Obstacle]) -> Scenario:
    return scenario.model_copy(update={"world": scenario.world.model_copy(update={"obstacles": tuple(obstacles)})})


def _scenario(briefing: Briefing, points: Array) -> Scenario:
    site, _, performance, _ = briefing.mission.setup
    airframe, heading = briefing.airframe, briefing.mission.start.heading
    home: dict[str, Any] = {"at": site.home, "radius": PAD_RADII * airframe.radius}
    home["roof"] = site.home_z > site.ground(site.home) and airframe.capabilities.lands_vertically
    if not airframe.capabilities.lands_vertically:
        rail = home["radius"] * np.array([math.cos(heading), math.sin(heading)])
        home["runway"] = [site.home, (site.home + rail).tolist()]
    low, high = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    margin = max(MARGIN_SHARE * (high - low).max(), MARGIN_RADII * airframe.radius)
    bounds = [*np.floor(low - margin).tolist(), *np.ceil(high + margin).tolist()]
    altitude = min(max(float(np.median(site.world.height(points))), performance.min_altitude), MAX_ALTITUDE)
    vehicle = {"name": "vehicle", "model": briefing.model, "start": "home", "clearance": airframe.radius}
    # In thin air a wing's least speed is higher. Its guidance keeps to that, whatever the mission asks for.
    speed = None if site.world.has_atmosphere and not airframe.capabilities.can_hover else performance.cruise_speed
    vehicle |= {"cruise_speed": speed, "cruise_altitude": altitude}
    roofs = _roofs_stood_on(briefing)
    others = (place for place in roofs.values() if place.at != site.home)
    places = {"home": home} | {f"roof{number}": place for number, place in enumerate(others, 1)}
    world: dict[str, Any] = {"bounds": bounds, "origin": briefing.origin, "obstacles": tuple(roofs)}
    world |= {key: getattr(site.world, key) for key in ("wind", "temperature", "elevation")}
    world["terrain"] = site.world.terrain and site.world.terrain.cropped(bounds)
    document = {"version": 1, "name": briefing.name, "world": world, "places": places, "vehicles": [vehicle]}
    return from_document(document, str(briefing.path), briefing.path.parent)


def _roofs_stood_on(briefing: Briefing) -> dict[Obstacle, Place]:
    """Return each building on which the mission starts or lands, with a place on its roof."""
    site = briefing.mission.setup.site
    spots = [
        site.home,
        *(each.target[:2] for each in briefing.mission.program.manoeuvres if each.action is Action.LAND),
    ]
    roofs: dict[Obstacle, Place] = {}
    for spot in (each for each in spots if site.surface(each) > site.ground(each)):
        place = Place(at=spot, radius=PAD_RADII * briefing.airframe.radius, roof=True)
        if building := building_under(place, site.world):
            roofs.setdefault(building, place)
    return roofs
