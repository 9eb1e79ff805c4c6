"""A spot of its own for each vehicle that shares a place."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np
import shapely

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.vehicles.airframe import Berths
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.tasks.task import Task
from skyhaul.scenarios.world.geometry import XY, Skyline, ground_of, spot_in

BERTH_ROOM = 1.1  # clearances between a spot and an obstacle
ROOMY = 1.6  # separations between spots, where the place allows
TIGHTEST = 3.0  # radii between them; any tighter, and one could land on another
WING_GAP = 10.0  # m over the separation, between the altitudes of wings that share a place


def _users(scenario: Scenario, vehicles: Sequence[int], tasks: Iterable[Task]) -> dict[str, list[int]]:
    """Which of these vehicles may come to each place that several may. Those that start or end there come first."""
    worked = {name for task in tasks for step in task.steps(scenario.places) for name in step.places}
    shared = {}
    for name, place in scenario.places.items():
        own = [i for i in vehicles if name in (scenario.vehicles[i].start, scenario.vehicles[i].end)]
        users = [*own, *(i for i in vehicles if i not in own and (place.charger or name in worked))]
        if len(users) > 1:
            shared[name] = users
    return shared


def spread(room: shapely.Geometry, count: int, separation: float, radius: float, taken: Sequence[XY] = ()) -> list[XY]:
    """Up to `count` points of the widest hexagonal grid that has enough inside the room, from its middle outward.

    They keep the grid's spacing from the spots that are `taken`.
    """
    inner, spacing = room.buffer(-min(radius, math.sqrt(room.area) / 4)), max(ROOMY * separation, TIGHTEST * radius)
    if inner.is_empty:
        return []
    centre = inner.centroid if inner.contains(inner.centroid) else inner.representative_point()
    reach = math.ceil(math.sqrt(count + len(taken))) + 3
    columns, rows = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    grid = np.column_stack([columns + rows % 2 / 2, rows * math.sqrt(3) / 2])
    grids = [each[np.argsort(np.hypot(*each.T).round(9), kind="stable")] for each in (grid - (0.5, 0.0), grid)]
    while True:
        free = inner.difference(shapely.MultiPoint(taken).buffer(0.99 * spacing)) if taken else inner
        inside = [p[shapely.contains_xy(free, p)][:count] for p in (centre.coords[0] + spacing * g for g in grids)]
        if len(best := max(inside, key=len)) == count or spacing == TIGHTEST * radius:
            return [(x, y) for x, y in best.tolist()]
        spacing = max(0.92 * spacing, TIGHTEST * radius)


def assign_berths(
    scenario: Scenario,
    fleet: Sequence[Aircraft],
    skyline: Skyline,
    tasks: Iterable[Task],
    earlier: Sequence[Berths] = (),
) -> list[Berths]:
    """Give each vehicle that can hover a spot in every place that these tasks may make it share.

    When a task arrives in flight, the `earlier` spots stay as they are, because vehicles may be standing on them.
    """
    berths = [dict(each) for each in earlier or [{}] * len(fleet)]
    hovering = [index for index, each in enumerate(fleet) if each.capabilities.can_hover]
    for name, users in _users(scenario, hovering, tasks).items():
        if all(name in berths[i] for i in users):
            continue
        place = scenario.places[name]
        room = place.shape.intersection(ground_of(place, skyline, BERTH_ROOM * max(fleet[i].clearance for i in users)))
        if earlier and name in (fleet[users[0]].start, fleet[users[0]].end):  # it has had the place to itself so far
            berths[users[0]].setdefault(name, spot_in(place, room))
        newcomers = [i for i in users if name not in berths[i]]
        taken = [spot for i in users if (spot := berths[i].get(name))]
        spots = spread(
            room, len(newcomers), scenario.world.separation, max(fleet[i].airframe.radius for i in users), taken
        )
        for index, spot in zip_longest(newcomers, spots):
            berths[index][name] = spot
    return list(berths)


def stacked(scenario: Scenario, fleet: Sequence[Aircraft]) -> list[Aircraft]:
    """Raise the cruise altitude of each vehicle that cannot hover above those that it shares a place with."""
    circling = [index for index, each in enumerate(fleet) if not each.capabilities.can_hover]
    shared = _users(scenario, circling, scenario.tasks).values()
    gap = scenario.world.separation + WING_GAP
    levels: dict[int, float] = {}
    for own in circling:
        altitude = fleet[own].cruise_altitude
        for level in sorted({levels[i] for users in shared if own in users for i in users if i in levels}):
            altitude = level + gap if abs(level - altitude) < gap else altitude
        levels[own] = altitude
    return [replace(each, cruise_altitude=levels.get(i, each.cruise_altitude)) for i, each in enumerate(fleet)]
