"""The bounds of a world whose scenario gives none."""

import contextlib
import math

import numpy as np
import shapely

from skyhaul.scenarios.airframe_files import airframe_path
from skyhaul.scenarios.documents import read_document
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.world.geometry import Bounds

BOUNDS_MARGIN = 50.0  # m from the places and obstacles to the default bounds
WING_BOUNDS_MARGIN = 700.0  # m, the same if a vehicle needs room to turn
DETOUR_SHARE = 0.5  # of the distance across the places, that is added on each side for flying round a hill
DETOUR_ROOM = (200.0, 3000.0)  # m, the least and the most that is added
EDGE_POINTS = 400  # at which the edge of the known ground is tested, along a length of the bounds' perimeter
CROP_PASSES = 3  # each finds where that edge leaves the bounds that the last pass gave
MIN_KEPT_SHARE = 0.8  # of the area of the bounds, which cropping them to that edge must leave

_OUTWARDS = np.array([-1, -1, 1, 1])


def default_bounds(scenario: Scenario) -> Bounds:
    """Return bounds that hold the places and the obstacles, with a margin."""
    places = [place.shape for place in scenario.places.values()]
    has_wing = any(map(_needs_room_to_turn, {vehicle.model for vehicle in scenario.vehicles}))
    margin = max(WING_BOUNDS_MARGIN if has_wing else BOUNDS_MARGIN, *(2 * math.sqrt(shape.area) for shape in places))
    extent = shapely.total_bounds(places + [obstacle.shape for obstacle in scenario.world.obstacles])
    return tuple((extent + margin * _OUTWARDS).round().tolist())


def with_room_for_detours(bounds: Bounds, scenario: Scenario) -> Bounds:
    """Return the bounds, widened so that a leg between the places can go round a hill."""
    extent = shapely.total_bounds([place.shape for place in scenario.places.values()])
    room = np.clip(DETOUR_SHARE * math.dist(extent[:2], extent[2:]), *DETOUR_ROOM)
    return tuple((bounds + room * _OUTWARDS).round().tolist())


def crop_to_grid(bounds: Bounds, kept: Bounds, grid: Bounds) -> Bounds:
    """Return the bounds cropped to those of an inline terrain, but not so far as to cut into the bounds `kept`."""
    outwards = np.minimum(bounds * _OUTWARDS, np.maximum(kept * _OUTWARDS, grid * _OUTWARDS))
    return tuple((outwards * _OUTWARDS).tolist())


def crop_to_files(bounds: Bounds, scenario: Scenario, covered: shapely.Geometry) -> Bounds:
    """Return the bounds cropped to the area that elevation files cover.

    A file's edges are seldom quite north and east, so the sides move in a little more, where that costs little room.
    """
    outer = np.floor(covered.intersection(shapely.box(*bounds)).bounds * _OUTWARDS)
    places = shapely.total_bounds([place.shape for place in scenario.places.values()]) * _OUTWARDS
    inner = outer.copy()
    for _ in range(CROP_PASSES):
        box = shapely.box(*inner * _OUTWARDS)
        edge = shapely.get_coordinates(covered.boundary.intersection(box).segmentize(box.length / EDGE_POINTS))
        sides = np.ceil(np.tile(edge, 2) * _OUTWARDS) - 1  # where each side would have to be, to leave a point out
        losses = np.where(sides >= places, inner - sides, np.inf)
        for point, side in enumerate(losses.argmin(axis=1)):
            if losses[point, side] < np.inf:
                inner[side] = min(inner[side], sides[point, side])
    is_cheap = shapely.box(*inner * _OUTWARDS).area >= MIN_KEPT_SHARE * shapely.box(*outer * _OUTWARDS).area
    return tuple(((inner if is_cheap else outer) * _OUTWARDS + 0.0).tolist())


def _needs_room_to_turn(model: str) -> bool:
    """Return whether the model's file gives a minimum airspeed. An unreadable file is left for `dynamics` to refuse."""
    with contextlib.suppress(InputError, TypeError, KeyError):
        return bool(read_document(airframe_path(model))["envelope"]["least_airspeed"])
    return False
