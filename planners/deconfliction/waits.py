"""Waiting for an obstacle that stands only for a time: on the ground if that can be, and else in the air."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from skyhaul.planners.legs.planner import LegPlanner
from skyhaul.planners.plans.stops import Progress, Stop
from skyhaul.planners.plans.zones import Breach, Closures

MAX_WAITS = 20  # that are added to one route, counting those that only lengthen another
SPARE_SECONDS = 0.5  # by which a wait is longer than it need be


def with_waits(route: Progress, legs: LegPlanner, closures: Closures, margin: float) -> list[Stop]:
    """Return the route's stops with the waits that keep them `margin` seconds clear of the timed obstacles.

    A breach that no wait can mend is left in, for the check of the plan to find.
    """
    for _ in range(MAX_WAITS):
        breach = closures.first_breach(route.stops, route.forecasts, 0.0, margin)
        if not breach or breach.obstacle.ends == math.inf:
            break
        options = _delayed(route, legs, breach, breach.obstacle.ends + margin + SPARE_SECONDS - breach.enters)
        if not (stops := next((each for each in options if _helps(each, route, breach, closures, margin)), None)):
            break
        route = route._replace(stops=stops)
    return route.stops


def _helps(stops: list[Stop], route: Progress, breach: Breach, closures: Closures, margin: float) -> bool:
    """Return whether a delay helps. One on the ground always does, but one in the air may itself be too near."""
    if stops[breach.stop].leg is route.stops[breach.stop].leg:
        return True
    later = closures.first_breach(stops, route._replace(stops=stops).forecasts, 0.0, margin)
    return not later or later.enters > breach.obstacle.ends


def _delayed(route: Progress, legs: LegPlanner, breach: Breach, seconds: float) -> Iterator[list[Stop]]:
    """Yield versions of the stops in which the breach begins up to `seconds` later.

    The take-off before it is put off, unless there is none or that would hold up work whose window closes.
    """
    stops, forecasts = route.stops, route.forecasts

    def changed(index: int, **changes: Any) -> list[Stop]:
        return [*stops[:index], replace(stops[index], waits_for=breach.obstacle, **changes), *stops[index + 1 :]]

    takeoff = next((index for index in range(breach.stop, -1, -1) if stops[index].from_ground), None)
    if takeoff is not None and all(stop.window[1] == math.inf for stop in stops[takeoff : breach.stop]):
        yield changed(takeoff, depart_after=forecasts[takeoff].departs + seconds)
    elif seconds * route.pack.aircraft.cruise_power / 3600 < route.pack.full:
        yield from (changed(breach.stop, leg=leg) for leg in legs.with_wait(stops[breach.stop].leg, seconds))
