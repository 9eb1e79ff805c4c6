"""The legs of a mission that break a fence or meet something solid: as they were flown, or else as they are drawn."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from skyhaul.checking.flying import FileFlight
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vehicles.airframe import Airframe
from skyhaul.scenarios.mission_files.commands import MavCommand
from skyhaul.scenarios.mission_files.fences import Zone
from skyhaul.scenarios.mission_files.items import ABOVE_SEA, ABOVE_TERRAIN, Item
from skyhaul.scenarios.mission_files.manoeuvres import XYZ, Action, Manoeuvre
from skyhaul.scenarios.mission_files.preparation import Mission
from skyhaul.scenarios.mission_files.site import Site
from skyhaul.scenarios.mission_files.terrain_following import sample_line
from skyhaul.scenarios.world.world import Obstacle

TOUCHING = 0.05  # m into the ground or a landing roof, that a take-off or a landing may seem to reach

_Found = Iterator[tuple[int, str, str]]  # the index of a step, and the `barrier` and the `words` of its conflict


class Conflict(NamedTuple):
    """A leg's first conflict with a `barrier`: "fence", "terrain", "building" or "no-fly zone".

    If the leg was not flown so far, it has no `time`.
    """

    item: Item
    barrier: str
    words: str
    at: XYZ
    time: float | None

    def describe(self) -> str:
        when = "it was not reached" if self.time is None else f"after {self.time:.0f} s"
        return f"the way to {self.item.label} {self.words} ({when})"


def find_conflicts(mission: Mission, flight: FileFlight) -> list[Conflict]:
    """Return the conflicts of every leg, in the order of the mission."""
    manoeuvres = mission.program.manoeuvres
    positions, times = flight.track["position"], flight.snapshots.times[1:]
    owners = flight.manoeuvres_at(times)
    first_unflown = len(manoeuvres) if flight.is_complete else int(owners.max(initial=0))
    drawn, drawn_owners = _drawn_steps(manoeuvres, first_unflown)
    steps = np.concatenate([np.stack([positions[:-1], positions[1:]], axis=1), drawn])
    owners, times = np.concatenate([owners, drawn_owners]), np.concatenate([times, np.full(len(drawn), np.nan)])
    lines = shapely.linestrings(steps[..., :2] + [[0.0], [1e-9]])  # so that each has some length
    site, airframe = mission.setup.site, flight.aircraft.airframe
    found = [*_fence_breaches(mission.zones, lines), *_obstacles_met(site, airframe, lines, steps, times)]
    conflicts: dict[tuple[int, str], Conflict] = {}
    for step, barrier, words in sorted(found):
        manoeuvre = manoeuvres[owners[step]]
        time = None if math.isnan(times[step]) else float(times[step])
        conflict = Conflict(manoeuvre.item, barrier, words, tuple(steps[step, 1].round(2).tolist()), time)
        conflicts.setdefault((manoeuvre.item.number, barrier), conflict)
    for conflict in _terrain_conflicts(mission, flight, first_unflown):
        conflicts.setdefault((conflict.item.number, conflict.barrier), conflict)
    order = {each.item.number: rank for rank, each in reversed(list(enumerate(manoeuvres)))}
    return sorted(conflicts.values(), key=lambda each: order[each.item.number])


def _terrain_conflicts(mission: Mission, flight: FileFlight, first: int) -> Iterator[Conflict]:
    """Yield where the manoeuvres from the `first` on are drawn through the terrain. A flight ends at the first such."""
    site, terrain = mission.setup.site, mission.setup.site.world.terrain
    if terrain is None:
        return
    seen = set()
    for index, manoeuvre in enumerate(mission.program.manoeuvres[first:], first):
        is_vertical = manoeuvre.action is Action.LAND and flight.aircraft.capabilities.lands_vertically
        if manoeuvre.action is Action.WAIT or is_vertical or manoeuvre.outline in seen:
            continue
        seen.add(manoeuvre.outline)
        points, _ = sample_line(manoeuvre.outline, terrain)
        depths = terrain.z(points) - points[:, 2]
        if depths.max() > TOUCHING:
            at = tuple(points[np.argmax(depths > TOUCHING)].round(2).tolist())
            rise = f"which rises up to {math.ceil(depths.max())} m above it"
            words = f"meets the terrain at {site.describe(at)}, {rise}, {_why_not_followed(manoeuvre, mission)}"
            time = float(flight.snapshots.times[-1]) if flight.crash and index == first else None
            yield Conflict(manoeuvre.item, "terrain", words, at, time)


def _why_not_followed(manoeuvre: Manoeuvre, mission: Mission) -> str:
    item = manoeuvre.item
    if item.command == MavCommand.NAV_RETURN_TO_LAUNCH:
        return "as a return does not follow the ground"
    if manoeuvre.action is not Action.FLY:
        return "as a climb, a circle or a final approach does not follow the ground"
    if item.frame in ABOVE_TERRAIN:
        return f"as {mission.setup.firmware.name} flies straight between heights above the terrain"
    return f"as an altitude above {'the sea' if item.frame in ABOVE_SEA else 'home'} does not follow the ground"


def _drawn_steps(manoeuvres: Sequence[Manoeuvre], first: int) -> tuple[Array, Array]:
    """Return the straight steps of the manoeuvres from the `first` on, and the index of the manoeuvre of each."""
    owners: dict[tuple[XYZ, XYZ], int] = {}  # a step that a jump repeats is judged once
    for index in range(first, len(manoeuvres)):
        for step in pairwise(manoeuvres[index].outline):
            owners.setdefault(step, index)
    return np.array(list(owners)).reshape(-1, 2, 3), np.array(list(owners.values()), int)


def _fence_breaches(zones: Sequence[Zone], lines: Array) -> _Found:
    for zone in (each for each in zones if each.is_inclusion):
        for step in np.flatnonzero(~shapely.covers(zone.shape, lines)).tolist():
            yield step, "fence", "is outside an inclusion fence"
    exclusions = shapely.STRtree([each.shape for each in zones if not each.is_inclusion])
    for step in exclusions.query(lines, predicate="intersects")[0].tolist():
        yield step, "fence", "enters an exclusion fence"


def _obstacles_met(site: Site, airframe: Airframe, lines: Array, steps: Array, times: Array) -> _Found:
    """Yield the steps in which the aircraft's centre is in a no-fly zone, or any part of it is in a building."""
    world, pads = site.world, set(map(id, site.pads.buildings))
    tree = shapely.STRtree([each.shape for each in world.obstacles])
    margins = [-TOUCHING if id(each) in pads else airframe.half_extents[2] for each in world.obstacles]
    roofs = np.add([world.roof(each) for each in world.obstacles], margins)
    pairs = tree.query(lines, predicate="dwithin", distance=airframe.radius)
    for step, index in pairs[:, steps[pairs[0], :, 2].min(axis=1) < roofs[pairs[1]]].T.tolist():
        obstacle = world.obstacles[index]
        if obstacle.during and not obstacle.stands(times[step]):
            continue
        if not obstacle.height:
            if obstacle.shape.intersects(lines[step]):
                yield step, "no-fly zone", "enters a no-fly zone"
        elif steps[step, :, 2].max() < roofs[index] or _lowest_over(obstacle, airframe, steps[step]) < roofs[index]:
            yield step, "building", f"meets a building that is {obstacle.height:g} m high"


def _lowest_over(obstacle: Obstacle, airframe: Airframe, step: Array) -> float:
    """Return the least z of a sloping step, as far as the aircraft is then over an obstacle."""
    if (length := math.dist(*step[:, :2])) < airframe.radius:
        return step[:, 2].min()
    over = shapely.get_coordinates(obstacle.shape.buffer(airframe.radius).intersection(shapely.LineString(step[:, :2])))
    shares = np.linalg.norm(over - step[0, :2], axis=1) / length
    return (step[0, 2] + shares * (step[1, 2] - step[0, 2])).min(initial=math.inf)
