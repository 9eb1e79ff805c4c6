"""Convert a scenario's map file, latitudes and longitudes to local metres, and derive its bounds if it has none."""

import contextlib
import math
from pathlib import Path

import numpy as np
import shapely

from skyhaul.scenarios.airframe_files import airframe_path
from skyhaul.scenarios.documents import read_document
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.values import NO_BOUNDS
from skyhaul.scenarios.world.world import Origin

BOUNDS_MARGIN = 50.0  # m from the places and obstacles to the default bounds
WING_BOUNDS_MARGIN = 700.0  # m, the same if a vehicle needs room to turn
MAX_RANGE = 300e3  # m from the origin; beyond it the flat frame is out by over 0.04%


def georeference(scenario: Scenario, folder: Path) -> Scenario:
    """Return the scenario in local metres and with bounds. The path of its map file is relative to `folder`."""
    if scenario.world.buildings or any(place.lat is not None for place in scenario.places.values()):
        scenario = _to_local_metres(scenario, folder)
    if scenario.world.bounds != NO_BOUNDS:
        return scenario
    places = [place.shape for place in scenario.places.values()]
    has_wing = any(map(_needs_room_to_turn, {vehicle.model for vehicle in scenario.vehicles}))
    margin = max(WING_BOUNDS_MARGIN if has_wing else BOUNDS_MARGIN, *(2 * math.sqrt(shape.area) for shape in places))
    extent = shapely.total_bounds(places + [obstacle.shape for obstacle in scenario.world.obstacles])
    bounds = tuple(np.add(extent, (-margin, -margin, margin, margin)).round().tolist())
    return scenario.model_copy(update={"world": scenario.world.model_copy(update={"bounds": bounds})})


def _needs_room_to_turn(model: str) -> bool:
    """Return whether the model's file gives a minimum airspeed. An unreadable file is left for `dynamics` to refuse."""
    with contextlib.suppress(InputError, TypeError, KeyError):
        return bool(read_document(airframe_path(model))["envelope"]["least_airspeed"])
    return False


def _to_local_metres(scenario: Scenario, folder: Path) -> Scenario:
    """Project the buildings and the places. The default origin is the centre of the map, or else the first place."""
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
        lat, lon = footprints.centre if footprints else bounding_box_centre(next(iter(degrees.values())))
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
    if notice:
        scenario._notices += (notice,)
    if world.origin is None:
        scenario._notices += (f"the origin is taken at {origin.lat}, {origin.lon}",)
    return scenario
