"""Release times: how long each task must be put off to keep the timing between tasks.

The stops that are left of all routes form a simple temporal network, with one event for the finish of each stop. A task
that is tied to another is released at its earliest time in that network.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.energy.forecast import StopForecast
from skyhaul.planners.plans.stops import Progress, Stop
from skyhaul.planners.tactics.network import ORIGIN, TemporalNetwork
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.timing import Timing

MAX_ROUNDS = 12  # a fixed-wing aircraft waits in whole laps, so one wait can call for another
MAX_DELAY_ONCE_STARTED = 0.5  # s by which work that has begun can still be put off
_TOLERANCE = 0.01  # s by which a task may be forecast to finish before its earliest time


def gap_with_margin(timing: Timing, margin: float) -> tuple[float, float]:
    """Return the timing's minimum and maximum gap, s, each moved inwards by `margin` but leaving half the interval."""
    low, high = timing.interval
    margin = min(margin, (high - low) / 4)
    return low + margin, high - margin


@dataclass(frozen=True)
class ReleaseScheduler:
    """Schedules the remaining stops of all routes so that they keep the scenario's timing, windows and deadline."""

    briefing: Scenario
    done: Mapping[str, float]  # the time at which each finished task finished, s, by name

    def with_release_times(self, routes: Sequence[Progress], margin: float) -> list[Progress] | None:
        """Return copies of the routes in which each timed task's `finish_after` is its earliest consistent time.

        The gaps between tasks are first narrowed by `margin`, s. The result is None if the network is inconsistent,
        or if the release times still move after `MAX_ROUNDS`.
        """
        timed = self.briefing.timed_tasks
        routes = [route._replace(stops=list(map(_unreleased, route.stops))) for route in routes]
        for _ in range(MAX_ROUNDS):
            forecasts = [route.forecasts for route in routes]
            if (windows := self.windows(routes, forecasts, margin)) is None:
                return None
            changed = False
            for route, route_forecasts, route_windows in zip(routes, forecasts, windows):
                for k, (stop, forecast, (earliest, _)) in enumerate(zip(route.stops, route_forecasts, route_windows)):
                    is_timed = stop.task and stop.finishes and stop.task.name in timed
                    if is_timed and earliest > (forecast.finishes + _TOLERANCE if stop.finish_after else 0.0):
                        route.stops[k] = replace(stop, finish_after=float(earliest))
                        changed = True
            if not changed:
                return routes
        return None

    def windows(
        self, routes: Sequence[Progress], forecasts: Sequence[Sequence[StopForecast]], margin: float
    ) -> list[Array] | None:
        """Return for each route a row of earliest and latest finish, s, for each stop; or None if there is no schedule.

        No stop can finish before its forecast. The gaps between tasks are first narrowed by `margin`, s.
        """
        network = TemporalNetwork()
        events = [[network.add_event() for _ in route.stops] for route in routes]
        pending = {}
        for route, route_events, route_forecasts in zip(routes, events, forecasts):
            for k, (event, stop, forecast) in enumerate(zip(route_events, route.stops, route_forecasts)):
                latest = min(stop.window[1], self.briefing.deadline or math.inf)
                if k == 0 and route.worked and stop.task:
                    latest = min(latest, forecast.finishes + MAX_DELAY_ONCE_STARTED)
                network.add_constraint(ORIGIN, event, forecast.finishes, latest)
                if k > 0:
                    network.add_constraint(event - 1, event, stop.leg.seconds + forecast.finishes - forecast.starts)
                if stop.task and stop.finishes:
                    pending[stop.task.name] = event, 0.0
        # Each task finishes at an event plus an offset. For a task that is done, these are the origin and its time.
        finishes = {name: (ORIGIN, time) for name, time in self.done.items()} | pending
        for timing in self.briefing.waiting_constraints:
            if {timing.first, timing.then} <= finishes.keys() and {timing.first, timing.then} & pending.keys():
                (first, first_offset), (then, then_offset) = finishes[timing.first], finishes[timing.then]
                network.add_constraint(
                    first, then, *(gap + first_offset - then_offset for gap in gap_with_margin(timing, margin))
                )
        windows = network.windows()
        return None if windows is None else [windows[route_events] for route_events in events]


def _unreleased(stop: Stop) -> Stop:
    """Return the stop with no release time."""
    return replace(stop, finish_after=0.0) if stop.finish_after else stop
