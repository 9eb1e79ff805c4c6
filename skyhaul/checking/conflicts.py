"""The legs of a mission that break a fence or meet an obstacle: as they were flown, or else as they are drawn."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from skyhaul.checking.flying import FileFlight
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vehicles.airframe import Airframe
from skyhaul.scenarios.mission_files.fences import Zone
from skyhaul.scenarios.mission_files.items import Item
from skyhaul.scenarios.mission_files.manoeuvres import XYZ, Manoeuvre
from skyhaul.scenarios.mission_files.preparation import Mission
from skyhaul.scenarios.world.world import Obstacle, World

_Found = Iterator[tuple[int, str, str]]  # the index of a step, and the `barrier` and the `words` of its conflict


class Conflict(NamedTuple):
    """A leg's first conflict with a `barrier`: "fence", "building" or "no-fly zone". If unflown, it has no `time`."""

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
    world, airframe = mission.setup.site.world, flight.aircraft.airframe
    found = [*_fence_breaches(mission.zones, lines), *_obstacles_met(world, airframe, lines, steps, times)]
    conflicts: dict[tuple[int, str], Conflict] = {}
    for step, barrier, words in sorted(found):
        manoeuvre = manoeuvres[owners[step]]
        time = None if math.isnan(times[step]) else float(times[step])
        conflict = Conflict(manoeuvre.item, barrier, words, tuple(steps[step, 1].round(2).tolist()), time)
        conflicts.setdefault((manoeuvre.item.number, barrier), conflict)
    return list(conflicts.values())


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


def _obstacles_met(world: World, airframe: Airframe, lines: Array, steps: Array, times: Array) -> _Found:
    """Yield the steps in which the aircraft's centre is in a no-fly zone, or any part of it is in a building."""
    tree = shapely.STRtree([each.shape for each in world.obstacles])
    roofs = np.array([world.roof(each) for each in world.obstacles]) + airframe.half_extents[2]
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
