"""The temporal network of the routes that are left, and the times for which it makes their work wait."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.energy.forecast import StopForecast
from skyhaul.planners.plans.stops import Progress
from skyhaul.planners.tactics.network import ORIGIN, Network
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.timing import Timing

MAX_ROUNDS = 12  # a wing's wait comes in whole laps, so one wait can call for another
UNDER_WAY = 0.5  # s by which work that has begun can still be put off
_SETTLED = 0.01  # s


def narrowed(bound: Timing, margin: float) -> tuple[float, float]:
    """The gap, with a margin at each end that leaves at least half of it."""
    least, most = bound.interval
    margin = min(margin, (most - least) / 4)
    return least + margin, most - margin


@dataclass(frozen=True)
class ReleaseScheduler:
    """`done` has the time at which each finished task was."""

    briefing: Scenario
    done: Mapping[str, float]

    def released(self, routes: Sequence[Progress], margin: float) -> list[Progress] | None:
        """The routes with each task's `finish_after` at its earliest time, or None if the network is inconsistent."""
        timed = {name for bound in self.briefing.waits for name in (bound.first, bound.then)}
        routes = [
            each._replace(stops=[replace(s, finish_after=0.0) if s.finish_after else s for s in each.stops])
            for each in routes
        ]
        for _ in range(MAX_ROUNDS):
            forecasts = [each.forecasts for each in routes]
            if (windows := self.windows(routes, forecasts, margin)) is None:
                return None
            waits = [
                (route.stops, k, float(earliest))
                for route, expected, own in zip(routes, forecasts, windows)
                for k, (stop, predicted, (earliest, _)) in enumerate(zip(route.stops, expected, own))
                if stop.task and stop.finishes and stop.task.name in timed
                if earliest > (predicted.finishes + _SETTLED if stop.finish_after else 0.0)
            ]
            if not waits:
                return routes
            for stops, k, earliest in waits:
                stops[k] = replace(stops[k], finish_after=earliest)
        return None

    def windows(
        self, routes: Sequence[Progress], forecasts: Sequence[Sequence[StopForecast]], margin: float
    ) -> list[Array] | None:
        """For each route, the earliest and the latest finish of each stop. Nothing is sooner than its outcome."""
        network, events, tasks = Network(), list[list[int]](), {}
        for route, expected in zip(routes, forecasts):
            events.append([network.add_event() for _ in route.stops])
            for k, (event, stop, predicted) in enumerate(zip(events[-1], route.stops, expected)):
                begun = predicted.finishes + UNDER_WAY if k == 0 and route.worked and stop.task else math.inf
                network.bound(
                    ORIGIN, event, predicted.finishes, min(stop.window[1], begun, self.briefing.deadline or math.inf)
                )
                if k:
                    network.bound(event - 1, event, stop.leg.seconds + predicted.finishes - predicted.starts)
                if stop.task and stop.finishes:
                    tasks[stop.task.name] = event, 0.0
        known = {name: (ORIGIN, time) for name, time in self.done.items()} | tasks
        for bound in self.briefing.waits:
            if {bound.first, bound.then} <= known.keys() and {bound.first, bound.then} & tasks.keys():
                (first, since), (then, until), (least, most) = (
                    known[bound.first],
                    known[bound.then],
                    narrowed(bound, margin),
                )
                network.bound(first, then, least + since - until, most + since - until)
        windows = network.windows()
        return None if windows is None else [windows[own] for own in events]
