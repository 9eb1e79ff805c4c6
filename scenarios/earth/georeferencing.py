"""Convert a scenario's map, elevation files, latitudes and longitudes to local metres, and give it bounds."""

from pathlib import Path

import numpy as np
import shapely

from skyhaul.scenarios.earth.bounds import crop_to_files, crop_to_grid, default_bounds, with_room_for_detours
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.values import NO_BOUNDS
from skyhaul.scenarios.limits import check_span
from skyhaul.scenarios.world.geometry import Bounds
from skyhaul.scenarios.world.terrain import Terrain
from skyhaul.scenarios.world.world import Origin

MAX_RANGE = 300e3  # m from the origin; beyond it the flat frame is out by over 0.04%


def georeference(scenario: Scenario, folder: Path) -> Scenario:
    """Return the scenario in local metres, with bounds and inline terrain. Its files are named from `folder`."""
    terrain = scenario.world.terrain
    if terrain and terrain.file:
        return _with_terrain_files(scenario, terrain, folder)
    if _has_degrees(scenario):
        scenario = _to_local_metres(scenario, folder)
    if scenario.world.bounds == NO_BOUNDS:
        bounds = default_bounds(scenario)
        if terrain and terrain.bounds:
            bounds = crop_to_grid(with_room_for_detours(bounds, scenario), bounds, terrain.bounds)
        scenario = _with_bounds(scenario, bounds)
    if terrain and terrain.bounds and not shapely.box(*terrain.bounds).covers(shapely.box(*scenario.world.bounds)):
        return scenario.with_notices(["the world reaches beyond world.terrain.bounds, where the edge's heights go on"])
    return scenario


def _has_degrees(scenario: Scenario) -> bool:
    return bool(scenario.world.buildings) or any(place.lat is not None for place in scenario.places.values())


def _with_bounds(scenario: Scenario, bounds: Bounds) -> Scenario:
    return scenario.model_copy(update={"world": scenario.world.model_copy(update={"bounds": bounds})})


def _with_terrain_files(scenario: Scenario, terrain: Terrain, folder: Path) -> Scenario:
    from skyhaul.scenarios.earth.elevation.loading import TerrainFiles  # it is slow to import

    files = TerrainFiles(folder, terrain)
    centre = files.centre
    if centre is None and _has_degrees(scenario) and not scenario.world.origin:
        problem = "names no reference system, so degrees cannot be placed on it; give world.terrain.crs"
        raise InputError(scenario.source, "world.terrain.file", f"{problem}, or world.origin for its point (0, 0)")
    if centre or _has_degrees(scenario):
        scenario = _to_local_metres(scenario, folder, centre)
    if scenario.world.bounds == NO_BOUNDS:
        bounds = with_room_for_detours(default_bounds(scenario), scenario)
        scenario = _with_bounds(scenario, crop_to_files(bounds, scenario, files.coverage(scenario, bounds)))
    check_span(scenario)
    return files.read_into(scenario)


def _to_local_metres(scenario: Scenario, folder: Path, terrain_centre: tuple[float, float] | None = None) -> Scenario:
    """Project the buildings and the places.

    The default origin is the centre of the map, or else the first place in degrees, or else the centre of the terrain.
    """
    from skyhaul.scenarios.earth.buildings import Footprints  # pyproj loads only for those who use it
    from skyhaul.scenarios.earth.frame import LocalFrame, bounding_box_centre
    from skyhaul.scenarios.earth.window import window_around

    world = scenario.world
    bounds = None if world.bounds == NO_BOUNDS else world.bounds
    window = None
    if bounds and world.origin and max(map(abs, bounds)) < MAX_RANGE:
        window = window_around(bounds, LocalFrame(world.origin.lat, world.origin.lon))
    footprints = world.buildings and Footprints(folder, world.buildings, window)
    geographic = {name: place for name, place in scenario.places.items() if place.lat is not None}
    degrees = {"world.buildings": footprints.degrees} if footprints else {}  # by the field that errors name
    degrees |= {f"places.{name}": np.array([[place.lon, place.lat]]) for name, place in geographic.items()}
    if not (origin := world.origin):
        centre = bounding_box_centre(next(iter(degrees.values()))) if geographic else terrain_centre
        lat, lon = footprints.centre if footprints else centre or (0.0, 0.0)
        origin = Origin(lat=lat, lon=lon)
    frame = LocalFrame(origin.lat, origin.lon)
    for field, points in degrees.items():
        distances = np.linalg.norm(frame.to_local(points), axis=1)
        distance = distances.min() if bounds else distances.max()  # bounds crop the far parts of a map
        if not distance < MAX_RANGE:
            fix = "move it, or world.origin"
            if np.linalg.norm(frame.to_local(points[:1, ::-1])) < MAX_RANGE:
                fix = "latitude and longitude look swapped, here or in world.origin"
            raise InputError(scenario.source, field, f"lies {distance / 1000:.0f} km from the origin; {fix}")
    obstacles, notice = footprints.obstacles(frame, bounds) if footprints else ([], "")
    places = dict(scenario.places)
    for name, place in geographic.items():
        at = tuple(frame.to_local(degrees[f"places.{name}"][0]).round(4).tolist())
        places[name] = place.model_copy(update={"at": at, "lat": None, "lon": None})
    changes = {"origin": origin, "buildings": None, "obstacles": (*world.obstacles, *obstacles)}
    scenario = scenario.model_copy(update={"world": world.model_copy(update=changes), "places": places})
    notices = [notice] if notice else []
    if world.origin is None:
        notices.append(f"the origin is taken at {origin.lat}, {origin.lon}")
    return scenario.with_notices(notices)
