"""The geofence of an export: the bounds and the no-fly zones, in as many points as the autopilot holds.

Every change is to the safe side. An inclusion only shrinks and an exclusion only grows. Neither nears the route.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.exchange.routes import Run
from skyhaul.scenarios import InputError
from skyhaul.scenarios.mission_files.fences import Zone
from skyhaul.scenarios.mission_files.firmware import Firmware

ROUTE_MARGIN = 0.5  # of the clearance, that a simplified zone keeps from the route
MIN_CIRCLE_VERTICES, ROUNDNESS = 16, 0.002  # a polygon with so many, this nearly regular, stands for a circle
TOLERANCE_STEPS = 12  # each twice the last, up to the size of a zone
CORRIDOR_CLEARANCES = (30.0, 10.0, 3.0)  # the widths round the route to which the inclusion is drawn in, in turn


def fence_for(run: Run, aircraft: Aircraft, firmware: Firmware) -> list[Zone]:
    """Return the fence for an aircraft's route. Raise `InputError` if it cannot be made to fit the autopilot.

    A fence has no clock, so it leaves out the zones that stand only for a time, which the route may cross.
    """
    world, route = run.scenario.world, run.ground_track(aircraft)
    no_fly = [each.shape for each in (*world.obstacles, *run.found_obstacles) if not each.height and not each.during]
    inclusions, exclusions = _sorted_out(shapely.box(*world.bounds), no_fly, route)
    room = route.buffer(ROUTE_MARGIN * aircraft.clearance)
    shapely.prepare(room)
    corridors = [room.buffer(each * aircraft.clearance).oriented_envelope for each in CORRIDOR_CLEARANCES]
    counts = []
    for corridor in (None, *corridors):
        areas = _drawn_in(inclusions, corridor, route) if corridor else inclusions
        inside = shapely.intersection_all(areas)
        zones = [_zone(each, True) for each in areas]
        zones += [_zone(each, False) for each in exclusions if each.intersection(inside).area]
        counts.append(_count(zones))
        if _count(zones := _simplified(zones, room, firmware.max_fence_points)) <= firmware.max_fence_points:
            return zones
    problem = (
        f"make a fence of {counts[0]} points, which cannot be cut to the {firmware.max_fence_points:g} that"
        f" {firmware.name} holds without crossing the route; merge the no-fly zones, or use --format waypoints"
    )
    raise InputError(run.scenario.source, "world.obstacles", problem)


def _sorted_out(
    bounds: shapely.Polygon, no_fly: Sequence[shapely.Polygon], route: shapely.Geometry
) -> tuple[list[shapely.Polygon], list[shapely.Polygon]]:
    """Return the inclusions and the exclusions. A zone that surrounds the route becomes an inclusion of its hole.

    Every inclusion holds the whole route, because a vehicle must be inside all of them.
    """
    inclusions, exclusions = [], []
    for zone in no_fly:
        holes = [hole for hole in map(shapely.Polygon, zone.interiors) if hole.intersects(route)]
        inclusions += holes[:1]
        exclusions += [] if holes else [shapely.Polygon(zone.exterior)]
    return inclusions if any(map(bounds.covers, inclusions)) else [bounds, *inclusions], exclusions


def _drawn_in(inclusions: list[shapely.Polygon], corridor: shapely.Polygon, route: shapely.Geometry) -> list:
    """Return the one inclusion that is left of these within a corridor."""
    parts = shapely.get_parts(shapely.intersection_all([*inclusions, corridor]))
    return [min((each for each in parts if each.area), key=route.distance, default=corridor)]


def _zone(polygon: shapely.Polygon, is_inclusion: bool) -> Zone:
    """Return a polygon as a zone, which is a circle if the polygon is regular and has many vertices."""
    points = shapely.get_coordinates(polygon.exterior)[:-1]
    centre = shapely.get_coordinates(polygon.centroid)[0]
    radii = np.linalg.norm(points - centre, axis=1)
    inner = polygon.exterior.distance(polygon.centroid)
    is_regular = inner > (1 - ROUNDNESS) * radii.max() * math.cos(math.pi / len(points))
    if len(points) >= MIN_CIRCLE_VERTICES and is_regular and np.ptp(radii) < ROUNDNESS * radii.max():
        radius = math.floor(100 * inner) / 100 if is_inclusion else math.ceil(100 * radii.max()) / 100
        return Zone(is_inclusion, (tuple(centre.tolist()),), radius)
    return Zone(is_inclusion, tuple(map(tuple, points.tolist())))


def _count(zones: Sequence[Zone]) -> int:
    return sum(len(zone.points) for zone in zones)


def _simplified(zones: list[Zone], room: shapely.Geometry, max_points: float) -> list[Zone]:
    """Return the zones in so many points, if they can be. Each step loses the least area for a point saved."""
    if _count(zones) <= max_points:
        return zones
    zones = list(zones)
    options = [[each for each in _coarser(zone) if each.permits(room)] for zone in zones]
    while _count(zones) > max_points:
        steps = [
            (abs(option.shape.area - zone.shape.area) / saved, index, option)
            for index, zone in enumerate(zones)
            for option in options[index]
            if (saved := len(zone.points) - len(option.points)) > 0
        ]
        if not steps:
            break
        _, index, option = min(steps, key=lambda step: step[:2])
        zones[index] = option
    return zones


def _coarser(zone: Zone) -> Iterator[Zone]:
    """Yield zones with fewer points that forbid all that this one does: simpler polygons, and a circle."""
    if zone.radius:
        return
    shape = zone.shape
    for step in range(TOLERANCE_STEPS):
        tolerance = math.sqrt(shape.area) / 2**step
        moved = shape.buffer(-tolerance if zone.is_inclusion else tolerance, join_style="mitre")
        for part in shapely.get_parts(moved.simplify(0.99 * tolerance)):
            simple = shapely.Polygon(part.exterior)
            if simple.area and (shape.covers(simple) if zone.is_inclusion else simple.covers(shape)):
                yield _zone(simple, zone.is_inclusion)
    if zone.is_inclusion:
        centre = shapely.maximum_inscribed_circle(shape).coords[0]
        yield Zone(True, (centre,), math.floor(100 * shape.boundary.distance(shapely.Point(centre))) / 100 or 0.01)
    else:
        centre = shapely.minimum_bounding_circle(shape).centroid.coords[0]
        yield Zone(False, (centre,), math.ceil(100 * max(math.dist(centre, each) for each in zone.points)) / 100)
