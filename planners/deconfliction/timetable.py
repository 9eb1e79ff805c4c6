"""Combine routes that were planned separately into a timetable that keeps both separation and the timing.

Each affects the other. A task's release time, the earliest finish that the timing allows, moves its flight, and a
delay for separation moves the release times of other tasks. So the two are computed in turn until they agree.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from skyhaul.planners.deconfliction.schedule import Scheduler
from skyhaul.planners.legs.planner import LegPlanner
from skyhaul.planners.plans.plan import Route, SafetyMargins
from skyhaul.planners.plans.stops import Progress
from skyhaul.planners.plans.zones import Closures
from skyhaul.planners.tactics.releases import ReleaseScheduler

MAX_ROUNDS = 6
RELEASE_TOLERANCE = 0.3  # s; the rounds end when no release time moves by this much


@dataclass(frozen=True)
class Timetabler:
    """Adds waits to a fleet's routes. `distance`, `defer_to_tactical` and `closures` are arguments of `Scheduler`."""

    releases: ReleaseScheduler
    distance: float | None
    defer_to_tactical: bool
    closures: Closures

    def add_waits(
        self, routes: Sequence[Route], legs: Sequence[LegPlanner], time: float, margins: SafetyMargins
    ) -> tuple[list[Route], bool]:
        """Return the routes with their waits and latest finishes, and whether they keep the windows and the timing.

        The routes begin at `time`, s. `legs` has the leg planner of each. If the timing leaves no waits that could be
        worked out, the list is empty.
        """
        margin = margins.seconds
        unscheduled = [Progress(list(each.stops), each.pack, time, each.pack.stored(each.soc)) for each in routes]
        has_timing = bool(self.releases.briefing.waiting_constraints)
        released = self.releases.with_release_times(unscheduled, margin) if has_timing else unscheduled
        for _ in range(MAX_ROUNDS):
            if released is None:
                break
            scheduled = [_copy_releases(*pair) for pair in zip(unscheduled, released)]
            if len(routes) > 1 or self.closures.open:
                scheduler = Scheduler(self.distance, self.defer_to_tactical, self.closures, margins.zone_seconds)
                scheduled = scheduler.schedule(scheduled, legs)
            released = self.releases.with_release_times(scheduled, margin) if has_timing else scheduled
            if not has_timing or (released and _same_releases(released, scheduled)):
                break
        if released is None:
            return [], False
        forecasts = [each.forecasts for each in released]
        timed = [
            replace(route, stops=tuple(each.stops), forecasts=tuple(forecast))
            for route, each, forecast in zip(routes, released, forecasts)
        ]
        if (windows := self.releases.windows(released, forecasts, margin / 2)) is None:
            return timed, False
        return [replace(route, latest=tuple(window[:, 1].tolist())) for route, window in zip(timed, windows)], True


def _copy_releases(route: Progress, released: Progress) -> Progress:
    """Return the route with the release times of `released`, and none of its other changes."""
    stops = [replace(stop, finish_after=other.finish_after) for stop, other in zip(route.stops, released.stops)]
    return route._replace(stops=stops)


def _same_releases(routes: Sequence[Progress], others: Sequence[Progress]) -> bool:
    pairs = (pair for route, other in zip(routes, others) for pair in zip(route.stops, other.stops))
    return all(abs(one.finish_after - other.finish_after) < RELEASE_TOLERANCE for one, other in pairs)
