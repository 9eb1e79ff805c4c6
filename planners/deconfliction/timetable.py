"""From routes that were planned apart to a timetable that keeps them apart in the air, and keeps the timing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from skyhaul.planners.deconfliction.schedule import Scheduler
from skyhaul.planners.legs.planner import LegPlanner
from skyhaul.planners.plans.plan import Route
from skyhaul.planners.plans.stops import Progress
from skyhaul.planners.tactics.releases import ReleaseScheduler

MAX_ROUNDS = 6
_SETTLED = 0.3  # s


@dataclass(frozen=True)
class Timetabler:
    """`distance` is to be kept between aircraft, if any; `defer_to_tactical` is the scheduler's."""

    releases: ReleaseScheduler
    distance: float | None
    defer_to_tactical: bool

    def timetabled(
        self, routes: Sequence[Route], legs: Sequence[LegPlanner], time: float, margin: float
    ) -> list[Route] | None:
        """Waits for the timing move flights, and delays move the timing, until they agree. None if it cannot be met."""
        apart = [Progress(list(each.stops), each.pack, time, each.pack.stored(each.soc)) for each in routes]
        timed, together = bool(self.releases.briefing.waits), apart
        for rounds in range(MAX_ROUNDS if timed else 1):
            released = self.releases.released(together, margin) if timed else together
            if released is None or (rounds and _same(released, together)):
                break
            apart = [_with_releases(*pair) for pair in zip(apart, released)]
            together = (
                Scheduler(self.distance, self.defer_to_tactical).schedule(apart, legs) if len(routes) > 1 else apart
            )
        else:
            released = self.releases.released(together, margin) if timed else together
        if released is None:
            return None
        forecasts = [each.forecasts for each in released]
        if (windows := self.releases.windows(released, forecasts, margin / 2)) is None:
            return None
        return [
            replace(route, stops=tuple(each.stops), forecasts=tuple(expected), latest=tuple(own[:, 1].tolist()))
            for route, each, expected, own in zip(routes, released, forecasts, windows)
        ]


def _with_releases(route: Progress, released: Progress) -> Progress:
    return route._replace(
        stops=[replace(stop, finish_after=other.finish_after) for stop, other in zip(route.stops, released.stops)]
    )


def _same(routes: Sequence[Progress], others: Sequence[Progress]) -> bool:
    pairs = (pair for route, other in zip(routes, others) for pair in zip(route.stops, other.stops))
    return all(abs(one.finish_after - other.finish_after) < _SETTLED for one, other in pairs)
