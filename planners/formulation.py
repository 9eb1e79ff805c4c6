"""From a mission in some situation to the activity problem, and from its solution back to stops."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from skyhaul.planners.activities.model import Courier, Job, Step
from skyhaul.planners.energy import drain
from skyhaul.planners.errors import NoPathError
from skyhaul.planners.legs.model import Call, Leg, LegPlanner, Origin, Site, UnflyableLegError
from skyhaul.planners.plans import Caution, Route, Stop, VehicleSituation, forecast
from skyhaul.scenarios.format import ACTIVITIES, Delivery, Scenario, Task, Visit

Estimates = dict[tuple[Origin | Site, Site], np.ndarray]

_UNCHANGED = 1e-6  # relative
_EARLY = 1.0  # s by which a vehicle that waited on the ground aims to be ahead of its window


def _target(task: Task) -> Site:
    if isinstance(task, Delivery):
        return Site(task.place, "handle")
    passing = isinstance(task, Visit) and task.service_seconds == 0 and task.opens == 0
    return Site(task.place, "pass" if passing else "stay")


class Nodes:
    """The sites that matter, numbered. One more node, `origin`, is wherever each vehicle is now."""

    def __init__(
        self, briefing: Scenario, tasks: Sequence[Task], outages: frozenset[str], first: Sequence[Site] = ()
    ) -> None:
        self.tasks, self.vehicles = tasks, len(briefing.vehicles)
        working = {name: place.charger for name, place in briefing.places.items() if name not in outages}
        self.chargers = {Site(name, "handle"): charger for name, charger in working.items() if charger}
        self._sources = [[Site(name, "handle") for name in briefing.sources(task)] for task in tasks]
        self._targets = [_target(task) for task in tasks]
        early = [site for task, site in zip(tasks, self._targets) if site.purpose == "stay" and task.opens > 0]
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
        self.origin = len(self.sites)

    def jobs(self, caution: Caution) -> tuple[Job, ...]:
        return tuple(
            Job(
                task.name,
                tuple(self.index[site] for site in sources),
                self.index[target],
                task.mass,
                task.service_seconds,
                task.opens,
                max(task.closes - caution.seconds, task.opens),
                task.priority or 0,
            )
            for task, sources, target in zip(self.tasks, self._sources, self._targets)
        )

    @property
    def names(self) -> tuple[str, ...]:
        return (*(site.label for site in self.sites), "start")

    def steps_of(self, route: Route) -> tuple[Step, ...]:
        """The work that is left of an earlier plan's route."""
        jobs = {task.name: index for index, task in enumerate(self.tasks)}
        return tuple(
            Step(self.index[stop.site], "finish" if stop.finishes else "collect", jobs[stop.task.name])
            for stop in route.stops
            if stop.task and stop.task.name in jobs and stop.site in self.index
        )

    def sites_of(self, task: int) -> list[Site]:
        return [*self._sources[task], self._targets[task]]


