"""The scenarios of a check: the bare one that is simulated, and the one that its run folder shows."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from skyhaul.checking.briefing import Briefing
from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.catapult import RAIL_HEIGHT, RAIL_PITCH
from skyhaul.dynamics.fleet import build_fleet, with_defaults
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vehicles.airframe import StartPose
from skyhaul.scenarios import InputError, Scenario, load_scenario
from skyhaul.scenarios.world.geometry import obstacles_from
from skyhaul.scenarios.world.world import Obstacle

PAD_RADII = 4.0  # of the aircraft: the radius of home
MARGIN_SHARE, MARGIN_RADII = 0.15, 40.0  # of the flight's extent, and of the aircraft: from the flight to the bounds
CIRCLE_SIDES = 128
MAX_ALTITUDE = 5000.0  # m, of a scenario's cruise


def open_air(briefing: Briefing) -> tuple[Scenario, Aircraft]:
    """Return a scenario with the wind and no obstacles, and its aircraft where the mission starts.

    The buildings are judged afterwards, so that meeting one hides neither the next nor the verdict on the battery.
    """
    points = [point for each in briefing.mission.program.manoeuvres for point in (each.path[0], each.target)]
    scenario = _scenario(briefing, np.array(points))
    (x, y, z), heading, is_landed, _ = briefing.mission.start
    if not is_landed:
        pose = StartPose((x, y, z), heading, airborne=True)
    elif briefing.airframe.capabilities.lands_vertically:
        pose = StartPose((x, y, z + briefing.airframe.rest_height), heading)
    else:
        pose = StartPose((x, y, z + briefing.airframe.rest_height + RAIL_HEIGHT), heading, RAIL_PITCH, on_rail=True)
    return scenario, replace(build_fleet(scenario)[0], pose=pose)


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
        parts = (obstacles_from(each.shape.difference(home), each.height) for each in obstacles)
        scenario = with_defaults(_with_obstacles(scenario, [each for own in parts for each in own]))
    scenario._notices = tuple(notices)
    return scenario


def _with_obstacles(scenario: Scenario, obstacles: list[Obstacle]) -> Scenario:
    return scenario.model_copy(update={"world": scenario.world.model_copy(update={"obstacles": tuple(obstacles)})})


def _scenario(briefing: Briefing, points: Array) -> Scenario:
    site, _, performance, _ = briefing.mission.setup
    airframe, heading = briefing.airframe, briefing.mission.start.heading
    home: dict[str, Any] = {"at": site.home, "radius": PAD_RADII * airframe.radius}
    if not airframe.capabilities.lands_vertically:
        rail = home["radius"] * np.array([math.cos(heading), math.sin(heading)])
        home["runway"] = [site.home, (site.home + rail).tolist()]
    low, high = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    margin = max(MARGIN_SHARE * (high - low).max(), MARGIN_RADII * airframe.radius)
    bounds = [*np.floor(low - margin).tolist(), *np.ceil(high + margin).tolist()]
    altitude = min(max(float(np.median(site.world.height(points))), performance.min_altitude), MAX_ALTITUDE)
    vehicle = {"name": "vehicle", "model": briefing.model, "start": "home", "clearance": airframe.radius}
    vehicle |= {"cruise_speed": performance.cruise_speed, "cruise_altitude": altitude}
    world = {"bounds": bounds, "origin": briefing.origin.model_dump(), "wind": site.world.wind.model_dump()}
    document = {"version": 1, "name": briefing.name, "world": world, "places": {"home": home}, "vehicles": [vehicle]}
    return load_scenario(document)
