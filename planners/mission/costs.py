"""One vehicle's costs between the nodes of the activity problem, and the route that a solution gives it.

A cost is the four numbers of `Leg.cost`: seconds, Wh out of the battery when empty, Wh when fully loaded, and metres.
A leg that cannot be flown costs infinity. Costs are evaluated lazily: each starts as a cheap estimate along a
polyline, and is replaced by the true cost when a solution first uses the leg.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress, pairwise

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.activities.model import Action, Step, VehicleType
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.energy.pack import internal_power
from skyhaul.planners.legs.leg import Leg, Orbit
from skyhaul.planners.legs.planner import Call, InitialState, LegPlanner, Site, UnflyableLegError
from skyhaul.planners.mission.nodes import Nodes
from skyhaul.planners.plans.plan import Route, SafetyMargins
from skyhaul.planners.plans.situation import VehicleSituation
from skyhaul.planners.plans.stops import Progress, Stop
from skyhaul.scenarios.tasks.task import WorkStep

MIN_SITES_FOR_ROUGH_ESTIMATES = 45  # so large a problem is never solved exactly, and so needs no lower bounds
_COST_TOLERANCE = 1e-6  # relative; a leg may exceed its assumed cost by this much


class CostEstimates:
    """A cache of the estimated costs between sites, shared by all aircraft whose legs cost the same."""

    def __init__(self) -> None:
        self._rows: dict[Site, int] = {}
        self._costs = np.empty((0, 0, 4))  # NaN where there is no estimate yet

    def between(self, sites: Sequence[Site], legs: LegPlanner) -> Array:
        """Return the cost from each site to each, of shape (sites, sites, 4). `legs` estimates any that are new."""
        rows = [self._rows.setdefault(site, len(self._rows)) for site in sites]
        if added := len(self._rows) - len(self._costs):
            self._costs = np.pad(self._costs, ((0, added), (0, added), (0, 0)), constant_values=np.nan)
        for start, goal in np.argwhere(np.isnan(self._costs[..., 0][np.ix_(rows, rows)])).tolist():
            self._costs[rows[start], rows[goal]] = _estimate(legs, sites[start], sites[goal], len(sites))
        return self._costs[np.ix_(rows, rows)]


def _estimate(legs: LegPlanner, start: InitialState | Site, goal: Site, site_count: int) -> Array:
    try:
        return legs.estimate(start, goal, site_count >= MIN_SITES_FOR_ROUGH_ESTIMATES)
    except NoPathError:
        return np.full(4, np.inf)


class CostMatrix:
    """One vehicle's costs between the nodes: estimates at first, then the true costs of the legs that were smoothed.

    It adds to `estimates`, which may be handed on to the next matrix that has the same `legs`.
    """

    def __init__(self, nodes: Nodes, vehicle: VehicleSituation, legs: LegPlanner, estimates: CostEstimates) -> None:
        self.nodes = nodes
        self.vehicle = vehicle
        self.legs = legs
        self.aircraft = vehicle.pack.aircraft
        self.end = Site(self.aircraft.end or self.aircraft.start, "end")  # where it goes if it has no work
        self.smoothing_error = ""  # the message about the last leg that had a path but could not be smoothed
        self._chargers = {
            nodes.index[site]: vehicle.pack.charger_model(charger, len(nodes.briefing.vehicles))
            for site, charger in nodes.chargers.items()
        }
        self.unusable_sites: dict[Site, str] = {}  # the sites at which it cannot work, with the reasons
        for site in nodes.sites:
            try:
                legs.check(site)
            except NoPathError as error:
                self.unusable_sites[site] = str(error)
        self._idle_powers: dict[tuple[InitialState | Site, float], tuple[float, float]] = {}
        size = nodes.initial + 1
        self._costs = np.full((size, size, 4), np.inf)
        self._exact = np.zeros((size, size), dtype=bool)  # whether a cost is that of a smoothed leg
        sites = [site for site in nodes.sites if site not in self.unusable_sites]
        usable = [nodes.index[site] for site in sites]
        self._costs[np.ix_(usable, usable)] = estimates.between(sites, legs)
        for node, site in zip(usable, sites):
            self._costs[nodes.initial, node] = _estimate(legs, vehicle.initial, site, len(sites))

    def vehicle_type(self, time: float, margins: SafetyMargins, cost_inflation: float = 0.0) -> VehicleType:
        """Describe the vehicle for the activity problem, in s, Wh, kg and m, as ready to leave at `time`.

        Costs that are still estimates are raised by the fraction `cost_inflation`. Energy is taken as linear in the
        payload, between empty and fully loaded.
        """
        nodes, pack, aircraft = self.nodes, self.vehicle.pack, self.aircraft
        costs = self._costs * np.where(self._exact, 1.0, 1.0 + cost_inflation)[..., None]
        seconds, empty, loaded, metres = np.moveaxis(costs, 2, 0)
        per_mass = 1 / max(aircraft.capacity, 1e-9)
        scale = 1 + margins.energy_margin(pack)
        sites: list[InitialState | Site] = [*nodes.sites, self.vehicle.initial]
        idle = np.array([[self._idle_power(site, mass)[1] for site in sites] for mass in (0.0, aircraft.capacity)])
        idle_empty, idle_loaded = idle / 3600  # Wh/s
        ends = [site for site in nodes.sites if site.purpose == "end" and site.place in (aircraft.ends or [site.place])]
        aboard = frozenset(i for i, task in enumerate(nodes.tasks) if task.name in self.vehicle.aboard)
        ballast = self.vehicle.payload - sum(nodes.steps[i][0].mass for i in aboard)  # the cargo of abandoned tasks
        energy_per_mass = per_mass * (np.nan_to_num(loaded, posinf=0) - np.nan_to_num(empty, posinf=0))
        idle_per_mass = per_mass * (idle_loaded - idle_empty)
        reserve = pack.stored(aircraft.reserve + margins.charge_margin(pack))
        return VehicleType(
            name=aircraft.name,
            start=nodes.initial,
            ends=tuple(nodes.index[site] for site in ends),
            charge=max(pack.stored(self.vehicle.soc), reserve),  # under that it cannot fly, but may charge where it is
            battery=pack.full,
            reserve=reserve,
            capacity=aircraft.capacity - ballast,
            seconds=seconds,
            energy=scale * (empty + ballast * energy_per_mass),
            energy_per_mass=scale * energy_per_mass,
            idle=scale * (idle_empty + ballast * idle_per_mass),
            idle_per_mass=scale * idle_per_mass,
            chargers=self._chargers,
            distance=metres,
            stopovers=tuple(nodes.index[site] for site in nodes.stopovers if self.legs.lands_at(site)),
            ready=time,
            deadline=(nodes.briefing.deadline or math.inf) - margins.seconds,
            aboard=aboard,
            forbidden_jobs=frozenset(i for i, task in enumerate(nodes.tasks) if not task.allows(aircraft.name)),
        )

    def build_route(self, steps: Sequence[Step], time: float) -> Route | None:
        """Smooth the legs of a solution's steps, flown from `time`, and store their true costs in the matrix.

        Return the route, or None if a leg cannot be flown or takes more time or energy than the matrix had assumed.
        """
        steps = steps or [Step(self.nodes.index[self.end], "pass")]
        edges = list(pairwise([self.nodes.initial, *(step.node for step in steps)]))
        try:
            legs = self.legs.route(self.vehicle.initial, [self._call(step) for step in steps])
        except UnflyableLegError as error:
            self._costs[edges[error.index]] = np.inf
            self.smoothing_error = str(error)
            return None
        pack, soc = self.vehicle.pack, self.vehicle.soc
        stops = self._stops(steps, legs)
        forecasts = Progress(stops, pack, time, pack.stored(soc)).forecasts
        overstays = [0.0, *(forecast.leaves - forecast.finishes for forecast in forecasts)]
        as_assumed = True
        for edge, leg, overstay in zip(edges, legs, overstays):
            # The time that a wing circles on after its work is charged to the next leg, at that leg's first power.
            overstay_energy = internal_power(self.aircraft, leg.segments[0].power[:, 0]) * overstay / 3600
            cost = leg.cost + np.array([overstay, *overstay_energy, 0.0])
            as_assumed &= bool((cost <= self._costs[edge] * (1 + _COST_TOLERANCE))[:-1].all())
            self._costs[edge] = np.maximum(cost, self._costs[edge]) if self._exact[edge] else cost
            self._exact[edge] = True
        if not as_assumed:
            return None
        needed = [bool(stop.activity) or stop.leg.hold.seconds_for(0) + stop.leg.seconds > 0 for stop in stops]
        start = self.aircraft.start if time == 0 else ""
        return Route(start, pack, soc, tuple(compress(stops, needed)), tuple(compress(forecasts, needed)))

    def _call(self, step: Step) -> Call:
        """Return the step's site, with the seconds of work or of a battery swap that the leg planner must allow for."""
        site = self.nodes.sites[step.node]
        if step.action == "charge":
            return Call(site, self.nodes.chargers[site].swap_seconds or 0.0)
        return Call(site, 0.0 if step.job is None else self._work_step(step.job, step.action).seconds)

    def _work_step(self, job: int, action: Action) -> WorkStep:
        return self.nodes.steps[job][-1 if action == "finish" else 0]

    def _stops(self, steps: Sequence[Step], legs: Sequence[Leg]) -> list[Stop]:
        """Join each step to the leg that reaches it, keeping track of the payload."""
        stops: list[Stop] = []
        payload = self.vehicle.payload
        for step, leg in zip(steps, legs):
            site = self.nodes.sites[step.node]
            from_ground = stops[-1].leg.lands if stops else self.vehicle.initial.landed
            stop = Stop(site, leg, payload, idle=self._idle_power(site, payload), from_ground=from_ground)
            if step.action == "charge":
                stop = replace(stop, activity="charge", charger=self._chargers[step.node])
                stop = replace(stop, charge_to=step.charge_to, not_before=step.not_before)
            elif step.job is not None:
                task = self.nodes.tasks[step.job]
                work = self._work_step(step.job, step.action)
                stop = replace(stop, activity=work.activity, task=task, step=work, finishes=step.action == "finish")
                if task.name in self.nodes.timed_tasks:
                    stop = replace(stop, finish_after=step.not_before)
                charger = stops[-1].charger if stops else None
                if stop.finishes and charger and not charger.slots and isinstance(orbit := stops[-1].leg.hold, Orbit):
                    # A wing that would be early waits on the charger, and leaves one lap before it has to.
                    departs = stop.window[0] - work.seconds - leg.seconds - orbit.lap.seconds
                    stops[-1] = replace(stops[-1], stay_until=departs)
                mass = self.nodes.steps[step.job][0].mass
                payload += -mass if stop.finishes else mass
            stops.append(stop)
        return stops

    def _idle_power(self, site: InitialState | Site, payload: float) -> tuple[float, float]:
        """Return the power while staying at a site, W: at the battery's terminals, and out of its stored energy."""
        if (site, payload) not in self._idle_powers:
            power = self.legs.idle_power(site, payload)
            self._idle_powers[site, payload] = (
                power,
                float(internal_power(self.aircraft, np.array(power))) if power else 0.0,
            )
        return self._idle_powers[site, payload]
