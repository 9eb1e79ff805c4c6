"""The stops of a route, and the forecast of how they will go. Times are s from the mission's start, energies Wh."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

from skyhaul.planners.activities.model import ChargerModel
from skyhaul.planners.energy.forecast import Demand, StopForecast, forecast_stop
from skyhaul.planners.energy.pack import Pack
from skyhaul.planners.legs.leg import Hold, Leg, Orbit
from skyhaul.planners.legs.pace import Pace
from skyhaul.planners.legs.planner import Site
from skyhaul.planners.paths.path import Path
from skyhaul.scenarios.tasks.task import Task, WorkStep
from skyhaul.scenarios.world.world import Obstacle

ARRIVAL_LEAD = 1.0  # s by which a vehicle that waited on the ground aims to be early for its window


def _overstay(hold: Hold, stayed: float, seconds: float) -> float:
    """Return the time that it takes to reach a hold's exit, s, after `stayed` and then `seconds` more in it."""
    return hold.seconds_for(stayed + seconds) - (stayed + seconds)


@dataclass(frozen=True)
class Stop:
    """One element of a route: fly `leg` to `site`, and do `activity` there."""

    site: Site
    leg: Leg
    payload: float  # kg aboard during the leg
    activity: str = ""  # "charge", the activity of a work step, or "" for none; it names the event that ends the stop
    task: Task | None = None
    step: WorkStep | None = None
    finishes: bool = False  # whether the step is the last of its task
    idle: tuple[float, float] = (0.0, 0.0)  # W while it stays: at the battery's terminals, and out of its stored energy
    charger: ChargerModel | None = None
    charge_to: float = 0.0  # the stored energy at which charging stops
    not_before: float = 0.0  # when its slot at the charger is free
    finish_after: float = 0.0  # the earliest finish that keeps the timing between tasks
    depart_after: float = 0.0  # the earliest departure that keeps it clear of other vehicles, and of too much wind
    from_ground: bool = False  # whether the leg begins with a take-off
    stay_until: float = 0.0  # until when a wing waits on the charger, so as not to wait later on its battery
    pace: Pace = Pace.CRUISE  # of the leg
    pace_reason: str = ""  # what the leg would break at the cruise speed, if that is known
    waits_for: Obstacle | None = None  # a timed obstacle for which its departure or its leg is held up

    @property
    def paths(self) -> list[Path]:
        """The ground track of the leg, followed by that of any circling that is part of the work."""
        arc = self.leg.hold.arc if isinstance(self.leg.hold, Orbit) and self.activity else None
        return [self.leg.path, arc.path] if arc else [self.leg.path]

    @property
    def work_seconds(self) -> float:
        return self.step.seconds if self.step else 0.0

    @cached_property
    def window(self) -> tuple[float, float]:
        """The earliest and the latest time at which the stop may finish. Only a task's last step has a latest."""
        if not self.task:
            return 0.0, math.inf
        return max(
            self.task.earliest(self.finishes), self.finish_after
        ), self.task.closes if self.finishes else math.inf

    @cached_property
    def earliest_start(self) -> float:
        """The earliest time at which the activity may begin, given the charger's slot and the timing."""
        return max(self.not_before, self.finish_after - self.work_seconds)

    @cached_property
    def departure(self) -> float:
        """The earliest time to start the leg. A vehicle that would be early waits on the ground, not in the air."""
        if not self.task or not self.from_ground or self.leg.lands:
            return self.depart_after
        return max(self.depart_after, self.window[0] - self.work_seconds - self.leg.seconds - ARRIVAL_LEAD)

    @cached_property
    def whole_demand(self) -> Demand:
        """The `demand` of the stop before it has begun."""
        return self.demand()

    def demand(self, flown: float = 0.0, worked: float = 0.0, stayed: float = 0.0) -> Demand:
        """Return the time and energy that the rest of the stop needs.

        The arguments are the seconds already spent flying the leg, doing the activity, and at the site since arriving.
        """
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
            overstay=None if self.site.purpose == "end" else partial(_overstay, self.leg.hold, stayed),
            at_terminals=(drawn, self.idle[0]),
        )


class Progress(NamedTuple):
    """The stops that are left of a route at some moment, and how far the vehicle is through the first."""

    stops: list[Stop]
    pack: Pack
    time: float
    stored: float  # the energy in the pack at `time`
    flown: float = 0.0  # s of the first stop's leg
    worked: float = 0.0  # s of its activity
    stayed: float = 0.0  # s since its leg ended

    @property
    def forecasts(self) -> list[StopForecast]:
        """A forecast for each stop, computed afresh on every access."""
        time, stored = self.time, self.stored
        has_begun = self.flown or self.worked or self.stayed
        forecasts: list[StopForecast] = []
        for stop in self.stops:
            is_under_way = has_begun and not forecasts
            demand = stop.demand(self.flown, self.worked, self.stayed) if is_under_way else stop.whole_demand
            forecasts.append(forecast_stop(demand, time, stored, self.pack.full))
            time, stored = forecasts[-1].leaves, forecasts[-1].stored
        return forecasts

    @property
    def departures(self) -> list[float]:
        """The time at which each stop's leg begins, or began, s."""
        return [forecast.arrives - stop.leg.seconds for stop, forecast in zip(self.stops, self.forecasts)]
