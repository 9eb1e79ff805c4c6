"""The page's data on the world: its terrain, obstacles, places and intruders."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from skyhaul.dynamics.encounters import intruder_z
from skyhaul.dynamics.kernel import Array
from skyhaul.envs.rendering import palette
from skyhaul.runs.flight import FlightRecord
from skyhaul.runs.picture import obstacle_layers, place_label
from skyhaul.runs.replay.terrain import terrain_data
from skyhaul.runs.sampling import length_digits, rounded
from skyhaul.scenarios.format.surprises import Traffic
from skyhaul.scenarios.world.landing import building_under
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import Obstacle, World

MAX_BUILDINGS = 10_000  # in the 3D view, which shows those nearest to the flights; the map shows all
TRACK_STRIDE = 50  # snapshots between the points from which that nearness is measured
CIRCLE_QUADRANT_SEGMENTS = 8


def world_data(flight: FlightRecord) -> dict[str, Any]:
    """Return the world's bounds, terrain, obstacles in the layers of `map.png`, places and intruders."""
    scenario = flight.scenario
    world = scenario.world
    digits = length_digits(world)
    layers = obstacle_layers(scenario, flight.fleet[0])
    distant = _distant_buildings(flight, [each for obstacles in layers.values() for each in obstacles if each.height])
    return {
        "bounds": world.bounds,
        "datum": world.datum,
        "ceiling": world.ceiling,
        "terrain": terrain_data(world, _points_of_interest(flight)) if world.terrain else None,
        "profileColours": {"earth": palette.EARTH, "building": palette.ROOF, "outline": palette.CONTOUR},
        "layers": [
            {
                "name": name,
                "colour": colour,
                "obstacles": [_obstacle_data(world, each, digits, id(each) not in distant) for each in obstacles],
            }
            for (name, colour), obstacles in layers.items()
        ],
        "places": [_place_data(world, name, place, digits) for name, place in scenario.places.items()],
        "intruders": [_intruder_data(world, each) for each in scenario.surprises if isinstance(each, Traffic)],
    }


def _points_of_interest(flight: FlightRecord) -> Array:
    """Return x and y of points that span the flights and the places, m."""
    corners = np.reshape([place.shape.bounds for place in flight.scenario.places.values()], (-1, 2))
    return np.concatenate([corners, *(flight.track(index)["position"][:, :2] for index in range(len(flight.fleet)))])


def _intruder_data(world: World, traffic: Traffic) -> dict[str, Any]:
    """Return an intruder's level flight. Its `altitude` is z."""
    return traffic.model_dump(include={"at", "start", "end", "speed"}) | {"altitude": intruder_z(traffic, world)}


def _obstacle_data(world: World, obstacle: Obstacle, digits: int, is_in_3d: bool) -> dict[str, Any]:
    """Return an obstacle's shape, with its `height` unless it is a no-fly zone, and its period unless it is always.

    On terrain, a building's height counts from its `base`.
    """
    data = _shape_data([obstacle.polygon, *obstacle.holes], digits, obstacle.shape if is_in_3d else None)
    if obstacle.height:
        data["height"] = round(obstacle.height, digits + 1)
    if obstacle.height and world.terrain and is_in_3d:
        data["base"] = round(world.roof(obstacle) - obstacle.height, digits + 1)
    if obstacle.begins > 0 or obstacle.ends < math.inf:
        data["during"] = (obstacle.begins, obstacle.ends if obstacle.ends < math.inf else None)
    return data


def _place_data(world: World, name: str, place: Place, digits: int) -> dict[str, Any]:
    """Return a place's shape and role. For one that lies on a roof, `roof` is z of that, and the shape is cut to it."""
    shape = place.shape if place.polygon else shapely.Point(place.at).buffer(place.radius, CIRCLE_QUADRANT_SEGMENTS)
    if building := building_under(place, world):
        shape = max(shapely.get_parts(place.shape.intersection(building.shape)), key=lambda part: part.area)
    rings = [ring.coords[:-1] for ring in (shape.exterior, *shape.interiors)]
    return {
        "name": name,
        "role": place_label(place),
        "colour": palette.of_place(place),
        "centre": rounded(place.centre, digits),
        "runway": place.runway,
        "roof": round(world.roof(building), digits + 1) if building else None,
        **_shape_data(rings, digits, shape),
    }


def _shape_data(rings: Sequence[Sequence[Any]], digits: int, shape: shapely.Polygon | None) -> dict[str, Any]:
    """Return a polygon's `rings`, each as x and y of its corners in turn, and the `triangles` that cover `shape`.

    The triangles are given by three indices each, which count the corners through all the rings.
    """
    data: dict[str, Any] = {"rings": [rounded(ring, digits) for ring in rings]}
    if shape is not None:
        indices = {tuple(corner): index for index, corner in enumerate(corner for ring in rings for corner in ring)}
        corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(shape)).reshape(-1, 4, 2)[:, :3]
        data["triangles"] = [indices[x, y] for x, y in corners.reshape(-1, 2).tolist()]
    return data


def _distant_buildings(flight: FlightRecord, buildings: Sequence[Obstacle]) -> set[int]:
    """Return the `id` of each building that is not among the `MAX_BUILDINGS` nearest to the flights."""
    if len(buildings) <= MAX_BUILDINGS:
        return set()
    flown = np.concatenate([flight.track(index)["position"][::TRACK_STRIDE, :2] for index in range(len(flight.fleet))])
    tree = shapely.STRtree(shapely.points(flown))
    _, distances = tree.query_nearest([each.shape for each in buildings], return_distance=True, all_matches=False)
    return {id(buildings[index]) for index in np.argsort(distances)[MAX_BUILDINGS:]}
