"""A spot of its own for each vehicle that shares a place."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np
import shapely

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.geometry import XY, Skyline, ground_of

BERTH_ROOM = 1.1  # clearances between a spot and an obstacle
ROOMY = 1.6  # separations between spots, where the place allows
TIGHTEST = 3.0  # radii between them; any tighter, and one could land on another
WING_GAP = 10.0  # m over the separation, between the altitudes of wings that share a place


def _users(scenario: Scenario, vehicles: Sequence[int]) -> dict[str, list[int]]:
    """Which of these vehicles may come to each place that several may. Those that start or end there come first."""
    worked = {name for task in scenario.all_tasks for step in task.steps(scenario.places) for name in step.places}
    shared = {}
    for name, place in scenario.places.items():
        own = [i for i in vehicles if name in (scenario.vehicles[i].start, scenario.vehicles[i].end)]
        users = [*own, *(i for i in vehicles if i not in own and (place.charger or name in worked))]
        if len(users) > 1:
            shared[name] = users
    return shared


def spread(room: shapely.Geometry, count: int, separation: float, radius: float) -> list[XY]:
    """Up to `count` points of the widest hexagonal grid that has enough inside the room, from its middle outward."""
    inner, spacing = room.buffer(-min(radius, math.sqrt(room.area) / 4)), max(ROOMY * separation, TIGHTEST * radius)
    if inner.is_empty:
        return []
    centre = inner.centroid if inner.contains(inner.centroid) else inner.representative_point()
    reach = math.ceil(math.sqrt(count)) + 3
    columns, rows = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    grid = np.column_stack([columns + rows % 2 / 2, rows * math.sqrt(3) / 2])
    grids = [each[np.argsort(np.hypot(*each.T).round(9), kind="stable")] for each in (grid - (0.5, 0.0), grid)]
    while True:
        inside = [p[shapely.contains_xy(inner, p)][:count] for p in (centre.coords[0] + spacing * g for g in grids)]
        if len(best := max(inside, key=len)) == count or spacing == TIGHTEST * radius:
            return [(x, y) for x, y in best.tolist()]
        spacing = max(0.92 * spacing, TIGHTEST * radius)


def assign_berths(scenario: Scenario, fleet: Sequence[Aircraft], skyline: Skyline) -> list[dict[str, XY | None]]:
    """For each vehicle that can hover, choose its spot in each place that it shares, or None if there is no room."""
    berths: list[dict[str, XY | None]] = [{} for _ in fleet]
    for name, users in _users(scenario, [i for i, each in enumerate(fleet) if each.capabilities.can_hover]).items():
        place = scenario.places[name]
        room = place.shape.intersection(ground_of(place, skyline, BERTH_ROOM * max(fleet[i].clearance for i in users)))
        radius = max(fleet[i].airframe.radius for i in users)
        for index, spot in zip_longest(users, spread(room, len(users), scenario.world.separation, radius)):
            berths[index][name] = spot
    return berths


def stacked(scenario: Scenario, fleet: Sequence[Aircraft]) -> list[Aircraft]:
    """Raise the cruise altitude of each vehicle that cannot hover above those that it shares a place with."""
    circling = [index for index, each in enumerate(fleet) if not each.capabilities.can_hover]
    shared = _users(scenario, circling).values()
    gap = scenario.world.separation + WING_GAP
    levels: dict[int, float] = {}
    for own in circling:
        altitude = fleet[own].cruise_altitude
        for level in sorted({levels[i] for users in shared if own in users for i in users if i in levels}):
            altitude = level + gap if abs(level - altitude) < gap else altitude
        levels[own] = altitude
    return [replace(each, cruise_altitude=levels.get(i, each.cruise_altitude)) for i, each in enumerate(fleet)]
