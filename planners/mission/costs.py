"""From a vehicle in some situation to its part of the activity problem, and from a solution back to stops."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.activities.model import Action, Step, VehicleType
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.energy.pack import drain
from skyhaul.planners.legs.leg import Leg, Orbit
from skyhaul.planners.legs.planner import Call, InitialState, LegPlanner, Site, UnflyableLegError
from skyhaul.planners.mission.nodes import Nodes
from skyhaul.planners.plans.plan import Route, SafetyMargins
from skyhaul.planners.plans.situation import VehicleSituation
from skyhaul.planners.plans.stops import Progress, Stop
from skyhaul.scenarios.tasks.task import WorkStep

ROUGH_FROM = 45  # sites; no problem of more is proved, so its estimates need not be lower bounds
_UNCHANGED = 1e-6  # relative


class CostEstimates:
    """The prices between sites, for all aircraft that are alike."""

    def __init__(self) -> None:
        self._rows: dict[Site, int] = {}
        self._costs = np.empty((0, 0, 4))

    def between(self, sites: Sequence[Site], legs: LegPlanner) -> Array:
        rows = [self._rows.setdefault(site, len(self._rows)) for site in sites]
        more = len(self._rows) - len(self._costs)
        self._costs = (
            np.pad(self._costs, ((0, more), (0, more), (0, 0)), constant_values=np.nan) if more else self._costs
        )
        for start, goal in np.argwhere(np.isnan(self._costs[..., 0][np.ix_(rows, rows)])).tolist():
            self._costs[rows[start], rows[goal]] = _estimate(legs, sites[start], sites[goal], len(sites))
        return self._costs[np.ix_(rows, rows)]


def _estimate(legs: LegPlanner, start: InitialState | Site, goal: Site, sites: int) -> Array:
    try:
        return legs.estimate(start, goal, sites >= ROUGH_FROM)
    except NoPathError:
        return np.full(4, np.inf)


class CostMatrix:
    """One vehicle's prices between the nodes: estimates at first, then those of the legs that were smoothed."""

    def __init__(self, nodes: Nodes, vehicle: VehicleSituation, legs: LegPlanner, estimates: CostEstimates) -> None:
        """`estimates` is added to, and may be handed to the next tariff of the same `legs`."""
        self.nodes, self.vehicle, self.legs = nodes, vehicle, legs
        self.aircraft = vehicle.pack.aircraft
        self.refusals: dict[Site, str] = {}
        self._chargers = {
            nodes.index[site]: vehicle.pack.charger_model(each, nodes.vehicles) for site, each in nodes.chargers.items()
        }
        self.unflyable = ""  # about the last leg that had a path but no curve
        for site in nodes.sites:
            try:
                legs.check(site)
            except NoPathError as error:
                self.refusals[site] = str(error)
        self._idles: dict[tuple[InitialState | Site, float], tuple[float, float]] = {}
        size = nodes.initial + 1
        self._costs = np.full((size, size, 4), np.inf)  # seconds, energy empty, energy loaded, metres
        self._exact = np.zeros((size, size), dtype=bool)
        usable = [node for node, site in enumerate(nodes.sites) if site not in self.refusals]
        sites = [nodes.sites[node] for node in usable]
        self._costs[np.ix_(usable, usable)] = estimates.between(sites, legs)
        for node, site in zip(usable, sites):
            self._costs[nodes.initial, node] = _estimate(legs, vehicle.initial, site, len(sites))

    def vehicle_type(self, time: float, margins: SafetyMargins, cost_inflation: float = 0.0) -> VehicleType:
        """`cost_inflation` is the share by which legs that were only estimated are made dearer."""
        nodes, pack, aircraft = self.nodes, self.vehicle.pack, self.aircraft
        seconds, empty, loaded, metres = np.moveaxis(
            self._costs * np.where(self._exact, 1.0, 1.0 + cost_inflation)[..., None], 2, 0
        )
        per_mass, scale = 1 / max(aircraft.capacity, 1e-9), 1 + margins.energy
        spots: list[InitialState | Site] = [*nodes.sites, self.vehicle.initial]
        idle = np.array([[self._idle(spot, mass)[1] / 3600 for spot in spots] for mass in (0.0, aircraft.capacity)])
        ends = [site for site in nodes.sites if site.purpose == "end" and aircraft.end in (None, site.place)]
        aboard = frozenset(i for i, task in enumerate(nodes.tasks) if task.name in self.vehicle.aboard)
        ballast = self.vehicle.payload - sum(nodes.steps[i][0].mass for i in aboard)  # cargo of tasks given up
        energy_per_mass = per_mass * (np.nan_to_num(loaded, posinf=0) - np.nan_to_num(empty, posinf=0))
        idle_per_mass = per_mass * (idle[1] - idle[0])
        return VehicleType(
            name=aircraft.name,
            start=nodes.initial,
            ends=tuple(nodes.index[site] for site in ends),
            charge=pack.stored(self.vehicle.soc),
            battery=pack.full,
            floor=pack.stored(aircraft.reserve + margins.charge),
            capacity=aircraft.capacity - ballast,
            seconds=seconds,
            energy=scale * (empty + ballast * energy_per_mass),
            energy_per_mass=scale * energy_per_mass,
            idle=scale * (idle[0] + ballast * idle_per_mass),
            idle_per_mass=scale * idle_per_mass,
            chargers=self._chargers,
            distance=metres,
            stopovers=tuple(nodes.index[site] for site in nodes.stopovers if self.legs.lands_at(site)),
            ready=time,
            deadline=(nodes.briefing.deadline or math.inf) - margins.seconds,
            aboard=aboard,
            barred=frozenset(i for i, task in enumerate(nodes.tasks) if not task.allows(aircraft.name)),
        )

    def realise(self, steps: Sequence[Step], time: float) -> Route | None:
        """Smooth the route's legs and learn their prices. Returns it if none was dearer than its plan assumed."""
        steps = steps or [Step(self.nodes.index[Site(self.aircraft.end or self.aircraft.start, "end")], "pass")]
        pairs = list(pairwise([self.nodes.initial, *(step.node for step in steps)]))
        try:
            legs = self.legs.route(self.vehicle.initial, [self._call(step) for step in steps])
        except UnflyableLegError as error:
            self._costs[pairs[error.index]] = np.inf
            self.unflyable = str(error)
            return None
        pack, stops, holds = self.vehicle.pack, self._stops(steps, legs), True
        forecasts = Progress(stops, pack, time, pack.stored(self.vehicle.soc)).forecasts
        slacks = [0.0, *(expected.leaves - expected.finishes for expected in forecasts)]
        for pair, leg, slack in zip(pairs, legs, slacks):
            cost = self._cost(leg, slack)
            holds &= bool((cost <= self._costs[pair] * (1 + _UNCHANGED))[:-1].all())
            self._costs[pair] = np.maximum(cost, self._costs[pair]) if self._exact[pair] else cost
            self._exact[pair] = True
        useful = [
            index
            for index, stop in enumerate(stops)
            if stop.activity or stop.leg.hold.seconds_for(0) + stop.leg.seconds > 0
        ]
        start = self.aircraft.start if time == 0 else ""
        route = Route(
            start, pack, self.vehicle.soc, tuple(stops[i] for i in useful), tuple(forecasts[i] for i in useful)
        )
        return route if holds else None

    def _call(self, step: Step) -> Call:
        site = self.nodes.sites[step.node]
        if step.action == "charge":
            return Call(site, self.nodes.chargers[site].swap_seconds or 0.0)
        return Call(site, 0.0 if step.job is None else self._work(step.job, step.action).seconds)

    def _work(self, job: int, action: Action) -> WorkStep:
        return self.nodes.steps[job][-1 if action == "finish" else 0]

    def _stops(self, steps: Sequence[Step], legs: Sequence[Leg]) -> list[Stop]:
        stops: list[Stop] = []
        carried, landed = self.vehicle.payload, self.vehicle.initial.landed
        for step, leg in zip(steps, legs):
            site = self.nodes.sites[step.node]
            stop = Stop(site, leg, carried, idle=self._idle(site, carried), from_ground=landed)
            if step.action == "charge":
                stop = replace(stop, activity="charge", charger=self._chargers[step.node])
                stop = replace(stop, charge_to=step.charge_to, not_before=step.not_before)
            elif step.job is not None:
                task, finishing = self.nodes.tasks[step.job], step.action == "finish"
                work, mass = self._work(step.job, step.action), self.nodes.steps[step.job][0].mass
                stop = replace(
                    stop,
                    activity=work.activity,
                    step=work,
                    finishes=finishing,
                    task=task,
                    finish_after=step.not_before * (task.name in self.nodes.timed),
                )
                charger = stops[-1].charger if stops else None
                if finishing and charger and not charger.slots and isinstance(orbit := stops[-1].leg.hold, Orbit):
                    departs = stop.window[0] - work.seconds - leg.seconds - orbit.lap.seconds
                    stops[-1] = replace(stops[-1], stay_until=departs)
                carried += -mass if finishing else mass
            stops.append(stop)
            landed = leg.lands
        return stops

    def _idle(self, site: InitialState | Site, payload: float) -> tuple[float, float]:
        if (site, payload) not in self._idles:
            power = self.legs.idle_power(site, payload)
            self._idles[site, payload] = power, float(drain(self.aircraft, np.array(power))) if power else 0.0
        return self._idles[site, payload]

    def _cost(self, leg: Leg, slack: float = 0.0) -> np.ndarray:
        """`slack` is the time from the end of the work before it until it can begin, spent as the leg begins."""
        lingering = drain(self.aircraft, leg.segments[0].power[:, 0]) * slack / 3600
        return leg.cost + np.array([slack, *lingering, 0.0])
