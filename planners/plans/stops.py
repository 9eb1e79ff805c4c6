"""The stops of a route, and the forecast of how they will go. Energies are watt-hours."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from skyhaul.planners.activities.model import ChargerModel
from skyhaul.planners.energy.pack import Pack
from skyhaul.planners.legs.leg import Leg, Orbit
from skyhaul.planners.legs.planner import Site
from skyhaul.planners.paths.path import Path
from skyhaul.scenarios.tasks.task import Task, WorkStep

EARLY = 1.0  # s by which a vehicle that waited on the ground aims to be ahead of its window


@dataclass(frozen=True)
class Stop:
    """Fly `leg` to `site` with `payload` aboard, and do `activity` there.

    `activity` is the type of the event that ends it, or "" for none. `idle` is the power while staying, at the
    terminals and from the store.
    """

    site: Site
    leg: Leg
    payload: float
    activity: str = ""
    task: Task | None = None
    step: WorkStep | None = None

    finishes: bool = False  # whether the step is the last of the task

    idle: tuple[float, float] = (0.0, 0.0)
    station: ChargerModel | None = None
    charge_to: float = 0.0
    not_before: float = 0.0  # when its slot at the charger is free
    finish_after: float = 0.0  # to keep the timing between tasks
    depart_after: float = 0.0  # to keep clear of the others
    from_ground: bool = False
    stay_until: float = 0.0  # for a wing to wait on a charger, not on its battery

    @property
    def paths(self) -> list[Path]:
        """That of the leg, and of any circling that is part of the work."""
        arc = self.leg.hold.arc if isinstance(self.leg.hold, Orbit) and self.activity else None
        return [self.leg.path, arc.path] if arc else [self.leg.path]

    @property
    def work_seconds(self) -> float:
        return self.step.seconds if self.step else 0.0

    @property
    def window(self) -> tuple[float, float]:
        if self.task and self.finishes:
            return max(self.task.opens, self.finish_after), self.task.closes
        return 0.0, math.inf

    @property
    def begins(self) -> float:
        """When its activity may first be asked for."""
        return max(self.not_before, self.finish_after - self.work_seconds)

    @property
    def departure(self) -> float:
        """A vehicle that would be early waits on the ground, not in the air."""
        if not self.task or not self.from_ground or self.leg.lands:
            return self.depart_after
        return max(self.depart_after, self.window[0] - self.work_seconds - self.leg.seconds - EARLY)


@dataclass(frozen=True)
class StopForecast:
    """How a stop is expected to go. `drawn` is at the terminals; the other energies are in the pack."""

    departs: float
    arrives: float
    starts: float
    finishes: float
    leaves: float
    on_arrival: float
    lowest: float
    stored: float
    drawn: float


class Progress(NamedTuple):
    """The stops that are left of a route at `time`, and how far the first has got, as `forecast` takes them."""

    stops: list[Stop]
    pack: Pack
    time: float
    stored: float
    flown: float = 0.0
    worked: float = 0.0
    stayed: float = 0.0

    @property
    def forecasts(self) -> list[StopForecast]:
        return list(forecast(*self))


def forecast(
    stops: Sequence[Stop],
    pack: Pack,
    time: float,
    stored: float,
    flown: float = 0.0,
    worked: float = 0.0,
    stayed: float = 0.0,
) -> Iterator[StopForecast]:
    """Play the stops forward, from so many seconds into the first leg, into its activity, and since that leg ended."""
    for stop in stops:
        departs = time if flown else max(time, stop.departure)
        arrives = departs + max(stop.leg.seconds - flown, 0.0)
        drawn, drained = stop.leg.energy(stop.payload, flown)
        stored = on_arrival = stored - drained
        station, work = stop.station, stop.work_seconds
        work = max((station.swap_seconds or 0.0 if station else work) - worked, 0.0)
        waiting = max(stop.not_before - arrives, stop.window[0] - arrives - work, 0.0)
        lowest = stored = stored - stop.idle[1] * (waiting + work) / 3600
        starts, own_power = arrives + waiting, waiting + work
        if station and station.swap_seconds is None:
            stored = max(stored, min(stop.charge_to, pack.full))
            work = max(station.seconds_between(lowest, stored), stop.stay_until - starts)
        elif station:
            stored = pack.full
            if stop.stay_until > starts + work:  # it swaps again and again, and the last may be broken off
                work, own_power = stop.stay_until - starts, stop.stay_until - arrives
                stored -= stop.idle[1] * (station.swap_seconds or 0.0) / 3600
        stay = stayed + waiting + work
        slack = 0.0 if stop.site.purpose == "end" else stop.leg.hold.seconds_for(stay) - stay
        stored -= stop.idle[1] * slack / 3600
        drawn += stop.idle[0] * (own_power + slack) / 3600
        time, flown, worked, stayed = starts + work + slack, 0.0, 0.0, 0.0
        yield StopForecast(
            departs, arrives, starts, starts + work, time, on_arrival, min(lowest, stored), stored, drawn
        )
