"""The top of the hierarchy: plans, watches, replans, and gives up when it must."""

import logging
import time as clock
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.planners.energy import Pack
from skyhaul.planners.errors import NoPlanError
from skyhaul.planners.execution.itinerary import Command, Itinerary, Pilot
from skyhaul.planners.execution.multirotor import MultirotorPilot
from skyhaul.planners.execution.wing import WingPilot
from skyhaul.planners.methods import Methods
from skyhaul.planners.mission import HURRIED, TIGHT, MissionPlanner
from skyhaul.planners.monitoring import monitor
from skyhaul.planners.monitoring.estimators import CapacityEstimator, WindEstimator
from skyhaul.planners.plans import Caution, Plan, Situation, Stop, VehicleSituation, forecast
from skyhaul.scenarios.format import ACTIVITIES, NewObstacle, Scenario

Event = dict[str, Any]
P = TypeVar("P")

CHECK_SECONDS = 1.0
QUIET_SECONDS = 5.0  # after a plan, before a forecast may overturn it
BARE = Caution(charge=0.0, energy=0.0, seconds=0.0)
PILOTS: dict[str, Callable[..., Pilot]] = {"multirotor": MultirotorPilot, "wing": WingPilot}
_COLLECTING = {collect for collect, _ in ACTIVITIES.values()}

log = logging.getLogger("skyhaul")


def _ends(event: Event, stop: Stop) -> bool:
    return (event["type"], event["task"]) == (stop.activity, stop.task.name if stop.task else None)


