"""The executive: the top of the planning hierarchy, which runs estimation, monitoring and replanning at each step."""

import logging
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.planners.execution.contingency import ContingencyPolicy
from skyhaul.planners.execution.controller import FleetController
from skyhaul.planners.execution.monitor import PlanMonitor
from skyhaul.planners.execution.prospects import Prospects
from skyhaul.planners.execution.world_model import WorldModel
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.planners.piloting.pilot import Command
from skyhaul.planners.plans.plan import ZERO_MARGINS, Plan
from skyhaul.scenarios.events import Event, EventType, Notice

log = logging.getLogger("skyhaul")


class Executive:
    """Flies one episode from its briefing, measurements and events. It is stepped every `period` seconds.

    If `controlled` names some vehicles, it flies only those, and keeps them clear of the rest. Unless `replan` is true,
    it does not monitor the plan.

    Attributes:
        belief: the world model. Before each step the caller writes the readings and the traffic into it, and has it
            `observe` them.
        notices: the decisions that it has reported so far, such as replans and fallbacks.
        needs_plan: whether the next step calls the planner, whatever the monitor says.
    """

    def __init__(
        self,
        planner: MissionPlanner,
        fleet: tuple[Aircraft, ...],
        period: float,
        replan: bool,
        controlled: Collection[str] | None = None,
    ) -> None:
        self.planner = planner
        self.notices: list[Notice] = []
        self.belief = WorldModel(planner.briefing, fleet)
        self.controller = FleetController(self.belief, planner, period, controlled, self._notify)
        self.contingency = ContingencyPolicy(planner, self._notify)
        self.needs_plan = True
        self._monitor = PlanMonitor(self.belief, self.controller, planner.methods.settings)
        self._prospects = Prospects(self.belief, self.controller, planner.methods.settings, self._notify)
        self._period = period
        self._replan = replan

    @property
    def plans(self) -> list[Plan]:
        """Every plan so far. The last is being flown."""
        return self.contingency.plans

    def notice_dicts(self) -> list[dict[str, Any]]:
        """Return the notices as the report lists them, among the events."""
        fleet = self.belief.fleet
        return [notice.to_dict(fleet[0].name if len(fleet) == 1 else None) for notice in self.notices]

    def step(self, events: Iterable[Event] = ()) -> list[Command]:
        """Take in the new events, plan if necessary, and return each vehicle's command.

        Raises:
            NoPlanError: the mission cannot be flown as briefed.
        """
        world = self.belief.world
        reasons = [self.handle_event(event) for event in events]
        self.controller.may_go_around = world is not self.belief.world  # only for a new obstacle
        troubles = self.controller.retire_forced_down()
        if self._replan and not self.planner.open_ended:
            troubles |= dict.fromkeys(self.controller.retire_exhausted(), "has waited until its battery is low")
        for index, trouble in troubles.items():
            reason = f"{self.belief.fleet[index].name} {trouble}"
            reasons.append(self.contingency.record_loss(self.belief.time, reason, self.belief.aboard[index]))
        self.controller.land_failed_vehicles()
        self.controller.finish_stops()
        if self.needs_plan:
            self.controller.follow(self.contingency.plan(self.controller.situation()))
            self.needs_plan = False
        elif self._replan:
            self._monitor_plan(next(filter(None, reasons), None))
        return self.controller.commands()

    def supervise(self, events: Iterable[Event] = ()) -> None:
        """Take in the new events, and replan if the monitor says so, for vehicles that an autopilot flies.

        The caller keeps the itineraries in step with those vehicles, and hands on any new plan.
        """
        reasons = [self.handle_event(event) for event in events]
        self._monitor_plan(next(filter(None, reasons), None))

    def steady_until(self) -> float:
        """Return the time, s, before which `step` would only repeat its commands, unless events or traffic come.

        It is later than the present only while the whole fleet is parked.
        """
        belief = self.belief
        if self.needs_plan or not self.controller.is_parked:
            return belief.time
        moments = [self.controller.steady_until()]
        moments += [each.ends - self._period for each in belief.timed_obstacles]  # `observe` drops each at its end
        if self._replan:
            moments += [self._monitor.steady_until(), self._prospects.steady_until(self.plans[-1])]
        return min(moments)

    def wait(self, times: Sequence[float], measurements: Array) -> None:
        """Stand in for several steps before `steady_until`, and take in the readings that followed each.

        `measurements` has a row of `Measurement` records for each of the `times`, s.
        """
        if self._replan:
            self._monitor.wait()
            self._prospects.wait([self.belief.time, *times[:-1]])
        winds = self.belief.observe_parked(times, measurements)
        self.controller.wait(len(times), winds)

    @property
    def is_waiting(self) -> bool:
        """Whether vehicles with nothing to do wait for the wind to drop, and have not given up."""
        return self._replan and self._prospects.awaits_less_wind(self.plans[-1])

    def handle_event(self, event: Event) -> str | None:
        """Take an event into account. Return the reason why it invalidates the plan, or None."""
        self.belief.handle_event(event)
        self.controller.handle_event(event)
        self._prospects.handle_event(event)
        if event.type is EventType.PUT_BACK:
            self.contingency.regain_cargo(event.task or "")
        return self._monitor.check_event(event)

    def _monitor_plan(self, event_reason: str | None) -> None:
        """Replan if the plan no longer holds, or try for more if it is a salvage and things have changed."""
        controller, plan = self.controller, self.plans[-1]
        off_route = self._monitor.note_refuges()
        # No forecast can save a plan that an event has ruled out, and nothing takes off on a plan with no margin.
        if reason := event_reason or off_route or self._monitor.check_takeoffs(plan):
            controller.follow(self.contingency.replan(controller.situation(), reason, lambda: False))
        elif reason := self._monitor.review(plan):
            controller.follow(self.contingency.replan(controller.situation(), reason, self._old_plan_holds))
        elif (reason := self._prospects.review(plan)) and (
            better := self.contingency.retry(controller.situation(), reason)
        ):
            controller.follow(better)

    def _old_plan_holds(self) -> bool:
        """Return whether no pass was missed, and the plan keeps its limits, reserves and windows in this wind."""
        if any(each.missed for each in self.controller.itineraries) or self._monitor.is_too_windy_to_go_on():
            return False
        return not self._monitor.retime(replace(self.plans[-1], margins=ZERO_MARGINS), self.belief.wind)

    def _notify(self, notice: Notice) -> None:
        log.info("t=%.1f %s: %s", notice.time, notice.type, notice.reason)
        self.notices.append(notice)
