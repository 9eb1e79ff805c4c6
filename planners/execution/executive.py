"""The top of the hierarchy: plans, watches, replans, and gives up when it must."""

import logging
import math
import time as clock
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.planners.avoidance.resolver import ConflictResolver
from skyhaul.planners.common.errors import NoPlanError, in_words
from skyhaul.planners.energy.pack import Pack
from skyhaul.planners.execution.ledger import Event, Ledger
from skyhaul.planners.execution.multirotor import MultirotorPilot
from skyhaul.planners.execution.wing import WingPilot
from skyhaul.planners.methods import Methods
from skyhaul.planners.mission.planner import HURRIED, TIGHT, MissionPlanner
from skyhaul.planners.monitoring import monitor
from skyhaul.planners.monitoring.estimators import CapacityEstimator, FleetWind
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.piloting.itinerary import Command, Itinerary, Pilot
from skyhaul.planners.plans.plan import Plan, SafetyMargins, Situation, Stop, VehicleSituation
from skyhaul.planners.tactics.releases import ReleaseScheduler
from skyhaul.planners.tracking.outlook import Outlook
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.format.scenario import Scenario

P = TypeVar("P")

CHECK_SECONDS = 1.0
QUIET_SECONDS = 5.0  # after a plan, before a forecast may overturn it
BARE = SafetyMargins(charge=0.0, energy=0.0, seconds=0.0)
PILOTS: dict[str, Callable[..., Pilot]] = {"multirotor": MultirotorPilot, "wing": WingPilot}

log = logging.getLogger("skyhaul")


def _ends(event: Event, stop: Stop) -> bool:
    return (event["type"], event["task"]) == (stop.activity, stop.task.name if stop.task else None)


