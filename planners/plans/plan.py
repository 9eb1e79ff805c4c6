"""A plan for the whole fleet, and the margins that it keeps."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from skyhaul.planners.energy.forecast import StopForecast
from skyhaul.planners.energy.pack import Pack
from skyhaul.planners.plans.situation import Situation
from skyhaul.planners.plans.stops import Progress, Stop
from skyhaul.scenarios.world.geometry import XY


@dataclass(frozen=True)
class SafetyMargins:
    """How much a plan keeps in hand, and whether it may `hurry`.

    A multirotor in a hurry flies at its top speed, for range. A wing banks more steeply, and keeps half its clearance.
    """

    charge: float  # state of charge above the reserve
    energy: float  # share added to each leg's energy
    seconds: float  # before each window closes
    kept: float = 0.5  # the share of `charge` that must be left in flight; spending more asks for a new plan
    thin: bool = False  # whether they are less than the user asked for, which is a fallback
    hurry: bool = False


BARE = SafetyMargins(charge=0.0, energy=0.0, seconds=0.0)  # only the reserves and the windows themselves
UNWATCHED = SafetyMargins(charge=-math.inf, energy=0.0, seconds=0.0)  # of a plan that the monitor leaves alone


@dataclass(frozen=True)
class Route:
    """One vehicle's part of a plan. `start` is where it is: the name of a place, or "" in between."""

    start: str
    pack: Pack
    soc: float
    stops: tuple[Stop, ...]
    forecasts: tuple[StopForecast, ...]
    latest: tuple[float, ...] = ()  # by which each stop must be finished, for the rest to keep their timing


@dataclass(frozen=True)
class Plan:
    time: float
    wind: XY
    routes: tuple[Route, ...]
    margins: SafetyMargins
    optimal: bool = False  # proved, for the prices that it was made with
    skipped: dict[str, str] = field(default_factory=dict)  # from task to reason
    kept: frozenset[int] = frozenset()  # the vehicles that go on as they were

    @staticmethod
    def of(situation: Situation, routes: Sequence[Route], margins: SafetyMargins) -> "Plan":
        """Make a plan of these routes, with an empty route for each vehicle that has none."""
        own = {route.pack.aircraft.name: route for route in routes}
        every = [
            own.get(each.pack.aircraft.name) or Route("", each.pack, each.soc, (), ()) for each in situation.vehicles
        ]
        kept = frozenset(index for index, each in enumerate(situation.vehicles) if not each.on_duty)
        return Plan(situation.time, situation.wind, tuple(every), margins, kept=kept)

    @property
    def finishes(self) -> dict[str, float]:
        """When each task is to be finished."""
        pairs = (pair for route in self.routes for pair in zip(route.stops, route.forecasts))
        return {stop.task.name: expected.finishes for stop, expected in pairs if stop.task and stop.finishes}

    @property
    def makespan(self) -> float:
        return max((route.forecasts[-1].finishes for route in self.routes if route.stops), default=self.time)


class Shortfall(NamedTuple):
    """A margin that a route does not keep. It is of charge, or else of time."""

    reason: str
    of_charge: bool = False


def first_shortfall(routes: Iterable[Route | Progress], margins: SafetyMargins) -> Shortfall | None:
    """Find the first stop at which a battery is forecast to be too low, or a task to be late."""
    for route in routes if math.isfinite(margins.charge) else ():
        pack = route.pack
        floor = pack.stored(pack.aircraft.reserve + margins.kept * margins.charge)
        for stop, expected in zip(route.stops, route.forecasts):
            if expected.lowest < floor and expected.drawn > 0:
                worn = f" (it holds {pack.health:.0%} of its rating)" if pack.health < 0.97 else ""
                level = f"{pack.soc(expected.lowest):.0%} at {stop.site.place}"
                return Shortfall(f"the battery of {pack.aircraft.name}{worn} would be at {level}", of_charge=True)
            if stop.task and expected.finishes > stop.window[1]:
                return Shortfall(f"{stop.task.name} would be {expected.finishes - stop.window[1]:.0f} s late")
    return None
