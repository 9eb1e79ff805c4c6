"""Number the sites and tasks of a mission as the nodes and jobs of the activity problem."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import chain, compress

from skyhaul.planners.activities.chains import long_chain_of
from skyhaul.planners.activities.model import Job, ServiceWindow, Step, TimeLag
from skyhaul.planners.legs.planner import Purpose, Site
from skyhaul.planners.plans.plan import Route, SafetyMargins
from skyhaul.planners.tactics.releases import gap_with_margin
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.tasks.task import Task, WorkStep

MIN_ORDER_GAP = 0.01  # s between the finishes of two tasks whose timing only puts them in order
START_LABEL = "start"


def _step_sites(step: WorkStep, may_pass: bool = False) -> list[Site]:
    """Return the sites where a step can be done. With `may_pass`, airborne work of no duration is a fly-through."""
    in_the_air: Purpose = "pass" if may_pass and step.seconds == 0 else "stay"
    return [Site(place, in_the_air if step.airborne else "handle") for place in step.places]


class Nodes:
    """The sites that a mission may use, numbered. The job of index i is `tasks[i]`.

    Chargers at the places in `outages` are left out. The sites in `first` get the lowest numbers. The
    `diversions` are sites where a vehicle may end in place of its own ends. In the places of `launches`, a vehicle
    stands on its catapult.

    Attributes:
        sites: the site of each node.
        index: the node of each site.
        initial: one more node after the sites, which stands for wherever each vehicle is now.
        steps: the work steps of each task.
        chargers: the working chargers, by site.
        stopovers: sites at which a vehicle that is early for airborne work can wait on the ground.
        free_ends: the sites at which a vehicle with no end of its own may end.
        timed_tasks: the names of the tasks that a timing constraint may make wait.
    """

    def __init__(
        self,
        briefing: Scenario,
        tasks: Sequence[Task],
        outages: frozenset[str],
        first: Sequence[Site] = (),
        diversions: Sequence[Site] = (),
        launches: Sequence[str] = (),
    ) -> None:
        self.briefing = briefing
        self.tasks = tasks
        self.outages = outages
        self._job_index = {task.name: index for index, task in enumerate(tasks)}
        self.timed_tasks = briefing.timed_tasks
        may_wait = [task.earliest(True) > 0 or task.name in self.timed_tasks for task in tasks]
        working = {name: place.charger for name, place in briefing.places.items() if name not in outages}
        self.chargers = {Site(name, "handle"): charger for name, charger in working.items() if charger}
        self.chargers |= {Site(name, "launch"): charger for name in launches if (charger := working.get(name))}
        self.steps = [task.steps(briefing.places) for task in tasks]
        self._sources = [_step_sites(steps[0]) if len(steps) > 1 else [] for steps in self.steps]
        self._targets = [_step_sites(s[-1], len(s) == 1 and not wait)[0] for s, wait in zip(self.steps, may_wait)]
        early = [site for site in compress(self._targets, may_wait) if site.purpose == "stay"]
        self.stopovers = list(dict.fromkeys(Site(site.place, "handle") for site in early))
        ends = [Site(name, "end") for vehicle in briefing.vehicles for name in vehicle.ends or [vehicle.start]]
        if not all(vehicle.end for vehicle in briefing.vehicles):
            ends += [Site(site.place, "end") for site in (*self._targets, *self.chargers)]
        self.free_ends = list(dict.fromkeys(ends))
        sites = chain(first, ends, diversions, self.chargers, *self._sources, self._targets, self.stopovers)
        self.sites = list(dict.fromkeys(sites))
        self.index = {site: node for node, site in enumerate(self.sites)}
        self.initial = len(self.sites)

    def jobs(self, margins: SafetyMargins, done: Mapping[str, float] | None = None) -> tuple[Job, ...]:
        """Return a job for each task. `done` has the finish times of earlier tasks, s, which may narrow its window."""
        jobs = []
        for task, steps, sites, target in zip(self.tasks, self.steps, self._sources, self._targets):
            sources = tuple(self.index[site] for site in sites)
            opens, closes = self._window(task, margins.seconds, done or {})
            work = steps[0].mass, steps[-1].seconds, opens, closes
            collection = ServiceWindow(steps[0].seconds, task.ready)
            jobs.append(Job(task.name, sources, self.index[target], *work, task.priority or 0, collection))
        return tuple(jobs)

    def bounds(self, margins: SafetyMargins) -> tuple[TimeLag, ...]:
        """Return the timing constraints between the jobs, narrowed by the time margin."""
        may_wait = set(self.briefing.waiting_constraints)
        bounds = []
        for timing in self.briefing.timing:
            if timing.first in self._job_index and timing.then in self._job_index:
                gap = gap_with_margin(timing, margins.seconds) if timing in may_wait else (MIN_ORDER_GAP, math.inf)
                bounds.append(TimeLag(self._job_index[timing.first], self._job_index[timing.then], *gap))
        return tuple(bounds)

    @cached_property
    def ordered_sites(self) -> list[Site]:
        """The sites of a lone vehicle's long ordered route, in its order, or [] if the mission is not one.

        A site that is also a charger or a stopover, or is visited twice, is left out, as any leg may lead to it.
        """
        if len(self.briefing.vehicles) > 1:
            return []
        none = SafetyMargins(charge=0.0, energy=0.0, seconds=0.0)
        chain = long_chain_of(self.jobs(none), self.bounds(none))
        visits = Counter([*(self._targets[job] for job in chain), *self.chargers, *self.stopovers])
        return [self._targets[job] for job in chain if visits[self._targets[job]] == 1]

    @cached_property
    def openings(self) -> dict[Site, float]:
        """The earliest time at which work can be over at each site that is used for nothing else, s."""
        openings = dict.fromkeys([*self.chargers, *self.free_ends], 0.0)
        for task, sources, target in zip(self.tasks, self._sources, self._targets):
            for site, time in (*((each, task.earliest(False)) for each in sources), (target, task.earliest(True))):
                openings[site] = min(openings.get(site, math.inf), time)
        return openings

    @property
    def choices(self) -> tuple[tuple[tuple[int, ...], ...], ...]:
        """The choices that are still open, each as groups of job indices."""
        jobs = self._job_index
        undecided = [groups for groups in self.briefing.choices if all(name in jobs for name in chain(*groups))]
        return tuple(tuple(tuple(jobs[name] for name in group) for group in groups) for groups in undecided)

    def _window(self, task: Task, margin: float, done: Mapping[str, float]) -> tuple[float, float]:
        """Return the task's earliest and latest finish, s, given the margin and its timing against finished tasks."""
        opens = task.earliest(True)
        closes = max(task.closes - margin, opens)
        for timing in self.briefing.waiting_constraints if task.name in self.timed_tasks else ():
            min_gap, max_gap = gap_with_margin(timing, margin)
            if timing.then == task.name and timing.first in done:
                opens, closes = max(opens, done[timing.first] + min_gap), min(closes, done[timing.first] + max_gap)
            elif timing.first == task.name and timing.then in done:
                opens, closes = max(opens, done[timing.then] - max_gap), min(closes, done[timing.then] - min_gap)
        return opens, closes

    @property
    def names(self) -> tuple[str, ...]:
        """A label for each node, for messages."""
        return (*(site.label for site in self.sites), START_LABEL)

    def place_of(self, label: str) -> str:
        """Return the place of the node with one of the `names`, or "" for the node where a vehicle is now."""
        return next((site.place for site in self.sites if site.label == label), "") if label != START_LABEL else ""

    def remaining_steps(self, route: Route) -> tuple[Step, ...]:
        """Return the work that is left of an earlier plan's route, in this numbering, to warm-start the search."""
        return tuple(
            Step(self.index[stop.site], "finish" if stop.finishes else "collect", self._job_index[stop.task.name])
            for stop in route.stops
            if stop.task and stop.task.name in self._job_index and stop.site in self.index
        )

    def job_sites(self, job: int) -> list[Site]:
        """Return the sites where the job's cargo can be collected, followed by the site where it is finished."""
        return [*self._sources[job], self._targets[job]]