class Executive:
    """Flies one episode from its briefing, observed states and events. It is called every `period` seconds."""

    def __init__(
        self,
        briefing: Scenario,
        fleet: tuple[Aircraft, ...],
        methods: Methods,
        period: float,
        replan: bool,
        planner: MissionPlanner | None = None,
    ) -> None:
        self.fleet, self.methods = fleet, methods
        self.pilots = [PILOTS[each.kind](each, methods.factory("tracker")(each, period), period) for each in fleet]
        self._itineraries = [pilot.itinerary for pilot in self.pilots]
        self.plans: list[Plan] = []
        self.events: list[Event] = []  # replans, fallbacks and giving up
        self.plan_seconds = 0.0
        self.failure: NoPlanError | None = None
        self._period, self._replan = period, replan
        self.planner = planner or MissionPlanner(briefing, fleet, methods)
        self._capacities = [CapacityEstimator(each) for each in fleet]
        self._winds = [WindEstimator(each, briefing.world.wind) for each in fleet]
        self._wind_watch = monitor.WindWatch(briefing.world.wind.velocity)
        self.obstacles = briefing.world.obstacles
        self._outages: frozenset[str] = frozenset()
        self._done: set[str] = set()
        self._aboard: dict[str, dict[str, float]] = {each.name: {} for each in fleet}  # from task to mass
        self._masses = {task.name: task.mass for task in briefing.tasks}
        self._has_priorities = any(task.priority is not None for task in briefing.tasks)
        self.packs = [Pack(each) for each in fleet]
        self._next_check, self._wants_plan = 0.0, True
        self._tracker_failures = [0] * len(fleet)

    def step(self, time: float, states: Array, events: Iterable[Event]) -> list[Command]:
        """Raises `NoPlanError` on the first call if the mission cannot be flown as briefed."""
        reasons = [self.hear(event) for event in events]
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
        commands = [pilot.command(state, time) for pilot, state in zip(self.pilots, states)]
        self._report_tracker_failures(time)
        return commands

    def hear(self, event: Event) -> str | None:
        """Take an event into account, and say if it spoils the plan."""
        if event["type"] == "obstacle":
            obstacle = NewObstacle.model_validate(event["obstacle"])
            self.obstacles = (*self.obstacles, obstacle)
            reasons = (monitor.obstructed(a, i.stops, i.flown, obstacle) for a, i in zip(self.fleet, self._itineraries))
            return next(filter(None, reasons), None)
        if event["type"] == "charger_outage":
            self._outages |= {event["place"]}
            return monitor.charger_lost((stop for each in self._itineraries for stop in each.stops), self._outages)
        if event["task"] and event["type"] in _COLLECTING:
            self._aboard[event["vehicle"]][event["task"]] = self._masses[event["task"]]
        elif event["task"]:
            self._aboard[event["vehicle"]].pop(event["task"], None)
            self._done.add(event["task"])
        for aircraft, itinerary in zip(self.fleet, self._itineraries):
            if aircraft.name == event["vehicle"] and itinerary.working and _ends(event, itinerary.stops[0]):
                itinerary.swapped = event["t"] < itinerary.stops[0].stay_until
                if not itinerary.swapped:
                    itinerary.complete()
        return None

    def _is_charged(self, itinerary: Itinerary, pack: Pack, soc: float, time: float) -> bool:
        stop = itinerary.stops[0]
        if stop.station is None:
            return False
        if stop.site.place in self._outages:
            return True  # with the monitor off, nothing else would end the wait
        if stop.station.swap_seconds is not None or time < stop.stay_until:
            return itinerary.swapped and time >= stop.stay_until
        return pack.stored(soc) >= min(stop.charge_to, pack.full) - 1e-4

    def _estimate(self, states: Array) -> None:
        for index, (capacity, wind) in enumerate(zip(self._capacities, self._winds)):
            capacity.update(states[index], self._period)
            wind.update(states[index : index + 1], self._period)

    def _review(self, time: float, states: Array) -> str | None:
        if time < self._next_check or any(pilot.is_committed(state) for pilot, state in zip(self.pilots, states)):
            return None
        self._next_check = time + CHECK_SECONDS
        self.packs = [Pack(each, capacity.health) for each, capacity in zip(self.fleet, self._capacities)]
        plan = self.plans[-1]
        if reason := self._wind_watch.check(self._wind(), time):
            return reason
        if missed := next((each.missed for each in self._itineraries if each.missed), None):
            return f"the pass through {missed} was missed"
        return self._shortfall(time, states, plan.caution) if time > plan.time + QUIET_SECONDS else None

    def _shortfall(self, time: float, states: Array, caution: Caution) -> str | None:
        for each, pack, state in zip(self._itineraries, self.packs, states):
            outcomes = forecast(each.stops, pack, time, pack.stored(state["soc"]), each.flown, each.worked)
            if reason := monitor.falls_short(each.stops, outcomes, pack, caution):
                return reason
        return None

    def _change_plan(self, time: float, states: Array, reason: str, may_keep: bool) -> None:
        """`may_keep` says that the old plan can still be flown, if with less to spare."""
        self._record(time, "replan", reason)
        if not self.failure:
            try:
                self._adopt(self._timed(self.planner.plan, time, states))
                return
            except NoPlanError as error:
                if may_keep and not self._shortfall(time, states, BARE):
                    self.plans.append(replace(self.plans[-1], time=time, wind=self._wind(), caution=BARE))
                    self._wind_watch = monitor.WindWatch(self._wind())
                    self._record(time, "fallback", "no new plan has a margin, so the old one is flown on without")
                    return
                if plan := self._timed(self.planner.salvage, time, states):
                    self._adopt(plan)
                    return
                self.failure = error
                self._record(time, "abort", str(error))
        self._adopt(self._timed(lambda situation, _: self.planner.retreat(situation), time, states))

    def situation(self, time: float, states: Array) -> Situation:
        vehicles = tuple(
            VehicleSituation(pilot.origin(state), pack, float(state["soc"]), sum(aboard.values()), frozenset(aboard))
            for pilot, pack, state, aboard in zip(self.pilots, self.packs, states, self._aboard.values())
        )
        return Situation(time, self._wind(), self.obstacles, vehicles, self._outages, frozenset(self._done))

    def reconsider(self) -> None:
        """Have the next step ask the planner again."""
        self._wants_plan = True

    @property
    def excuse(self) -> NoPlanError | None:
        """Why tasks will be left undone, if any will."""
        skipped = self.plans[-1].skipped if self.plans else {}
        return self.failure or (NoPlanError.about(skipped) if skipped else None)

    def _first_plan(self, time: float, states: Array) -> None:
        """Raises `NoPlanError`, unless the tasks have priorities and some of them can be done."""
        try:
            self._adopt(self._timed(self.planner.plan, time, states))
        except NoPlanError:
            if not self._has_priorities or not (plan := self._timed(self.planner.salvage, time, states)):
                raise
            self._adopt(plan)

    def _timed(self, planning: Callable[[Situation, Plan | None], P], time: float, states: Array) -> P:
        started = clock.perf_counter()
        try:
            return planning(self.situation(time, states), self.plans[-1] if self.plans else None)
        finally:
            self.plan_seconds += clock.perf_counter() - started

    def _adopt(self, plan: Plan) -> None:
        for task, reason in plan.skipped.items():
            if not self.plans or task not in self.plans[-1].skipped:
                self._record(plan.time, "skip", f"{task} is left out: {reason}", task)
        self.plans.append(plan)
        self._wants_plan = False
        self._wind_watch = monitor.WindWatch(plan.wind)
        for itinerary, route in zip(self._itineraries, plan.routes):
            itinerary.follow(route)
        if plan.caution in (TIGHT, HURRIED) and not self.failure:
            how = "thin margins and harder flying" if plan.caution.hurry else "thin margins"
            self._record(plan.time, "fallback", f"only a plan with {how} finishes the mission")

    def _wind(self) -> tuple[float, float]:
        x, y = np.mean([estimator.wind for estimator in self._winds], axis=0).tolist()
        return x, y

    def _report_tracker_failures(self, time: float) -> None:
        for index, pilot in enumerate(self.pilots):
            failures = getattr(pilot.tracker, "failures", 0)
            if failures and not self._tracker_failures[index]:
                self._record(time, "fallback", f"the tracker of {pilot.aircraft.name} found no answer, and held")
            self._tracker_failures[index] = failures

    def _record(self, time: float, kind: str, reason: str, task: str | None = None) -> None:
        log.info("t=%.1f %s: %s", time, kind, reason)
        vehicle = self.fleet[0].name if len(self.fleet) == 1 else None
        self.events.append({"t": time, "vehicle": vehicle, "type": kind, "task": task, "place": None, "reason": reason})
