"""What a pilot should know of a flight's heights: how near the ground it comes, and whether it passes the ceiling."""

from collections.abc import Iterator

import numpy as np
import shapely

from skyhaul.checking.flying import FileFlight
from skyhaul.scenarios.mission_files.manoeuvres import Action
from skyhaul.scenarios.mission_files.preparation import Mission

LOW = 10.0  # m above terrain, which is twice what its grid may be off its file
NEAR_A_LANDING = 100.0  # m from a take-off or a landing, within which a vehicle is bound to be low


def height_notices(mission: Mission, flight: FileFlight) -> Iterator[str]:
    """Yield a sentence each if the flight is low over terrain, leaves the terrain, or passes the world's ceiling."""
    site, manoeuvres = mission.setup.site, mission.program.manoeuvres
    world, positions = site.world, flight.track["position"]
    heights = world.height(positions)
    owners = flight.manoeuvres_at(flight.snapshots.times)

    def where(row: int | np.integer) -> str:
        return f"on the way to {manoeuvres[owners[row]].item.label}, at {site.describe(positions[row])}"

    if world.ceiling and heights.max() > world.ceiling:
        excess = f"it rises to {heights.max():.0f} m above the ground, over the ceiling of {world.ceiling:g} m"
        yield f"{excess}, {where(heights.argmax())}"
    if not world.terrain:
        return
    is_outside = ~shapely.intersects_xy(shapely.box(*world.terrain.extent), positions[:, :2])
    if is_outside.any():
        yield f"it leaves the terrain {where(is_outside.argmax())}; beyond there the edge's heights are taken to go on"
    is_cruising = np.array([each.action in (Action.FLY, Action.CIRCLE) for each in manoeuvres])[owners]
    for spot in {site.home, *(each.target[:2] for each in manoeuvres if each.action is Action.LAND)}:
        is_cruising &= np.linalg.norm(positions[:, :2] - spot, axis=1) > NEAR_A_LANDING
    cruising = np.where(is_cruising, heights, np.inf)
    if cruising.min() < LOW and not flight.crash:
        yield f"it passes only {cruising.min():.1f} m above the ground {where(cruising.argmin())}"
