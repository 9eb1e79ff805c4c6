"""The sites and the tasks of a mission, numbered as the activity problem wants them."""

import math
from collections.abc import Mapping, Sequence

from skyhaul.planners.activities.model import Appointment, Bound, Job, Step
from skyhaul.planners.legs.planner import Purpose, Site
from skyhaul.planners.plans.plan import Route, SafetyMargins
from skyhaul.planners.tactics.releases import narrowed
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.tasks.task import Task, WorkStep

IN_ORDER = 0.01  # s from a task to the one that must only follow it


def _sites(step: WorkStep, may_pass: bool = False) -> list[Site]:
    """Where a step can be done. With `may_pass`, work in the air that takes no time needs no stay."""
    in_the_air: Purpose = "pass" if may_pass and step.seconds == 0 else "stay"
    return [Site(place, in_the_air if step.airborne else "handle") for place in step.places]


class Nodes:
    """The sites that matter, numbered. One more node, `initial`, is wherever each vehicle is now."""

    def __init__(
        self, briefing: Scenario, tasks: Sequence[Task], outages: frozenset[str], first: Sequence[Site] = ()
    ) -> None:
        self.tasks, self.vehicles, self.briefing = tasks, len(briefing.vehicles), briefing
        self._jobs = {task.name: index for index, task in enumerate(tasks)}
        timed = self.timed = {name for bound in briefing.waits for name in (bound.first, bound.then)}
        waits = [task.opens > 0 or task.name in timed for task in tasks]
        working = {name: place.charger for name, place in briefing.places.items() if name not in outages}
        self.chargers = {Site(name, "handle"): charger for name, charger in working.items() if charger}
        self.steps = [task.steps(briefing.places) for task in tasks]
        self._sources = [_sites(own[0]) if len(own) > 1 else [] for own in self.steps]
        self._targets = [_sites(own[-1], len(own) == 1 and not wait)[0] for own, wait in zip(self.steps, waits)]
        early = [site for may_wait, site in zip(waits, self._targets) if site.purpose == "stay" and may_wait]
        self.stopovers = list(dict.fromkeys(Site(site.place, "handle") for site in early))
        ends = [vehicle.end or vehicle.start for vehicle in briefing.vehicles]
        if not all(vehicle.end for vehicle in briefing.vehicles):
            ends += [site.place for site in (*self._targets, *self.chargers)]
        sources = [site for sites in self._sources for site in sites]
        sites = [
            *first,
            *(Site(place, "end") for place in ends),
            *self.chargers,
            *sources,
            *self._targets,
            *self.stopovers,
        ]
        self.sites = list(dict.fromkeys(sites))
        self.index = {site: node for node, site in enumerate(self.sites)}
        self.initial = len(self.sites)

    def jobs(self, margins: SafetyMargins, done: Mapping[str, float] | None = None) -> tuple[Job, ...]:
        """A task's timing from those that are `done` narrows its window."""
        return tuple(
            Job(
                task.name,
                tuple(self.index[site] for site in sources),
                self.index[target],
                steps[0].mass,
                steps[-1].seconds,
                *self._window(task, margins.seconds, done or {}),
                task.priority or 0,
                Appointment(steps[0].seconds),
            )
            for task, steps, sources, target in zip(self.tasks, self.steps, self._sources, self._targets)
        )

    def bounds(self, margins: SafetyMargins) -> tuple[Bound, ...]:
        waits = set(self.briefing.waits)
        between = [each for each in self.briefing.timing if {each.first, each.then} <= self._jobs.keys()]
        return tuple(
            Bound(
                self._jobs[b.first],
                self._jobs[b.then],
                *(narrowed(b, margins.seconds) if b in waits else (IN_ORDER, math.inf)),
            )
            for b in between
        )

    @property
    def choices(self) -> tuple[tuple[tuple[int, ...], ...], ...]:
        """Those that are still open."""
        still = [each for each in self.briefing.choices if all(name in self._jobs for group in each for name in group)]
        return tuple(tuple(tuple(self._jobs[name] for name in group) for group in groups) for groups in still)

    def _window(self, task: Task, margin: float, done: Mapping[str, float]) -> tuple[float, float]:
        opens, closes = task.opens, max(task.closes - margin, task.opens)
        for bound in self.briefing.waits if task.name in self.timed else ():
            least, most = narrowed(bound, margin)
            if bound.then == task.name and bound.first in done:
                opens, closes = max(opens, done[bound.first] + least), min(closes, done[bound.first] + most)
            elif bound.first == task.name and bound.then in done:
                opens, closes = max(opens, done[bound.then] - most), min(closes, done[bound.then] - least)
        return opens, closes

    @property
    def names(self) -> tuple[str, ...]:
        return (*(site.label for site in self.sites), "start")

    def steps_of(self, route: Route) -> tuple[Step, ...]:
        """The work that is left of an earlier plan's route."""
        jobs = self._jobs
        return tuple(
            Step(self.index[stop.site], "finish" if stop.finishes else "collect", jobs[stop.task.name])
            for stop in route.stops
            if stop.task and stop.task.name in jobs and stop.site in self.index
        )

    def sites_of(self, task: int) -> list[Site]:
        return [*self._sources[task], self._targets[task]]
