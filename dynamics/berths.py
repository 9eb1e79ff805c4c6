"""A spot of its own for each vehicle that shares a place."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.world import Place
from skyhaul.scenarios.geometry import XY, Skyline, free_space

ROOMY = 1.6  # separations between spots, where the place allows
TIGHTEST = 3.0  # radii between them; any tighter, and one could land on another
WING_GAP = 10.0  # m over the separation, between the altitudes of wings that share a place


def ground_of(place: Place, skyline: Skyline, clearance: float) -> shapely.Geometry:
    """Free space that is true inside the place."""
    return free_space(skyline.bounds, skyline.near(place.shape, 2 * clearance), clearance)


def users_of(scenario: Scenario, vehicles: Sequence[int]) -> dict[str, list[int]]:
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


def stacked(altitudes: dict[int, float], shared: dict[str, list[int]], separation: float) -> dict[int, float]:
    """Wings cannot stand still, so one that shares a place with others flies above them."""
    levels: dict[int, float] = {}
    for wing, altitude in altitudes.items():
        others = sorted({levels[i] for users in shared.values() if wing in users for i in users if i in levels})
        for level in others:
            altitude = level + separation + WING_GAP if abs(level - altitude) < separation + WING_GAP else altitude
        levels[wing] = altitude
    return levels
