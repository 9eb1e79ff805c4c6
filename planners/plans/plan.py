"""A plan for the whole fleet, and its safety margins."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.planners.energy.forecast import StopForecast
from skyhaul.planners.energy.pack import Pack
from skyhaul.planners.plans.situation import Situation
from skyhaul.planners.plans.stops import Stop
from skyhaul.planners.plans.zones import Closures
from skyhaul.scenarios.world.geometry import XY

CLEARANCE_STEP = 0.25  # m
GUST_ENERGY = 0.05  # the fraction that is added to the energy for each m/s of the vertical gusts
MIN_ZONE_SECONDS = 4.0  # s; with any margins, a vehicle may be this much off its timetable


@dataclass(frozen=True)
class SafetyMargins:
    """The margins of charge, energy, time and lift that a plan is made with, and whether it may `hurry`.

    A wing in a hurry banks more steeply, and keeps half its clearance.
    """

    charge: float  # state of charge above the reserve
    energy: float  # fraction that is added to the energy of each leg and each wait
    seconds: float  # s before each window closes, and before the deadline
    kept: float = 0.5  # the share of a margin that the forecast must keep in flight, or else a replan
    deviations: float = 0.0  # of the estimates of the battery, that are added to `charge` and `energy`
    position_deviations: float = 0.0  # of the estimated positions, that are added to clearance and separation
    lift: float = 0.0  # share of the weight by which the greatest lift must exceed it
    thin: bool = False  # whether these are the minimum margins, which the report shows as a fallback
    hurry: bool = False

    @property
    def zone_seconds(self) -> float:
        """How long before a timed obstacle stands, and after it, a plan keeps out of it, s."""
        return MIN_ZONE_SECONDS + self.seconds

    def charge_margin(self, pack: Pack) -> float:
        """Return the state of charge that a plan keeps above the reserve of this pack."""
        return self.charge + self.deviations * pack.soc_deviation

    def energy_margin(self, pack: Pack) -> float:
        """Return the fraction that is added to all the energy that is drawn from this pack.

        The uncertainty of a pack with realistic sensors already takes in that of the wind, and so the gusts.
        """
        for_gusts = GUST_ENERGY * pack.aircraft.gusts if self.energy else 0.0
        return self.energy + max(self.deviations * pack.drain_deviation, for_gusts)

    def separation_margin(self, deviation: float) -> float:
        """Return what is added to the separation of two vehicles whose offset has this standard deviation, m."""
        return self.position_deviations * deviation

    def clearance_margin(self, aircraft: Aircraft, deviation: float) -> float:
        """Return what is added to the clearance of an aircraft whose position has this standard deviation, m.

        With thin margins the errors may use up the clearance itself, but never bring the aircraft's tips to a wall.
        The result comes in steps, because each clearance needs a roadmap of its own.
        """
        extra = self.position_deviations * deviation
        if self.deviations < self.position_deviations:
            extra = max(extra - (aircraft.clearance - aircraft.airframe.radius), 0.0)
        return CLEARANCE_STEP * round(extra / CLEARANCE_STEP)


# Only the reserves and the windows themselves, and just enough lift to steer by.
ZERO_MARGINS = SafetyMargins(charge=0.0, energy=0.0, seconds=0.0, lift=0.06)
UNMONITORED = SafetyMargins(charge=-math.inf, energy=0.0, seconds=0.0)  # for a plan whose forecast is not monitored


@dataclass(frozen=True)
class Route:
    """One vehicle's part of a plan: its stops in order, and a forecast for each."""

    start: str  # the name of the place where it begins, or "" if the mission is under way
    pack: Pack
    soc: float  # the state of charge when it begins
    stops: tuple[Stop, ...]
    forecasts: tuple[StopForecast, ...]
    latest: tuple[float, ...] = ()  # s, the latest finish of each stop that lets the rest keep their timing
    margins: SafetyMargins | None = None  # its own, if it was planned apart from the rest of the plan

    @property
    def is_provisional(self) -> bool:
        return any(stop.leg.is_provisional for stop in self.stops)

    @property
    def destination(self) -> str:
        """The name of the place where it ends, or "" if it has no stops or ends on open ground."""
        return self.stops[-1].site.place if self.stops else ""


@dataclass(frozen=True)
class Plan:
    """A route for each vehicle, in the scenario's order."""

    time: float  # s, when it was made
    wind: XY  # m/s, the wind that it assumes
    routes: tuple[Route, ...]
    margins: SafetyMargins
    optimal: bool = False  # whether it is proved optimal for the costs that it was made with
    skipped: dict[str, str] = field(default_factory=dict)  # the reason for each task that is left out, by name
    diversions: dict[str, str] = field(default_factory=dict)  # why each vehicle that misses its end does, by name
    unchanged_vehicles: frozenset[int] = frozenset()  # the indices of those that ignore it, and fly on as they were
    closures: Closures | None = None  # the timed obstacles that it has to keep clear of

    @staticmethod
    def of(situation: Situation, routes: Sequence[Route], margins: SafetyMargins) -> "Plan":
        """Make a plan of these routes, with an empty route for each vehicle that has none."""
        by_name = {route.pack.aircraft.name: route for route in routes}
        every = [by_name.get(v.pack.aircraft.name) or Route("", v.pack, v.soc, (), ()) for v in situation.vehicles]
        plan = Plan(situation.time, situation.wind, tuple(every), margins)
        return replace(plan, unchanged_vehicles=situation.off_duty, closures=situation.closures)

    @property
    def is_complete(self) -> bool:
        """Whether it does every task, and brings every vehicle to its end."""
        return not self.skipped and not self.diversions

    @property
    def finishes(self) -> dict[str, float]:
        """The time at which each task is forecast to finish, s, by name."""
        pairs = (pair for route in self.routes for pair in zip(route.stops, route.forecasts))
        return {stop.task.name: forecast.finishes for stop, forecast in pairs if stop.task and stop.finishes}

    @property
    def drawn(self) -> float:
        """The energy that the whole fleet is forecast to draw, Wh."""
        return sum(forecast.drawn for route in self.routes for forecast in route.forecasts)

    @property
    def makespan(self) -> float:
        """The time at which the last vehicle is forecast to finish, s from the start of the mission."""
        return max((route.forecasts[-1].finishes for route in self.routes if route.stops), default=self.time)
