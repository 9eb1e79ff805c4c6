"""From a mission in some situation to the activity problem, and from its solution back to stops."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from skyhaul.planners.activities.model import Courier, Job, Step
from skyhaul.planners.energy import drain
from skyhaul.planners.errors import NoPathError
from skyhaul.planners.legs.model import Leg, LegPlanner, Site
from skyhaul.planners.plans import Caution, Route, Stop, VehicleSituation, forecast
from skyhaul.scenarios.format import ACTIVITIES, Delivery, Scenario, Task

_UNCHANGED = 1e-6  # relative
_EARLY = 1.0  # s by which a vehicle that waited on the ground aims to be ahead of its window


class Nodes:
    """The sites that matter, numbered. One more node, `origin`, is wherever each vehicle is now."""

    def __init__(self, briefing: Scenario, tasks: Sequence[Task], outages: frozenset[str]) -> None:
        self.tasks = tasks
        self.chargers = {
            Site(name, True): place.charger
            for name, place in briefing.places.items()
            if place.charger and name not in outages
        }
        self._sources = [[Site(name, True) for name in briefing.sources(task)] for task in tasks]
        self._targets = [Site(task.place, isinstance(task, Delivery)) for task in tasks]
        hovering = [(task, site) for task, site in zip(tasks, self._targets) if not site.landed]
        self.stopovers = list(dict.fromkeys(Site(site.place, True) for task, site in hovering if task.opens > 0))
        ends = [Site(vehicle.end or vehicle.start, True) for vehicle in briefing.vehicles]
        if not all(vehicle.end for vehicle in briefing.vehicles):
            ends += [Site(site.place, True) for _, site in hovering]
        sources = [site for sites in self._sources for site in sites]
        self.sites = list(dict.fromkeys([*ends, *self.chargers, *sources, *self._targets, *self.stopovers]))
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
            )
            for task, sources, target in zip(self.tasks, self._sources, self._targets)
        )

    def sites_of(self, task: int) -> list[Site]:
        return [*self._sources[task], self._targets[task]]


class Tariff:
    """One vehicle's prices between the nodes: estimates at first, then those of the legs that were smoothed."""

    def __init__(self, nodes: Nodes, vehicle: VehicleSituation, legs: LegPlanner) -> None:
        self.nodes, self.vehicle, self.legs = nodes, vehicle, legs
        self.aircraft = vehicle.pack.aircraft
        self.refusals: dict[Site, str] = {}
        for site in nodes.sites:
            try:
                legs.check(site)
            except NoPathError as error:
                self.refusals[site] = str(error)
        size = nodes.origin + 1
        self._prices = np.full((size, size, 3), np.inf)  # seconds, energy empty, energy loaded
        self._exact = np.zeros((size, size), dtype=bool)
        usable = [node for node, site in enumerate(nodes.sites) if site not in self.refusals]
        for start, goal in product([*usable, nodes.origin], usable):
            try:
                leg = legs.estimate(vehicle.origin if start == nodes.origin else nodes.sites[start], nodes.sites[goal])
            except NoPathError:
                continue
            self._prices[start, goal] = self._price(leg)

    def courier(self, time: float, caution: Caution, doubt: float = 0.0) -> Courier:
        """`doubt` is the share by which legs that were only estimated are made dearer."""
        nodes, pack, aircraft = self.nodes, self.vehicle.pack, self.aircraft
        seconds, empty, loaded = np.moveaxis(self._prices * np.where(self._exact, 1.0, 1.0 + doubt)[..., None], 2, 0)
        per_mass, scale = 1 / max(aircraft.capacity, 1e-9), 1 + caution.energy
        landed = [*(site.landed for site in nodes.sites), self.vehicle.origin.landed]
        idle = np.array([[self._idle(down, mass)[1] / 3600 for down in landed] for mass in (0.0, aircraft.capacity)])
        ends = [Site(aircraft.end, True)] if aircraft.end else [site for site in nodes.sites if site.landed]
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
            stations={nodes.index[site]: pack.station(charger) for site, charger in nodes.chargers.items()},
            stopovers=tuple(nodes.index[site] for site in nodes.stopovers),
            ready=time,
            aboard=aboard,
        )

    def reprice(self, steps: Sequence[Step]) -> list[Leg] | None:
        """Smooth the route's legs and learn their prices. Returns them if none was dearer than the plan assumed."""
        pairs = list(zip([self.nodes.origin, *(step.node for step in steps)], (step.node for step in steps)))
        legs = self.legs.route(self.vehicle.origin, [self.nodes.sites[step.node] for step in steps])
        holds = True
        for pair, leg in zip(pairs, legs):
            price = self._price(leg)
            holds &= bool((price <= self._prices[pair] * (1 + _UNCHANGED)).all())
            self._prices[pair] = np.maximum(price, self._prices[pair]) if self._exact[pair] else price
            self._exact[pair] = True
        return legs if holds else None

    def route(self, steps: Sequence[Step], legs: Sequence[Leg], time: float) -> Route:
        stops, landed, pack, carried = [], self.vehicle.origin.landed, self.vehicle.pack, self.vehicle.payload
        for step, leg in zip(steps, legs):
            site = self.nodes.sites[step.node]
            stop = Stop(site, leg, carried, idle=self._idle(site.landed, carried))
            if step.action == "charge":
                station = pack.station(self.nodes.chargers[site])
                stop = replace(stop, activity="charge", station=station, charge_to=step.charge_to)
            elif step.job is not None:
                task, finishing = self.nodes.tasks[step.job], step.action == "finish"
                stop = replace(stop, activity=ACTIVITIES[task.type][finishing], task=task)
                if finishing and landed and not site.landed:
                    stop = replace(stop, depart_after=task.opens - task.service_seconds - leg.seconds - _EARLY)
                carried += -task.mass if finishing else task.mass
            if stop.activity or leg.seconds > 0:
                stops.append(stop)
            landed = site.landed
        outcomes = forecast(stops, pack, time, pack.stored(self.vehicle.soc))
        start = self.aircraft.start if time == 0 else ""
        return Route(start, pack, self.vehicle.soc, tuple(stops), tuple(outcomes))

    def _idle(self, landed: bool, payload: float) -> tuple[float, float]:
        power = self.legs.idle_power(landed, payload)
        return power, float(drain(self.aircraft, np.array(power)))

    def _price(self, leg: Leg) -> np.ndarray:
        return np.array([leg.seconds, leg.energy(0.0)[1], leg.energy(self.aircraft.capacity)[1]])
