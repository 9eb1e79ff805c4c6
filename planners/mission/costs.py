"""One vehicle's costs between the nodes of the activity problem, and the route that a solution gives it.

A cost is the four numbers of `Leg.cost`: seconds, Wh out of the battery when empty, Wh when fully loaded, and metres.
A leg that cannot be flown costs infinity. Costs are evaluated lazily: each starts as a cheap estimate along a
polyline, and is replaced by the true cost when a solution first uses the leg.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, compress, pairwise

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.activities.model import Action, Step, VehicleType
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.energy.pack import internal_power
from skyhaul.planners.legs.air import Air
from skyhaul.planners.legs.leg import Leg, Orbit
from skyhaul.planners.legs.pace import Pace
from skyhaul.planners.legs.planner import Call, InitialState, LegPlanner, Site, UnflyableLegError
from skyhaul.planners.legs.weather import air_to_take_off_in, too_windy_to_take_off
from skyhaul.planners.mission.estimates import CostEstimates, estimate
from skyhaul.planners.mission.nodes import Nodes
from skyhaul.planners.plans.plan import Route, SafetyMargins
from skyhaul.planners.plans.situation import VehicleSituation
from skyhaul.planners.plans.stops import Progress, Stop
from skyhaul.scenarios.tasks.task import WorkStep

MAX_GROUND_HOP = 1.0  # m; a take-off that is broken off may come down this far from where it is
DEPARTURE_ROUNDS = 3  # in which the times of departure and the legs that are costed for them are made to agree
_COST_TOLERANCE = 1e-6  # relative; a leg may exceed its assumed cost by this much


class CostMatrix:
    """One vehicle's costs between the nodes: estimates at first, then the true costs of the legs that were smoothed.

    It adds to `estimates`, which may be handed on to the next matrix that has the same `legs`. The `air` is that
    which they are planned for, and no flight begins before its time. A take-off may be put off by up to `wind_wait`
    seconds for a forecast lull.

    Attributes:
        ends: the sites at which the vehicle may end.
        paces: the pace of each leg, by its first and its last node.
        pace_reasons: what a leg would break at the cruise speed, by its nodes, where that is known.
        unusable_sites: the sites at which it cannot work, with the reasons.
        grounding: why it may not take off, or "" if it may.
        smoothing_error: the message about the last leg that had a path but could not be smoothed.
        ballast: the mass of the cargo aboard whose tasks are not among the nodes', kg.
        extra_charge: the state of charge that it keeps beyond its margin, for what earlier timetables lacked.
        best_soc: the highest state of charge that it can have.
        lift_soc: the state of charge whose lift limits the payload. At first it is `best_soc`.
        short_of_lift_at: the state of charge at which a timetable last lacked lift, until `carry_less` has used it.
    """

    def __init__(
        self,
        nodes: Nodes,
        vehicle: VehicleSituation,
        legs: LegPlanner,
        estimates: CostEstimates,
        air: Air,
        wind_wait: float = 0.0,
    ) -> None:
        self.nodes = nodes
        self.vehicle = vehicle
        self.legs = legs
        self._air = air
        self._wind_wait = wind_wait
        self.aircraft = aircraft = vehicle.pack.aircraft
        self.ends = [*vehicle.diversions] or [Site(place, "end") for place in aircraft.ends] or nodes.free_ends
        self.paces = np.full((nodes.initial + 1,) * 2, Pace.CRUISE)
        self.pace_reasons: dict[tuple[int, int], str] = {}
        self.unusable_sites: dict[Site, str] = {}
        for site in nodes.sites:
            try:
                if site.purpose == "launch":
                    raise NoPathError(f"{aircraft.name} cannot return to its catapult")
                legs.check(site)
            except NoPathError as error:
                self.unusable_sites[site] = str(error)
        self.grounding = too_windy_to_take_off(aircraft, air)
        self.smoothing_error = ""
        self._aboard = frozenset(job for job, task in enumerate(nodes.tasks) if task.name in vehicle.aboard)
        self.ballast = vehicle.payload - sum(nodes.steps[job][0].mass for job in self._aboard)
        self.extra_charge = 0.0
        self.lift_soc = self.best_soc = 1.0 if nodes.chargers else vehicle.soc
        self.short_of_lift_at: float | None = None
        self._chargers = {
            nodes.index[site]: vehicle.pack.charger_model(charger, len(nodes.briefing.vehicles))
            for site, charger in nodes.chargers.items()
        }
        self._shared_estimates = estimates
        self._estimates: dict[Pace, Array] = {}
        self._true_costs: dict[Pace, Array] = {}  # of the legs that were smoothed, and NaN for the others
        self._idle_powers: dict[tuple[InitialState | Site, float], tuple[float, float]] = {}
        self._here = self._sites_here()

    def set_paces(self, pace: Pace, into: Mapping[int, Pace]) -> None:
        """Give every leg this pace, except those into the nodes that have their own."""
        self.paces[:] = pace
        self.paces[:, list(into)] = list(into.values())

    def estimates(self) -> Array:
        """Return the estimated cost of each leg at its pace, of shape (nodes, nodes, 4)."""
        return self._at_paces(self._estimates)

    def current_costs(self, inflation: float = 0.0) -> Array:
        """Return the cost of each leg at its pace. Estimates are raised by the share `inflation`."""
        true_costs = self._at_paces(self._true_costs)
        return np.where(np.isnan(true_costs), (1 + inflation) * self.estimates(), true_costs)

    def best_costs(self, paces: Sequence[Pace], corrected: bool) -> Array:
        """Return the least time, the least energy and the least length of each leg at any of these paces.

        If `corrected`, what smoothing added to a leg at one pace is taken to be added at the others too.
        """
        for pace in paces:
            self._estimate(pace)
        estimates, true_costs = (
            np.array([each[pace] for pace in paces]) for each in (self._estimates, self._true_costs)
        )
        if corrected:
            with np.errstate(invalid="ignore", divide="ignore"):
                ratios = np.fmin.reduce(true_costs / estimates, axis=0)
            estimates = estimates * np.where(np.isfinite(ratios), ratios, 1.0)
        return np.where(np.isnan(true_costs), estimates, true_costs).min(axis=0)

    def capacity(self, margins: SafetyMargins) -> float:
        """Return the cargo that the vehicle may carry besides its ballast, kg, as far as it can lift that."""
        liftable = max(self.vehicle.pack.max_payload(self.lift_soc, margins.lift), self.vehicle.payload)
        return min(self.aircraft.capacity, liftable) - self.ballast

    def carry_less(self) -> bool:
        """After a lack of lift that no more charge could mend, limit the payload instead. Return whether it does."""
        if self.short_of_lift_at is None:
            return False
        self.lift_soc, self.short_of_lift_at = min(self.lift_soc, self.short_of_lift_at), None
        self.extra_charge = 0.0
        return True

    def vehicle_type(self, time: float, margins: SafetyMargins, costs: Array | None = None) -> VehicleType:
        """Describe the vehicle for the activity problem, in s, Wh, kg and m, as ready to leave at `time`.

        The `costs` are by default the current ones. Energy is taken as linear in the payload, between empty and full.
        """
        nodes, pack, aircraft, ballast = self.nodes, self.vehicle.pack, self.aircraft, self.ballast
        costs = self.current_costs() if costs is None else costs
        seconds, empty, loaded, metres = np.moveaxis(costs, 2, 0)
        per_mass = 1 / max(aircraft.capacity, 1e-9)
        scale = 1 + margins.energy_margin(pack)
        sites: list[InitialState | Site] = [*nodes.sites, self.vehicle.initial]
        idle = np.array([[self._idle_power(site, mass)[1] for site in sites] for mass in (0.0, aircraft.capacity)])
        idle_empty, idle_loaded = idle / 3600  # Wh/s
        energy_per_mass = per_mass * (np.nan_to_num(loaded, posinf=0) - np.nan_to_num(empty, posinf=0))
        idle_per_mass = per_mass * (idle_loaded - idle_empty)
        floor = max(aircraft.reserve + margins.charge_margin(pack), pack.least_soc_to_lift(0.0, margins.lift))
        reserve = pack.stored(floor + self.extra_charge)
        stored = pack.stored(self.vehicle.soc)
        plugs = (
            each
            for node, each in self._chargers.items()
            if each.swap_seconds is None and not seconds[nodes.initial, node]
        )
        precharging = min((each.seconds_between(stored, reserve) for each in plugs), default=0.0)
        return VehicleType(
            name=aircraft.name,
            start=nodes.initial,
            ends=tuple(nodes.index[site] for site in self.ends),
            charge=max(stored, reserve),  # under that it cannot fly, but may charge where it is
            battery=pack.full,
            reserve=reserve,
            capacity=self.capacity(margins),
            seconds=seconds,
            energy=scale * (empty + ballast * energy_per_mass),
            energy_per_mass=scale * energy_per_mass,
            idle=scale * (idle_empty + ballast * idle_per_mass),
            idle_per_mass=scale * idle_per_mass,
            chargers=self._chargers,
            distance=metres,
            stopovers=tuple(nodes.index[site] for site in nodes.stopovers if self.legs.lands_at(site)),
            ready=max(time + precharging, self._air.time),
            precharging=precharging,
            deadline=(nodes.briefing.deadline or math.inf) - margins.seconds,
            aboard=self._aboard,
            forbidden_jobs=frozenset(i for i, task in enumerate(nodes.tasks) if not task.allows(aircraft.name)),
        )

    def build_route(self, steps: Sequence[Step], time: float) -> Route | None:
        """Smooth the legs of a solution's steps, flown from `time`, and store their true costs in the matrix.

        Return the route, or None if a leg cannot be flown or takes more time or energy than the matrix had assumed.
        """
        idle_end = self.ends[0] if self.aircraft.ends else Site(self.aircraft.start, "end")
        if not steps and len(self.aircraft.ends) > 1:
            idle_end = min(self.ends, key=lambda site: self.estimates()[self.nodes.initial, self.nodes.index[site], 0])
        steps = steps or [Step(self.nodes.index[idle_end], "pass")]
        edges = list(pairwise([self.nodes.initial, *(step.node for step in steps)]))
        paces = [Pace(self.paces[edge]) for edge in edges]
        try:
            stops = self._timed_stops(steps, paces, time)
        except UnflyableLegError as error:
            for pace in Pace:
                self._true_table(pace)[edges[error.index]] = np.inf
            self.smoothing_error = str(error)
            return None
        pack, soc = self.vehicle.pack, self.vehicle.soc
        stops = [
            replace(stop, pace=pace, pace_reason=self.pace_reasons.get(edge, ""))
            for stop, pace, edge in zip(stops, paces, edges)
        ]
        legs = [stop.leg for stop in stops]
        forecasts = Progress(stops, pack, time, pack.stored(soc)).forecasts
        overstays = [0.0, *(forecast.leaves - forecast.finishes for forecast in forecasts)]
        as_assumed = True
        for edge, pace, leg, overstay in zip(edges, paces, legs, overstays):
            # The time that a wing circles on after its work is charged to the next leg, at that leg's first power.
            overstay_energy = internal_power(self.aircraft, leg.segments[0].power[:, 0]) * overstay / 3600
            cost = leg.cost + np.array([overstay, *overstay_energy, 0.0])
            self._estimate(pace)
            known = self._true_costs[pace][edge]
            assumed = self._estimates[pace][edge] if np.isnan(known[0]) else known
            as_assumed &= bool((cost <= assumed * (1 + _COST_TOLERANCE))[:-1].all())
            self._true_costs[pace][edge] = np.fmax(cost, known)
        if not as_assumed:
            return None
        needed = [bool(stop.activity) or stop.leg.hold.seconds_for(0) + stop.leg.seconds > 0 for stop in stops]
        start = self.aircraft.start if time == 0 else ""
        return Route(start, pack, soc, tuple(compress(stops, needed)), tuple(compress(forecasts, needed)))

    def _sites_here(self) -> list[int]:
        """Return the nodes that a landed vehicle is at but could not fly to, as it is grounded or they are closed."""
        initial, places = self.vehicle.initial, self.nodes.briefing.places
        closed = self.nodes.sites if self.grounding else self.unusable_sites
        sites = [site for site in closed if initial.landed and self.legs.lands_at(site)]
        sites = [site for site in sites if site.purpose != "launch" or self.vehicle.awaits_launch]
        return [self.nodes.index[s] for s in sites if shapely.contains_xy(places[s.place].shape, *initial.position[:2])]

    def _estimate(self, pace: Pace) -> None:
        """Make the table of estimates at a pace, unless it has been made."""
        if pace in self._estimates:
            return
        nodes, initial = self.nodes, self.vehicle.initial
        costs = self._estimates[pace] = np.full_like(self._true_table(pace), np.inf)
        sites = [site for site in nodes.sites if site not in self.unusable_sites]
        usable = [nodes.index[site] for site in sites]
        for node, site in zip(usable, sites):
            call = Call(site, pace=pace, departure=self._departure(None, site))
            costs[nodes.initial, node] = estimate(self.legs, initial, call, len(sites))
        route = [site for site in nodes.ordered_sites if np.isfinite(costs[nodes.initial, nodes.index[site], 0])]
        costs[np.ix_(usable, usable)] = self._shared_estimates.between(sites, self.legs, pace, route, self._departure)
        if self.grounding:
            lands = np.array([*map(self.legs.lands_at, nodes.sites), initial.landed])
            costs[lands[:, None] & (costs[..., 0] > 0)] = np.inf
            if initial.is_taking_off:
                costs[nodes.initial, ~lands | (costs[nodes.initial, :, 3] > MAX_GROUND_HOP)] = np.inf
        costs[nodes.initial, self._here] = 0.0
        costs[self._here] = costs[nodes.initial]

    def _true_table(self, pace: Pace) -> Array:
        if pace not in self._true_costs:
            self._true_costs[pace] = np.full((*self.paces.shape, 4), np.nan)
        return self._true_costs[pace]

    def _at_paces(self, tables: Mapping[Pace, Array]) -> Array:
        """Return each leg's entry in the table of its pace."""
        first, *others = (pace for pace in Pace if (self.paces == pace).any())
        for pace in (first, *others):
            self._estimate(pace)
        entries = tables[first]
        for pace in others:
            entries = np.where((self.paces == pace)[..., None], tables[pace], entries)
        return entries

    def _departure(self, start: Site | None, goal: Site) -> float:
        """Return the earliest time at which a leg is likely to begin, s. One to work in the air begins just in time."""
        if self._air.is_steady:
            return 0.0
        openings = self.nodes.openings
        return max(
            openings.get(start, 0.0) if start else 0.0, 0.0 if self.legs.lands_at(goal) else openings.get(goal, 0.0)
        )

    def _timed_stops(self, steps: Sequence[Step], paces: Sequence[Pace], time: float) -> list[Stop]:
        """Return the stop of each step of a route that begins at `time`, with its leg for the air that it is flown in.

        Raises:
            UnflyableLegError: a leg cannot be flown, or the forecast wind forbids its take-off.
        """
        sites = [self.nodes.sites[step.node] for step in steps]
        departures = list(accumulate(map(self._departure, [None, *sites], sites), max))
        stops = self._stops(steps, self._legs(steps, paces, departures))
        if self._air.is_steady and self._air.time <= time:
            return stops
        for _ in range(DEPARTURE_ROUNDS):
            stops, later = self._in_lulls(stops, time)
            if [self._air.at(each).time for each in later] == [self._air.at(each).time for each in departures]:
                return stops
            departures = later
            stops = self._stops(steps, self._legs(steps, paces, departures))
        return self._in_lulls(stops, time)[0]

    def _in_lulls(self, stops: list[Stop], time: float) -> tuple[list[Stop], list[float]]:
        """Return the stops with each take-off put off until the forecast allows it, and when each leg begins, s."""
        pack, stops = self.vehicle.pack, list(stops)
        route = Progress(stops, pack, time, pack.stored(self.vehicle.soc))
        departures = route.departures
        for index, stop in enumerate(stops):
            if not (stop.from_ground and stop.leg.seconds):
                continue
            due = self._air.at(departures[index])
            air = air_to_take_off_in(self.aircraft, due, due.time + self._wind_wait)
            if why := too_windy_to_take_off(self.aircraft, air):
                raise UnflyableLegError(f"by the forecast for {due.time:.0f} s, {why}", index)
            if air is not due or self._air.time > departures[index] + 1e-6:
                stops[index] = replace(stop, depart_after=air.time)
                departures = route.departures
        return stops, departures

    def _legs(self, steps: Sequence[Step], paces: Sequence[Pace], departures: Sequence[float]) -> list[Leg]:
        """Return the leg to each step. The first steps, if they are where it stands, have legs of no length."""
        initial = self.vehicle.initial
        count = next((index for index, step in enumerate(steps) if step.node not in self._here), len(steps))
        calls = [self._call(*each) for each in zip(steps, paces, departures)][count:]
        try:
            flown = self.legs.route(initial, calls) if calls else []
        except UnflyableLegError as error:
            raise UnflyableLegError(str(error), count + error.index) from None
        if not count:
            return flown
        _, standing = self.legs.emergency_landing(replace(initial, velocity=np.zeros(3)), 0.0)
        return [standing] * count + flown

    def _call(self, step: Step, pace: Pace, departure: float) -> Call:
        """Return the step's site, with the seconds of work or of a battery swap that the leg planner must allow for."""
        site = self.nodes.sites[step.node]
        if step.action == "charge":
            return Call(site, self.nodes.chargers[site].swap_seconds or 0.0, pace, departure)
        return Call(site, 0.0 if step.job is None else self._work_step(step.job, step.action).seconds, pace, departure)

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
                # The search counts a charge up to the reserve as time before the start, and so books its slot too
                # late. The timetable books it again.
                is_first = not stops and from_ground and not leg.seconds
                stop = replace(stop, charge_to=step.charge_to, not_before=0.0 if is_first else step.not_before)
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
