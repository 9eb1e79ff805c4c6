"""The check that the forecast of a route keeps its margins of charge, lift and time, and stays out of timed zones."""

import math
from collections.abc import Iterable, Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple

from skyhaul.planners.energy.forecast import StopForecast
from skyhaul.planners.energy.pack import Pack, as_estimate
from skyhaul.planners.plans.plan import Route, SafetyMargins
from skyhaul.planners.plans.stops import Progress, Stop
from skyhaul.planners.plans.zones import Closures


class Lack(Enum):
    """What a route is short of."""

    CHARGE = auto()
    LIFT = auto()
    TIME = auto()
    AIRSPACE = auto()


class Shortfall(NamedTuple):
    """A margin that a vehicle's route does not keep."""

    reason: str
    lack: Lack
    vehicle: str = ""
    deficit: float = 0.0  # the state of charge that would make up for a lack of charge or of lift
    soc: float = 0.0  # the state of charge at which lift is short
    task: str = ""  # the name of the task that is late


def first_shortfall(
    routes: Iterable[Route | Progress], margins: SafetyMargins, closures: Closures | None = None
) -> Shortfall | None:
    """Return the first margin that a route's forecast does not keep, route by route, or else None.

    A forecast must keep the share `margins.kept` of each margin.
    """
    for route in routes if math.isfinite(margins.charge) else ():
        forecasts = route.forecasts
        flown = route.flown if isinstance(route, Progress) else 0.0
        checks = (
            _charge(route.pack, route.stops, forecasts, margins),
            _lateness(route.pack, route.stops, forecasts),
            lift_shortfalls(route.pack, route.stops, forecasts, margins.kept * margins.lift),
            _airspace(route.pack, route.stops, forecasts, flown, margins, closures),
        )
        if shortfall := next((each for check in checks for each in check), None):
            return shortfall
    return None


def lift_shortfalls(
    pack: Pack, stops: Sequence[Stop], forecasts: Sequence[StopForecast], margin: float
) -> Iterator[Shortfall]:
    """Yield each flight whose lift, at its lowest charge, does not exceed its weight by the share `margin`."""
    flights = [(s.payload, f.lowest) for s, f in zip(stops, forecasts) if s.leg.seconds or not s.from_ground]
    payloads, levels = zip(*flights) if flights else ((), ())
    if not flights or pack.max_payload(pack.soc(min(levels)), margin) >= max(payloads):
        return
    for payload, level in flights:
        if pack.max_payload(soc := pack.soc(level), margin) < payload:
            deficit = pack.least_soc_to_lift(payload, margin) - soc
            yield Shortfall(pack.describe_lift(payload, soc, margin), Lack.LIFT, pack.aircraft.name, deficit, soc)


def time_shortfalls(route: Route, deadline: float | None) -> Iterator[Shortfall]:
    """Yield each task of a route that misses its window, and its end if that misses the deadline, s."""
    yield from _lateness(route.pack, route.stops, route.forecasts)
    if deadline and route.stops and (ends := route.forecasts[-1].finishes) > deadline:
        name = route.pack.aircraft.name
        reason = f"{name} would be at its end at {ends:.0f} s{_waited(route.stops)}, and the deadline is {deadline:g} s"
        yield Shortfall(reason, Lack.TIME, name)


def _waited(stops: Sequence[Stop]) -> str:
    """Return a clause that names the last obstacle for which these stops wait, or "" if they wait for none."""
    obstacle = next((stop.waits_for for stop in reversed(stops) if stop.waits_for), None)
    return f", after waiting for {obstacle.describe()}" if obstacle else ""


def _lateness(pack: Pack, stops: Sequence[Stop], forecasts: Sequence[StopForecast]) -> Iterator[Shortfall]:
    for index, (stop, forecast) in enumerate(zip(stops, forecasts)):
        if stop.task and (late := forecast.finishes - stop.window[1]) > 0:
            when = f"{max(late, 1):.0f} s late, at {forecast.finishes:.0f} s{_waited(stops[: index + 1])}"
            yield Shortfall(f"{stop.task.name} would be {when}", Lack.TIME, pack.aircraft.name, task=stop.task.name)


def _charge(
    pack: Pack, stops: Sequence[Stop], forecasts: Sequence[StopForecast], margins: SafetyMargins
) -> Iterator[Shortfall]:
    name = pack.aircraft.name
    floor = pack.stored(pack.aircraft.reserve + margins.kept * margins.charge_margin(pack))
    drawn = 0.0  # Wh since the last charge; the forecast's error grows with it
    for index, (stop, forecast) in enumerate(zip(stops, forecasts)):
        drawn += forecast.drawn
        deviation = pack.drain_deviation * drawn
        deficit = floor - forecast.lowest + margins.kept * margins.deviations * deviation
        if deficit > 0 and forecast.drawn > 0:
            level = as_estimate(pack.soc(forecast.lowest), math.hypot(pack.soc_deviation, deviation / pack.full))
            reason = f"the battery of {name} would be at {level} at {stop.site.place}{pack.describe()}"
            reason += _waited(stops[: index + 1])
            yield Shortfall(reason, Lack.CHARGE, name, deficit / pack.full)
        if stop.charger:
            drawn = 0.0


def _airspace(
    pack: Pack,
    stops: Sequence[Stop],
    forecasts: Sequence[StopForecast],
    flown: float,
    margins: SafetyMargins,
    closures: Closures | None,
) -> Iterator[Shortfall]:
    margin, is_hard_pressed = margins.kept * margins.zone_seconds, margins.thin or margins.charge <= 0
    if closures and (breach := closures.first_breach(stops, forecasts, flown, margin, is_hard_pressed)):
        name = pack.aircraft.name
        reason = f"until {breach.leaves:.0f} s, {name} would be in {breach.obstacle.describe()}"
        yield Shortfall(reason, Lack.AIRSPACE, name)
