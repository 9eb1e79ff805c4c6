"""The verdict on a mission file: whether it is flown whole, within its fences and above the reserve, and if not why."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skyhaul.checking.briefing import Briefing
from skyhaul.checking.conflicts import Conflict, find_conflicts
from skyhaul.checking.flying import MAX_SECONDS, FileFlight, fly_file
from skyhaul.checking.heights import height_notices
from skyhaul.scenarios.mission_files.items import Item
from skyhaul.scenarios.mission_files.manoeuvres import Action

MIN_NOTED_MISS = 50.0  # m from its landing point to where a wing stops, besides its slide
MIN_NOTED_HEIGHT = 25.0  # m, by which a wing misses the altitude of a waypoint
SLIDE_SECONDS = 2.0  # of its least airspeed, that a wing slides


class Moment(NamedTuple):
    """A time of the flight, s, and the item that was then being flown."""

    time: float
    item: Item

    def __str__(self) -> str:
        return f"after {self.time:.0f} s, at {self.item.label}"

    def document(self) -> dict[str, Any]:
        return {"t": self.time, "item": self.item.number, "command": int(self.item.command)}


@dataclass(frozen=True)
class Verdict:
    """A flown mission file. `reserve` is when its charge fell to the reserve, if it did."""

    briefing: Briefing
    flight: FileFlight
    conflicts: list[Conflict]
    reserve: Moment | None

    @property
    def end(self) -> Moment:
        return _moment(self.briefing, self.flight, self.flight.snapshots.times[-1])

    @property
    def failures(self) -> list[str]:
        """Every reason why it is no success, in words."""
        return [*self.briefing.mission.program.faults, *self._route_failures(), *self._flight_failures()]

    @property
    def notices(self) -> list[str]:
        """What the pilot should know besides."""
        mission = self.briefing.mission
        flown = (*self._altitude_notices(), *height_notices(mission, self.flight), *self._landing_notices())
        return [*mission.program.notices, *flown]

    def _route_failures(self) -> Iterator[str]:
        for barrier in dict.fromkeys(each.barrier for each in self.conflicts):
            first, *others = (each for each in self.conflicts if each.barrier == barrier)
            more = "1 more leg" if len(others) == 1 else f"{len(others)} more legs"
            yield first.describe() + (f", with {more} like it" if others else "")

    def _flight_failures(self) -> Iterator[str]:
        flight, program = self.flight, self.briefing.mission.program
        if self.reserve:
            yield f"the battery reaches its reserve of {flight.aircraft.reserve:.0%} {self.reserve}"
        if flight.crash:
            site = self.briefing.mission.setup.site
            where = f", at {site.describe(flight.track['position'][-1])}" if site.world.terrain else ""
            yield f"the aircraft hits {flight.crash} {self.end}{where}"
        elif self.end.time >= MAX_SECONDS:
            yield f"it has not ended after {MAX_SECONDS / 3600:g} hours"
        elif not flight.is_complete and not program.is_endless:
            yield f"it is empty {self.end}"

    def _altitude_notices(self) -> Iterator[str]:
        """Say by how much a wing misses its waypoints' altitudes at most, as it goes on without waiting for them."""
        flight, manoeuvres = self.flight, self.briefing.mission.program.manoeuvres
        ends = [*flight.starts[1:, 0], *[self.end.time] * flight.is_complete]
        heights = np.interp(ends, flight.snapshots.times, flight.track["position"][:, 2])
        passed = ((manoeuvres[int(index)], z) for index, z in zip(flight.starts[:, 1], heights))
        misses = [(z - each.target[2], each.item) for each, z in passed if each.action is Action.FLY]
        miss, item = max(misses, key=lambda pair: abs(pair[0]), default=(0.0, None))
        if item and abs(miss) > MIN_NOTED_HEIGHT and not flight.aircraft.capabilities.can_hover:
            side = "over" if miss > 0 else "under"
            yield f"it passes {item.label} {abs(miss):.0f} m {side} its altitude, as the leg is too steep"

    def _landing_notices(self) -> Iterator[str]:
        last, capabilities = self.briefing.mission.program.manoeuvres[-1], self.flight.aircraft.capabilities
        if self.flight.is_complete and last.action is Action.LAND and not capabilities.lands_vertically:
            miss = math.dist(self.flight.track["position"][-1, :2], last.target[:2])
            if miss > MIN_NOTED_MISS + SLIDE_SECONDS * capabilities.min_airspeed:
                yield f"it stops {miss:.0f} m from its landing point, as the approach does not suit this airframe"


def judge(briefing: Briefing, seed: int = 0, on_progress: Callable[[int, int], None] | None = None) -> Verdict:
    """Fly a mission, and judge it. `on_progress` is given the number of manoeuvres that are done, and of all."""
    flight = fly_file(briefing, seed, on_progress=on_progress)
    under = np.flatnonzero(flight.track["soc"] <= flight.aircraft.reserve)
    reserve = _moment(briefing, flight, flight.snapshots.times[under[0]]) if len(under) else None
    return Verdict(briefing, flight, find_conflicts(briefing.mission, flight), reserve)


def _moment(briefing: Briefing, flight: FileFlight, time: float) -> Moment:
    index = flight.manoeuvres_at(np.array([time]))[0]
    return Moment(float(time), briefing.mission.program.manoeuvres[index].item)
