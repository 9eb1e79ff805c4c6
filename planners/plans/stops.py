"""The stops of a route, and the forecast of how they will go. Energies are watt-hours."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from skyhaul.planners.activities.model import ChargerModel
from skyhaul.planners.energy.forecast import Demand, StopForecast, forecast_stop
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
    charger: ChargerModel | None = None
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

    def demand(self, flown: float = 0.0, worked: float = 0.0, stayed: float = 0.0) -> Demand:
        """Say what is left of the stop, so many seconds into its leg, into its activity, and since its leg ended."""

        def overstay(seconds: float) -> float:
            return self.leg.hold.seconds_for(stayed + seconds) - (stayed + seconds)

        drawn, drained = self.leg.energy(self.payload, flown)
        work = (self.charger.swap_seconds or 0.0) if self.charger else self.work_seconds
        return Demand(
            flight_seconds=max(self.leg.seconds - flown, 0.0),
            flight_energy=drained,
            work_seconds=max(work - worked, 0.0),
            idle_power=self.idle[1],
            charger=self.charger,
            charge_to=self.charge_to,
            depart_after=0.0 if flown else self.departure,
            start_after=self.not_before,
            finish_after=self.window[0],
            stay_until=self.stay_until,
            overstay=None if self.site.purpose == "end" else overstay,
            at_terminals=(drawn, self.idle[0]),
        )


class Progress(NamedTuple):
    """The stops that are left of a route at `time`, and how far the first has got; see `Stop.demand`."""

    stops: list[Stop]
    pack: Pack
    time: float
    stored: float
    flown: float = 0.0
    worked: float = 0.0
    stayed: float = 0.0

    @property
    def forecasts(self) -> list[StopForecast]:
        """Play the stops forward."""
        time, stored, forecasts = self.time, self.stored, list[StopForecast]()
        for stop in self.stops:
            demand = stop.demand() if forecasts else stop.demand(self.flown, self.worked, self.stayed)
            forecasts.append(forecast_stop(demand, time, stored, self.pack.full))
            time, stored = forecasts[-1].leaves, forecasts[-1].stored
        return forecasts
