"""A scenario's buildings, latitudes and longitudes in local metres, and its bounds if it gives none."""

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
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import Origin

MARGIN, WING_MARGIN = 50.0, 700.0  # m round the data and the places
FARTHEST = 300e3  # m from the origin; beyond it the flat frame is out by over 0.04%


def grounded(scenario: Scenario, folder: Path) -> Scenario:
    """`folder` is the one that files are named from."""
    if scenario.world.buildings or any(place.lat is not None for place in scenario.places.values()):
        scenario = _in_metres(scenario, folder)
    if scenario.world.bounds != NO_BOUNDS:
        return scenario
    shapes = [each.shape for each in scenario.places.values()] + [each.shape for each in scenario.world.obstacles]
    winged = any(map(_needs_room_to_turn, {vehicle.model for vehicle in scenario.vehicles}))
    margin = max(
        WING_MARGIN if winged else MARGIN, *(2 * math.sqrt(place.shape.area) for place in scenario.places.values())
    )
    bounds = tuple((np.add(shapely.total_bounds(shapes), (-margin, -margin, margin, margin))).round().tolist())
    return scenario.model_copy(update={"world": scenario.world.model_copy(update={"bounds": bounds})})


def _needs_room_to_turn(model: str) -> bool:
    """Whether the model's file gives a least airspeed. A file that cannot be read is refused when it is equipped."""
    with contextlib.suppress(InputError, TypeError, KeyError):
        return bool(read_document(airframe_path(model))["envelope"]["least_airspeed"])
    return False


def _in_metres(scenario: Scenario, folder: Path) -> Scenario:
    from skyhaul.scenarios.earth.buildings import Footprints  # pyproj loads only for those who use it
    from skyhaul.scenarios.earth.frame import LocalFrame, middle

    world, notices = scenario.world, list(scenario.notices)
    degrees = {f"places.{name}": np.array([[p.lon, p.lat]]) for name, p in scenario.places.items() if p.lat is not None}
    footprints = world.buildings and Footprints(folder / world.buildings.file.replace("\\", "/"), world.buildings)
    degrees = ({"world.buildings": footprints.degrees} if footprints else {}) | degrees
    origin = world.origin or Origin.model_validate(dict(zip(("lat", "lon"), middle(next(iter(degrees.values()))))))
    frame, bounds = LocalFrame(origin.lat, origin.lon), None if world.bounds == NO_BOUNDS else world.bounds
    for field, points in degrees.items():
        apart = np.linalg.norm(frame.to_local(points), axis=1)
        if not (distance := apart.min() if bounds else apart.max()) < FARTHEST:
            swapped = np.linalg.norm(frame.to_local(points[:1, ::-1])) < FARTHEST
            fix = (
                "latitude and longitude look swapped, here or in world.origin"
                if swapped
                else "move it, or world.origin"
            )
            raise InputError(scenario.source, field, f"lies {distance / 1000:.0f} km from the origin; {fix}")
    obstacles, notice = footprints.obstacles(frame, bounds) if footprints else ([], "")
    notices += [notice] * bool(notice)
    notices += [f"the origin is taken at {origin.lat}, {origin.lon}"] * (world.origin is None)

    def local(place: Place) -> Place:
        at = place.at if place.lat is None else tuple(frame.to_local((place.lon or 0.0, place.lat)).round(4).tolist())
        return place.model_copy(update={"at": at, "lat": None, "lon": None})

    world = world.model_copy(update={"origin": origin, "buildings": None, "obstacles": (*world.obstacles, *obstacles)})
    scenario = scenario.model_copy(
        update={"world": world, "places": {name: local(p) for name, p in scenario.places.items()}}
    )
    scenario._notices = tuple(notices)
    return scenario
