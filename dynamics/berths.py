"""Separation of the vehicles that share a place.

A vehicle that can hover gets a berth, which is a spot of its own in the place. One that cannot hover gets a cruise
altitude of its own, and a lane of its own to land in.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise, zip_longest

import numpy as np
import shapely

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.sensors.errors import POSITION_DRIFT
from skyhaul.dynamics.vehicles.airframe import Berths
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.tasks.task import Task
from skyhaul.scenarios.world.geometry import XY, ObstacleIndex, free_point_in
from skyhaul.scenarios.world.landing import MAX_LANDING_SLOPE, landing_room, slope
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import World

BERTH_CLEARANCE = 1.1  # the distance from a berth to any obstacle, in clearances
PREFERRED_SPACING = 1.6  # the distance between berths where the place allows, in separations
MIN_SPACING = 3.0  # the same in vehicle radii; any closer, and one vehicle could land on another
SPACING_DECAY = 0.92  # the factor by which the spacing shrinks while too few berths fit
DRIFT_ROOM = 3 * POSITION_DRIFT[0]  # m more from obstacles and the place's edge with realistic sensors, if they fit
LANE_ROOM = 10.0  # m between the tips of two aircraft that are in the middle of lanes side by side
MIN_LANE_SHARE = 0.8  # of a runway's length, that a lane beside it should have inside the place
ALTITUDE_MARGIN = 10.0  # m added to the separation, between the altitudes of wings that share a place


def _shared_places(scenario: Scenario, vehicles: Sequence[int], tasks: Iterable[Task]) -> dict[str, list[int]]:
    """Map each place that several `vehicles` may visit to their indices, with those that start or end there first."""
    task_places = {name for task in tasks for step in task.steps(scenario.places) for name in step.places}
    shared = {}
    for name, place in scenario.places.items():
        own = [i for i in vehicles if name in (scenario.vehicles[i].start, *scenario.vehicles[i].ends)]
        users = [*own, *(i for i in vehicles if i not in own and (place.is_alternate or name in task_places))]
        if len(users) > 1:
            shared[name] = users
    return shared


def hexagonal_spots(
    room: shapely.Geometry, count: int, separation: float, radius: float, taken: Sequence[XY] = ()
) -> list[XY]:
    """Return up to `count` points of a hexagonal grid inside `room`, from its middle outward.

    The grid shrinks from the preferred spacing until enough points fit, or to the minimum spacing for vehicles of this
    `radius`. The points keep the same spacing from the spots that are `taken`. Lengths are in metres.
    """
    inner = room.buffer(-min(radius, math.sqrt(room.area) / 4))
    if inner.is_empty:
        return []
    centre = inner.centroid if inner.contains(inner.centroid) else inner.representative_point()
    reach = math.ceil(math.sqrt(count + len(taken))) + 3
    columns, rows = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    grid = np.column_stack([columns + rows % 2 / 2, rows * math.sqrt(3) / 2])
    # One grid has the centre midway between two points, and the other has it on a point.
    grids = [each[np.argsort(np.hypot(*each.T).round(9), kind="stable")] for each in (grid - (0.5, 0.0), grid)]
    spacing = max(PREFERRED_SPACING * separation, MIN_SPACING * radius)
    while True:
        free = inner.difference(shapely.MultiPoint(taken).buffer(0.99 * spacing)) if taken else inner
        inside = [p[shapely.contains_xy(free, p)][:count] for p in (centre.coords[0] + spacing * g for g in grids)]
        if len(best := max(inside, key=len)) == count or spacing == MIN_SPACING * radius:
            return [(x, y) for x, y in best.tolist()]
        spacing = max(SPACING_DECAY * spacing, MIN_SPACING * radius)


def assign_berths(
    scenario: Scenario,
    fleet: Sequence[Aircraft],
    obstacle_index: ObstacleIndex,
    tasks: Iterable[Task],
    kept: Sequence[Berths] = (),
) -> list[Berths]:
    """Return each vehicle's berths: if it can hover, one in every place that these tasks may make it share.

    When a task arrives in flight, the berths so far are passed as `kept`. They do not move, as vehicles may be on them.
    """
    berths = [dict(each) for each in kept or [{}] * len(fleet)]
    hovering = [index for index, each in enumerate(fleet) if each.capabilities.can_hover]
    for name, users in _shared_places(scenario, hovering, tasks).items():
        if all(name in berths[i] for i in users):
            continue
        place = scenario.places[name]
        clearance = BERTH_CLEARANCE * max(fleet[i].clearance for i in users)
        room = landing_room(place, scenario.world, obstacle_index, clearance)
        if kept and name in (fleet[users[0]].start, *fleet[users[0]].ends):  # it has had the place to itself so far
            berths[users[0]].setdefault(name, free_point_in(place, room))
        newcomers = [i for i in users if name not in berths[i]]
        taken = [spot for i in users if (spot := berths[i].get(name))]
        radius = max(fleet[i].airframe.radius for i in users)
        layout = len(newcomers), scenario.world.separation, radius, taken
        spots = []
        if any(fleet[i].has_realistic_sensors for i in users):
            spots = hexagonal_spots(room.buffer(-DRIFT_ROOM), *layout)
        if len(spots) < len(newcomers):
            spots = hexagonal_spots(room, *layout)
        for index, spot in zip_longest(newcomers, spots):
            berths[index][name] = spot
    return list(berths)


def assign_lanes(scenario: Scenario, fleet: Sequence[Aircraft]) -> list[dict[str, float]]:
    """Return, for each wing and each place where it does not land on the centreline, its offset to the left, m.

    A wing that has landed stays where it is, so each has a lane of its own, and those that end in the place choose
    first. Lanes beside a runway keep clear of where vehicles stand, if they can. The fleet must have its start poses.
    """
    lanes: list[dict[str, float]] = [{} for _ in fleet]
    wings = [index for index, each in enumerate(fleet) if not each.capabilities.lands_vertically]
    width = LANE_ROOM + 2 * max(each.airframe.radius for each in fleet)
    offsets = [width * lane for lane in sorted(range(-2 * len(fleet), 2 * len(fleet) + 1), key=abs)]
    for name, place in scenario.places.items() if wings and len(fleet) > 1 else ():
        users = sorted(wings, key=lambda index: name not in fleet[index].ends)
        free = _free_lanes_first(offsets, place, scenario.world, _standing_spots(fleet, name, place, users[0]), width)
        for index, offset in zip(users, free):
            if offset:
                lanes[index][name] = offset
    return lanes


def _standing_spots(fleet: Sequence[Aircraft], name: str, place: Place, first_wing: int) -> list[XY]:
    """Return where vehicles may stand in a place: on their berths, and on catapults that they have not left."""
    hovering = (each for each in fleet if each.capabilities.lands_vertically and name in (each.start, *each.ends))
    spots = [each.berths.get(name) or place.centre for each in hovering]
    launched = [each for each in fleet if each.start == name and each.pose.on_rail]
    is_alone = launched == [fleet[first_wing]] and sum(name in each.ends for each in fleet) <= 1
    return spots + [each.pose.position[:2] for each in launched if not is_alone]


def _free_lanes_first(offsets: list[float], place: Place, world: World, spots: list[XY], width: float) -> list[float]:
    """Return the offsets from a place's runway with those first that are level, inside it, and clear of the spots."""
    if not place.usable_runway:
        return offsets
    centreline = shapely.LineString(place.usable_runway)

    def drawbacks(offset: float) -> tuple[bool, bool, bool]:
        lane = centreline.offset_curve(offset) if offset else centreline
        is_inside = lane.intersection(place.shape).length > MIN_LANE_SHARE * lane.length
        is_steep = slope(world, shapely.get_coordinates(lane.segmentize(width))).max() > MAX_LANDING_SLOPE
        return bool(is_steep), not is_inside, bool(spots) and lane.distance(shapely.MultiPoint(spots)) < width / 2

    return sorted(offsets, key=drawbacks)


