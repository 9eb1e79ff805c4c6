"""What a scenario lends to a mission file: its world, read far enough to hold the mission, and its landing roofs."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from skyhaul.scenarios import InputError, Scenario
from skyhaul.scenarios.loading import from_document, read_scenario
from skyhaul.scenarios.mission_files.commands import PLACED
from skyhaul.scenarios.mission_files.items import MissionFile
from skyhaul.scenarios.mission_files.preparation import locate
from skyhaul.scenarios.mission_files.site import Site
from skyhaul.scenarios.world.landing import MAX_LANDING_SLOPE, WIDE_LEVEL_MARGIN, level_ground, slope
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import Obstacle

ROOM = 500.0  # m of terrain that are read round a mission's points, for its turns and loiters
PLATFORM_HEIGHT = 0.1  # m over the highest ground beneath it


def load_lender(name: str, file: MissionFile, path: Path) -> Scenario:
    """Load a scenario for the mission at `path`. Its terrain files are read wherever that mission goes."""
    document, source, folder = read_scenario(name)
    scenario = from_document(document, source, folder)
    world = scenario.world
    if not (world.terrain and document["world"]["terrain"].get("file")):
        return scenario
    site, _ = locate(replace(file, notices=[]), path, world)
    placed = [item for item in file.items if item.command in PLACED and item.has_position]
    points = np.array([site.home, *map(site.position, (*placed, *file.rally))])
    low = np.minimum(world.bounds[:2], np.floor(points.min(axis=0) - ROOM))
    high = np.maximum(world.bounds[2:], np.ceil(points.max(axis=0) + ROOM))
    if (bounds := (*low.tolist(), *high.tolist())) == world.bounds:
        return scenario
    wider = document["world"] | {"bounds": bounds, "origin": world.origin and world.origin.model_dump()}
    return from_document(document | {"world": wider}, source, folder)


def with_level_home(site: Site, radius: float, lands_vertically: bool, path: Path, notices: list[str]) -> Site:
    """Return the site with a level platform under a multirotor, if a home of this radius, m, is too steep.

    A pilot finds a level spot that is too small for a terrain file to show.

    Raises:
        InputError: home is off the terrain, or too steep for a wing's catapult.
    """
    world, terrain = site.world, site.world.terrain
    if terrain is None or site.home_z > site.ground(site.home):
        return site
    if not shapely.intersects_xy(shapely.box(*terrain.extent), *site.home):
        raise InputError(path, "home", "lies outside the scenario's terrain; give a scenario of its site")
    degrees = math.degrees(slope(world, site.home))
    if not lands_vertically and degrees > math.degrees(MAX_LANDING_SLOPE):
        raise InputError(path, "home", f"lies on a slope of {degrees:.0f} degrees, too steep for a catapult; move it")
    home = Place(at=site.home, radius=radius)
    if not lands_vertically or shapely.contains_xy(level_ground(world, home.shape), *site.home):
        return site
    corners = shapely.get_coordinates(home.shape.buffer(WIDE_LEVEL_MARGIN).envelope)[:-1]
    beneath = world.ground(np.vstack([corners, shapely.get_coordinates(home.shape)]))
    height = float(beneath.max() - world.ground(corners).min()) + PLATFORM_HEIGHT
    platform = Obstacle(polygon=corners.tolist(), height=height)
    notices.append("the terrain at or beside home is too steep to stand on, so the vehicle is given a level platform")
    return replace(
        site, world=world.with_obstacle(platform), places=(*site.places, home.model_copy(update={"roof": True}))
    )
