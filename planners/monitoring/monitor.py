"""Checks of the rest of a plan against what is known now. Each gives the reason to replan, or None."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import shapely

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.planners.energy.pack import Pack
from skyhaul.planners.plans.plan import SafetyMargins, Stop, StopForecast
from skyhaul.scenarios.format.world import Obstacle
from skyhaul.scenarios.geometry import XY

MARGIN_KEPT = 0.5  # of a plan's margin; spending more than the rest asks for a new plan
LOW_BATTERY = "the battery"  # how such a reason begins
WIND_CHANGE = 1.5  # m/s
WIND_SETTLING = 6.0  # s for which a change must last
_COMPASS = ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"]


def obstructed(aircraft: Aircraft, stops: Sequence[Stop], flown: float, obstacle: Obstacle) -> str | None:
    shape, top = obstacle.shape, (obstacle.height or math.inf) + aircraft.clearance
    for stop in stops:
        trajectory = stop.leg.trajectory
        ahead, flown = trajectory.positions[trajectory.row(flown) :], 0.0
        if stop.leg.lap:
            ahead = np.vstack([ahead, stop.leg.lap.trajectory.positions])
        low = ahead[ahead[:, 2] < top]
        if len(low) and shapely.dwithin(shape, shapely.multipoints(low[:, :2]), aircraft.clearance):
            return f"an obstacle blocks the way to {stop.site.place or 'the ground'}"
    return None


def charger_lost(stops: Iterable[Stop], outages: frozenset[str]) -> str | None:
    lost = [stop.site.place for stop in stops if stop.activity == "charge" and stop.site.place in outages]
    return f"the charger at {lost[0]} is out" if lost else None


def falls_short(
    stops: Sequence[Stop], forecasts: Iterable[StopForecast], pack: Pack, margins: SafetyMargins
) -> str | None:
    if not math.isfinite(margins.charge):
        return None
    floor = pack.stored(pack.aircraft.reserve + MARGIN_KEPT * margins.charge)
    for stop, expected in zip(stops, forecasts):
        if expected.lowest < floor and expected.drawn > 0:
            worn = f" (it holds {pack.health:.0%} of its rating)" if pack.health < 0.97 else ""
            level = f"{pack.soc(expected.lowest):.0%}"
            return f"{LOW_BATTERY} of {pack.aircraft.name}{worn} would be at {level} at {stop.site.place}"
        if stop.task and expected.finishes > stop.window[1]:
            return f"{stop.task.name} would be {expected.finishes - stop.window[1]:.0f} s late"
    return None


class WindWatch:
    """Waits until the estimate has settled away from the wind of the plan."""

    def __init__(self, planned: XY) -> None:
        self._planned, self._since = planned, math.inf

    def check(self, wind: XY, time: float) -> str | None:
        self._since = min(self._since, time) if math.dist(wind, self._planned) > WIND_CHANGE else math.inf
        if time - self._since < WIND_SETTLING:
            return None
        point = round(math.atan2(-wind[0], -wind[1]) / (math.pi / 4)) % 8
        return f"the wind is now {math.hypot(*wind):.1f} m/s from the {_COMPASS[point]}"