def stack_altitudes(scenario: Scenario, fleet: Sequence[Aircraft]) -> list[Aircraft]:
    """Return the fleet with cruise altitudes moved, so that those that cannot hover and share a place stay apart.

    Each also gets the `stack_offset` that keeps it as far above the lower ones where all must climb over a roof.
    """
    circling = [index for index, each in enumerate(fleet) if not each.capabilities.can_hover]
    shared = _shared_places(scenario, circling, scenario.tasks).values()
    others = {own: {i for users in shared if own in users for i in users if i != own} for own in circling}
    gap = scenario.world.separation + ALTITUDE_MARGIN
    levels: dict[int, float] = {}
    for own in circling:
        levels[own] = _free_level(fleet[own], [levels[i] for i in others[own] if i in levels], gap)
    stacked = list(fleet)
    offsets: dict[int, float] = {}
    for own in sorted(circling, key=levels.__getitem__):
        offsets[own] = max((offsets[i] + gap for i in others[own] if i in offsets), default=0.0)
        stacked[own] = replace(
            fleet[own], cruise_altitude=levels[own], is_stacked=bool(others[own]), stack_offset=offsets[own]
        )
    return stacked


def _free_level(aircraft: Aircraft, taken: Sequence[float], gap: float) -> float:
    """Return a cruise altitude within the aircraft's limits that is `gap` from those `taken`, m.

    It is the nearest from its own upward, or else the nearest below. If none is so far from them, it is the farthest.
    """
    own, low, high = aircraft.cruise_altitude, aircraft.capabilities.min_altitude, aircraft.top_altitude

    def room(level: float) -> float:
        return min((abs(level - other) for other in taken), default=math.inf)

    above = sorted(level + gap for level in taken if own < level + gap <= high)
    below = sorted((level - gap for level in taken if low <= level - gap < own), reverse=True)
    for level in (own, *above, *below):
        if room(level) > gap - 1e-6:
            return level
    middles = [(lower + upper) / 2 for lower, upper in pairwise(sorted(taken))]
    return max((level for level in (high, *middles, low) if low <= level <= high), key=room, default=own)