class Tariff:
    """One vehicle's prices between the nodes: estimates at first, then those of the legs that were smoothed."""

    def __init__(self, nodes: Nodes, vehicle: VehicleSituation, legs: LegPlanner, estimates: Estimates) -> None:
        """`estimates` is added to, and may be handed to the next tariff of the same `legs`."""
        self.nodes, self.vehicle, self.legs = nodes, vehicle, legs
        self.aircraft = vehicle.pack.aircraft
        self.refusals: dict[Site, str] = {}
        self._stations = {
            nodes.index[site]: vehicle.pack.station(each, nodes.vehicles) for site, each in nodes.chargers.items()
        }
        self.unflyable = ""  # about the last leg that had a path but no curve
        for site in nodes.sites:
            try:
                legs.check(site)
            except NoPathError as error:
                self.refusals[site] = str(error)
        self._idles: dict[tuple[Origin | Site, float], tuple[float, float]] = {}
        size = nodes.origin + 1
        self._prices = np.full((size, size, 4), np.inf)  # seconds, energy empty, energy loaded, metres
        self._exact = np.zeros((size, size), dtype=bool)
        usable = [node for node, site in enumerate(nodes.sites) if site not in self.refusals]
        for start, goal in product([*usable, nodes.origin], usable):
            pair = (vehicle.origin if start == nodes.origin else nodes.sites[start]), nodes.sites[goal]
            if pair not in estimates:
                try:
                    estimates[pair] = self._price(legs.estimate(*pair))
                except NoPathError:
                    estimates[pair] = np.full(4, np.inf)
            self._prices[start, goal] = estimates.pop(pair) if start == nodes.origin else estimates[pair]

    def courier(self, time: float, caution: Caution, doubt: float = 0.0) -> Courier:
        """`doubt` is the share by which legs that were only estimated are made dearer."""
        nodes, pack, aircraft = self.nodes, self.vehicle.pack, self.aircraft
        seconds, empty, loaded, metres = np.moveaxis(
            self._prices * np.where(self._exact, 1.0, 1.0 + doubt)[..., None], 2, 0
        )
        per_mass, scale = 1 / max(aircraft.capacity, 1e-9), 1 + caution.energy
        spots: list[Origin | Site] = [*nodes.sites, self.vehicle.origin]
        idle = np.array([[self._idle(spot, mass)[1] / 3600 for spot in spots] for mass in (0.0, aircraft.capacity)])
        ends = [site for site in nodes.sites if site.purpose == "end" and aircraft.end in (None, site.place)]
        aboard = frozenset(i for i, task in enumerate(nodes.tasks) if task.name in self.vehicle.aboard)
        ballast = self.vehicle.payload - sum(nodes.tasks[i].mass for i in aboard)  # cargo of tasks given up
        energy_per_mass = per_mass * (np.nan_to_num(loaded, posinf=0) - np.nan_to_num(empty, posinf=0))
        idle_per_mass = per_mass * (idle[1] - idle[0])
        return Courier(
            name=aircraft.name,
            start=nodes.origin,
            ends=tuple(nodes.index[site] for site in ends),
            charge=pack.stored(self.vehicle.soc),
            battery=pack.full,
            floor=pack.stored(aircraft.reserve + caution.charge),
            capacity=aircraft.capacity - ballast,
            seconds=seconds,
            energy=scale * (empty + ballast * energy_per_mass),
            energy_per_mass=scale * energy_per_mass,
            idle=scale * (idle[0] + ballast * idle_per_mass),
            idle_per_mass=scale * idle_per_mass,
            stations=self._stations,
            distance=metres,
            stopovers=tuple(nodes.index[site] for site in nodes.stopovers if self.legs.lands_at(site)),
            ready=time,
            aboard=aboard,
        )

    def realise(self, steps: Sequence[Step], time: float) -> Route | None:
        """Smooth the route's legs and learn their prices. Returns it if none was dearer than its plan assumed."""
        steps = steps or [Step(self.nodes.index[Site(self.aircraft.end or self.aircraft.start, "end")], "pass")]
        pairs = list(pairwise([self.nodes.origin, *(step.node for step in steps)]))
        try:
            legs = self.legs.route(self.vehicle.origin, [self._call(step) for step in steps])
        except UnflyableLegError as error:
            self._prices[pairs[error.index]] = np.inf
            self.unflyable = str(error)
            return None
        pack, stops, holds = self.vehicle.pack, self._stops(steps, legs), True
        outcomes = list(forecast(stops, pack, time, pack.stored(self.vehicle.soc)))
        slacks = [0.0, *(outcome.leaves - outcome.finishes for outcome in outcomes)]
        for pair, leg, slack in zip(pairs, legs, slacks):
            price = self._price(leg, slack)
            holds &= bool((price <= self._prices[pair] * (1 + _UNCHANGED))[:-1].all())
            self._prices[pair] = np.maximum(price, self._prices[pair]) if self._exact[pair] else price
            self._exact[pair] = True
        useful = [
            index for index, stop in enumerate(stops) if stop.activity or stop.leg.stay_for(0) + stop.leg.seconds > 0
        ]
        start = self.aircraft.start if time == 0 else ""
        route = Route(
            start, pack, self.vehicle.soc, tuple(stops[i] for i in useful), tuple(outcomes[i] for i in useful)
        )
        return route if holds else None

    def _call(self, step: Step) -> Call:
        site = self.nodes.sites[step.node]
        if step.action == "charge":
            return Call(site, self.nodes.chargers[site].swap_seconds or 0.0)
        return Call(site, 0.0 if step.job is None else self.nodes.tasks[step.job].service_seconds)

    def _stops(self, steps: Sequence[Step], legs: Sequence[Leg]) -> list[Stop]:
        stops: list[Stop] = []
        carried, landed = self.vehicle.payload, self.vehicle.origin.landed
        for step, leg in zip(steps, legs):
            site = self.nodes.sites[step.node]
            stop = Stop(site, leg, carried, idle=self._idle(site, carried))
            if step.action == "charge":
                stop = replace(stop, activity="charge", station=self._stations[step.node])
                stop = replace(stop, charge_to=step.charge_to, not_before=step.not_before)
            elif step.job is not None:
                task, finishing = self.nodes.tasks[step.job], step.action == "finish"
                stop = replace(stop, activity=ACTIVITIES[task.type][finishing], task=task)
                if finishing and landed and not leg.lands:
                    stop = replace(stop, depart_after=task.opens - task.service_seconds - leg.seconds - _EARLY)
                elif (
                    finishing
                    and stops
                    and stops[-1].station
                    and not stops[-1].station.slots
                    and (lap := stops[-1].leg.lap)
                ):
                    departs = task.opens - task.service_seconds - leg.seconds - lap.seconds
                    stops[-1] = replace(stops[-1], stay_until=departs)
                carried += -task.mass if finishing else task.mass
            stops.append(stop)
            landed = leg.lands
        return stops

    def _idle(self, site: Origin | Site, payload: float) -> tuple[float, float]:
        if (site, payload) not in self._idles:
            power = self.legs.idle_power(site, payload)
            self._idles[site, payload] = power, float(drain(self.aircraft, np.array(power))) if power else 0.0
        return self._idles[site, payload]

    def _price(self, leg: Leg, slack: float = 0.0) -> np.ndarray:
        """`slack` is the time from the end of the work before it until it can begin, spent as the leg begins."""
        lingering = drain(self.aircraft, leg.power[:, 0]) * slack / 3600
        energies = lingering + [leg.energy(mass)[1] for mass in (0.0, self.aircraft.capacity)]
        return np.array([leg.seconds + slack, *energies, leg.path.length])