class Executive:
    """Flies one episode from its briefing, observed states and events. It is called every `period` seconds.

    Given a `crew`, it flies only the vehicles of those names, and keeps them clear of the rest.
    """

    def __init__(
        self,
        briefing: Scenario,
        fleet: tuple[Aircraft, ...],
        methods: Methods,
        period: float,
        replan: bool,
        planner: MissionPlanner | None = None,
        crew: Collection[str] | None = None,
    ) -> None:
        self.fleet, self.methods, self.ledger, self._briefing = fleet, methods, Ledger(briefing), briefing
        self.pilots = [PILOTS[each.kind](each, methods.factory("tracker")(each, period), period) for each in fleet]
        self._itineraries = [pilot.itinerary for pilot in self.pilots]
        self.plans: list[Plan] = []
        self.events: list[Event] = []  # replans, fallbacks, giving way and giving up
        self.plan_seconds = 0.0
        self.failure: NoPlanError | None = None
        self._period, self._replan = period, replan
        self.planner = planner or MissionPlanner(briefing, fleet, methods)
        self._crew = {index for index, each in enumerate(fleet) if crew is None or each.name in crew}
        avoidance = methods.factory("avoidance")()
        self._resolver = avoidance and ConflictResolver(
            self.pilots, avoidance, briefing.world.separation, period, self._record
        )
        self._capacities = [CapacityEstimator(each) for each in fleet]
        self._winds = FleetWind(fleet, briefing.world.wind)
        self._wind_watch = monitor.WindWatch(briefing.world.wind.velocity)
        self.packs = [Pack(each) for each in fleet]
        self._next_check, self._wants_plan = 0.0, True
        self._reported: set[int] = set()  # the vehicles whose tracker has failed
        self._coming_down: set[int] = set()  # the vehicles that have failed, and have their way down
        self._may_turn_back = True  # whether a wing on its final approach is planned for

    def step(self, time: float, states: Array, events: Iterable[Event], traffic: Sequence[dict] = ()) -> list[Command]:
        """Raises `NoPlanError` on the first call if the mission cannot be flown as briefed."""
        obstacles, reasons = self.ledger.obstacles, [self.hear(event) for event in events]
        self._may_turn_back = obstacles is not self.ledger.obstacles
        self._bring_down(time, states)
        if self._wants_plan:
            self._first_plan(time, states)
        elif self._replan:
            self._estimate(states)
            if reason := next(filter(None, reasons), None):
                self._change_plan(time, states, reason, may_keep=False)
            elif reason := self._review(time, states):
                self._change_plan(time, states, reason, may_keep=not any(each.missed for each in self._itineraries))
        for itinerary, pack, state in zip(self._itineraries, self.packs, states):
            if itinerary.working and self._is_charged(itinerary, pack, state["soc"], time):
                itinerary.complete()
        present = [index for index, each in enumerate(self.fleet) if each.name not in self.ledger.gone]
        avoidance_velocities, commands = {}, [Command()] * len(self.fleet)
        if self._resolver and len(present) + len(traffic) > 1:
            avoidance_velocities = self._resolver.avoidance_velocities(
                time, states, present, self._crew, list(traffic), partial(self._airspace, states)
            )
        for index in self._crew.intersection(present):
            if hasattr(tracker := self.pilots[index].tracker, "outlook"):
                tracker.outlook = self._outlook(index, time, states, present, traffic)
            commands[index] = self.pilots[index].command(states[index], time, avoidance_velocities.get(index))
        self._report_tracker_failures(time)
        return commands

    def hear(self, event: Event) -> str | None:
        """Take an event into account, and say if it spoils the plan."""
        self.ledger.note(event)
        kind, stops = event["type"], (stop for each in self._itineraries for stop in each.stops)
        if kind == "obstacle":
            obstacle = self.ledger.obstacles[-1]
            reasons = (monitor.obstructed(a, i.stops, i.flown, obstacle) for a, i in zip(self.fleet, self._itineraries))
            return next(filter(None, reasons), None)
        if kind == "charger_outage":
            return monitor.charger_lost(stops, self.ledger.outages)
        if kind in ("task", "vehicle_failure"):
            return f"{event['task']} is a new task" if kind == "task" else f"{event['vehicle']} has failed"
        index = [each.name for each in self.fleet].index(event["vehicle"])
        itinerary = self._itineraries[index]
        if kind == "leave":
            itinerary.stops.clear()
        elif index not in self._crew and any(stop.task and stop.task.name == event["task"] for stop in stops):
            return f"{event['vehicle']} has taken {event['task']}"
        elif itinerary.working and itinerary.stops and _ends(event, itinerary.stops[0]):
            itinerary.swapped = event["t"] < itinerary.stops[0].stay_until
            if not itinerary.swapped:
                itinerary.complete()
        return None

    def _airspace(self, states: Array, index: int) -> Airspace:
        return self.planner.airspace(self.fleet[index], self.ledger.obstacles, states["position"][index, 2])

    def _outlook(self, index: int, time: float, states: Array, present: list[int], traffic: Sequence[dict]) -> Outlook:
        """It keeps clear of the vehicles before it in the fleet, and of intruders."""

        def others(times: Array) -> list[Array]:
            tracks = [self.pilots[other].intent(states[other], times) for other in present if other < index]
            return tracks + [each["position"] + np.outer(times, each["velocity"]) for each in traffic]

        own = partial(self._itineraries[index].progress, self.packs[index], time, states["soc"][index])
        return Outlook(
            time, self._airspace(states, index), self._winds.wind, own, others, self._briefing.world.separation
        )

    def _bring_down(self, time: float, states: Array) -> None:
        for index in self._crew - self._coming_down if self.ledger.failed else ():
            if self.fleet[index].name in self.ledger.failed - self.ledger.gone:
                self._coming_down.add(index)
                situation = self.situation(time, states)
                if not self.pilots[index].is_committed(states[index]):
                    self._itineraries[index].follow(self.planner.landing(situation, situation.vehicles[index]))

    def _on_duty(self, index: int, state: Measurement) -> bool:
        out = index not in self._crew or self.fleet[index].name in self.ledger.failed | self.ledger.gone
        landing = self.pilots[index].is_committed(state) and len(self.fleet) > 1
        return not out and (not landing or (self._may_turn_back and not state["grounded"]))

    def _is_charged(self, itinerary: Itinerary, pack: Pack, soc: float, time: float) -> bool:
        stop = itinerary.stops[0]
        if stop.station is None:
            return False
        if stop.site.place in self.ledger.outages:
            return True  # with the monitor off, nothing else would end the wait
        if stop.station.swap_seconds is not None or time < stop.stay_until:
            return itinerary.swapped and time >= stop.stay_until
        return pack.stored(soc) >= min(stop.charge_to, pack.full) - 1e-4

    def _estimate(self, states: Array) -> None:
        for capacity, state in zip(self._capacities, states):
            capacity.update(state, self._period)
        self._winds.update(states, self._period, [each.name not in self.ledger.gone for each in self.fleet])

    def _review(self, time: float, states: Array) -> str | None:
        if time < self._next_check or (len(self.fleet) == 1 and self.pilots[0].is_committed(states[0])):
            return None
        self._next_check = time + CHECK_SECONDS
        self.packs = [Pack(each, capacity.health) for each, capacity in zip(self.fleet, self._capacities)]
        plan = self.plans[-1]
        if reason := self._wind_watch.check(self._winds.wind, time):
            return reason
        if missed := next((each.missed for each in self._itineraries if each.missed), None):
            return f"the pass through {missed} was missed"
        shortfall = self._shortfall(time, states, plan.margins)
        return shortfall if time > plan.time + QUIET_SECONDS else None

    def _shortfall(self, time: float, states: Array, margins: SafetyMargins) -> str | None:
        """Dispatch the temporal network, and then check the batteries and the windows."""
        watched = [index for index, state in enumerate(states) if self._on_duty(index, state)]
        routes = [self._itineraries[i].progress(self.packs[i], time, states["soc"][i]) for i in watched]
        if (self._briefing.waits or self._briefing.deadline) and math.isfinite(margins.charge):
            releases, afresh = (
                ReleaseScheduler(self._briefing, self.ledger.done),
                [each._replace(worked=0.0) for each in routes],
            )
            tries = (
                (routes, margins.seconds),
                (routes, margins.seconds / 3),
                (afresh, margins.seconds / 3),
                (routes, 0.0),
            )
            if (released := next(filter(None, (releases.released(*each) for each in tries)), None)) is None and routes:
                return "the timing can no longer be kept"
            routes = released or []
            for index, route in zip(watched, routes):
                self._itineraries[index].stops = route.stops
        faults = (monitor.falls_short(each.stops, each.forecasts(), each.pack, margins) for each in routes)
        return next(filter(None, faults), None)

    def _change_plan(self, time: float, states: Array, reason: str, may_keep: bool) -> None:
        """`may_keep` says that the old plan can still be flown, if with less to spare."""
        self._record(time, "replan", reason)
        if not self.failure:
            try:
                self._adopt(self._timed(self.planner.plan, time, states))
                return
            except NoPlanError as error:
                if may_keep and not self._shortfall(time, states, BARE):
                    self._fly_on(time, str(error) if error.__cause__ else "no new plan has a margin")
                    return
                if plan := self._attempt(self.planner.salvage, time, states):
                    self._adopt(plan)
                    return
                self.failure = error
                self._record(time, "abort", str(error))
        for way_down in (self.planner.retreat, self.planner.land):
            if plan := self._attempt(way_down, time, states):
                self._adopt(plan)
                return
        self._fly_on(time, "no way down was found")

    def _fly_on(self, time: float, why: str) -> None:
        self.plans.append(replace(self.plans[-1], time=time, wind=self._winds.wind, margins=BARE))
        self._wind_watch = monitor.WindWatch(self._winds.wind)
        self._record(time, "fallback", f"{why}, so the old plan is flown on")

    def situation(self, time: float, states: Array) -> Situation:
        ledger, crew = self.ledger, [self.fleet[index].name for index in self._crew]
        vehicles = tuple(
            VehicleSituation(
                pilot.initial(state),
                pack,
                float(state["soc"]),
                sum(aboard.values()),
                frozenset(aboard),
                self._on_duty(i, state),
            )
            for i, (pilot, pack, state, aboard) in enumerate(
                zip(self.pilots, self.packs, states, ledger.aboard.values())
            )
        )
        ceded = {task for name, aboard in ledger.aboard.items() if name not in crew for task in aboard}
        ceded |= {name for name, task in ledger.tasks.items() if not any(map(task.allows, crew))}
        new = tuple(ledger.tasks.values())[len(self._briefing.tasks) :]
        return Situation(
            time, self._winds.wind, ledger.obstacles, vehicles, ledger.outages, dict(ledger.done), new, frozenset(ceded)
        )

    def reconsider(self) -> None:
        """Have the next step ask the planner again."""
        self._wants_plan = True

    @property
    def failure_reason(self) -> NoPlanError | None:
        """Why tasks will be left undone, if any will."""
        skipped = self.plans[-1].skipped if self.plans else {}
        return self.failure or (NoPlanError.about(skipped) if skipped else None)

    def _first_plan(self, time: float, states: Array) -> None:
        """Raises `NoPlanError`, unless the tasks have priorities and some of them can be done."""
        try:
            self._adopt(self._timed(self.planner.plan, time, states))
        except NoPlanError:
            ranked = any(task.priority is not None for task in self._briefing.tasks)
            if not ranked or not (plan := self._attempt(self.planner.salvage, time, states)):
                raise
            self._adopt(plan)

    def _timed(self, planning: Callable[[Situation, Plan | None], P], time: float, states: Array) -> P:
        """A fault in a planner becomes a `NoPlanError`, so that it is survived in the same way."""
        started = clock.perf_counter()
        try:
            return planning(self.situation(time, states), self.plans[-1] if self.plans else None)
        except (NoPlanError, InputError):
            raise
        except Exception as error:
            raise NoPlanError(f"the planner failed ({in_words(error)})") from error
        finally:
            self.plan_seconds += clock.perf_counter() - started

    def _attempt(
        self, planning: Callable[[Situation, Plan | None], Plan | None], time: float, states: Array
    ) -> Plan | None:
        try:
            return self._timed(planning, time, states)
        except NoPlanError:
            return None

    def _adopt(self, plan: Plan) -> None:
        for task, reason in plan.skipped.items():
            if not self.plans or task not in self.plans[-1].skipped:
                self._record(plan.time, "skip", f"{task} is left out: {reason}", task)
        self.plans.append(plan)
        self._wants_plan = False
        self._wind_watch = monitor.WindWatch(plan.wind)
        for index, route in enumerate(plan.routes):
            if index not in plan.kept:
                self._itineraries[index].follow(route)
        if plan.margins in (TIGHT, HURRIED) and not self.failure:
            how = "thin margins and harder flying" if plan.margins.hurry else "thin margins"
            self._record(plan.time, "fallback", f"only a plan with {how} finishes the mission")

    def _report_tracker_failures(self, time: float) -> None:
        """Once for each vehicle. A tracker with a fallback of its own counts its `failures`."""
        for index, pilot in enumerate(self.pilots):
            fault = pilot.guard.fault or ("it found no answer" if getattr(pilot.tracker, "failures", 0) else "")
            if fault and index not in self._reported:
                self._reported.add(index)
                self._record(time, "fallback", f"the tracker of {pilot.aircraft.name} failed ({fault}); it flew safely")

    def _record(self, time: float, kind: str, reason: str, task: str | None = None) -> None:
        log.info("t=%.1f %s: %s", time, kind, reason)
        vehicle = self.fleet[0].name if len(self.fleet) == 1 else None
        self.events.append({"t": time, "vehicle": vehicle, "type": kind, "task": task, "place": None, "reason": reason})
