"""The top of the hierarchy, which joins its parts at each step."""

import logging
from collections.abc import Collection, Iterable
from typing import Any

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.planners.execution.contingency import ContingencyPolicy
from skyhaul.planners.execution.crew import Crew
from skyhaul.planners.execution.monitor import PlanMonitor
from skyhaul.planners.execution.world_model import WorldModel
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.planners.piloting.pilot import Command
from skyhaul.planners.plans.plan import BARE, Plan
from skyhaul.scenarios.events import Event, Notice

log = logging.getLogger("skyhaul")


class Executive:
    """Flies one episode from its briefing, measurements and events. It is stepped every `period` seconds.

    Given the names of a `crew`, it flies only those vehicles, and keeps them clear of the rest.
    """

    def __init__(
        self,
        planner: MissionPlanner,
        fleet: tuple[Aircraft, ...],
        period: float,
        replan: bool,
        crew: Collection[str] | None = None,
    ) -> None:
        self.planner = planner
        self.notices: list[Notice] = []
        self.belief = WorldModel(planner.briefing, fleet)
        self.crew = Crew(self.belief, planner, period, crew, self._tell)
        self.contingency = ContingencyPolicy(planner, self._tell)
        self.wants_plan = True  # whether the next step asks the planner, whatever the monitor says
        self._monitor = PlanMonitor(self.belief, self.crew, planner.methods.settings)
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
        """Decide from what `belief` holds now. Raises `NoPlanError` if the mission cannot be flown as briefed."""
        world = self.belief.world
        reasons = [self.note(event) for event in events]
        self.crew.may_go_around = world is not self.belief.world
        self.crew.land_the_failed()
        if self.wants_plan:
            self.crew.follow(self.contingency.plan(self.crew.situation()))
            self.wants_plan = False
        elif self._replan:
            self.belief.estimate(self._period)
            if reason := next(filter(None, reasons), None):
                self.crew.follow(self.contingency.replan(self.crew.situation(), reason, lambda: False))
            elif reason := self._monitor.review(self.plans[-1]):
                self.crew.follow(self.contingency.replan(self.crew.situation(), reason, self._old_plan_holds))
        return self.crew.commands()

    def note(self, event: Event) -> str | None:
        """Take an event into account, and return the reason why it spoils the plan, if it does."""
        self.belief.note(event)
        self.crew.note(event)
        return self._monitor.check_event(event)

    def _old_plan_holds(self) -> bool:
        return not any(each.missed for each in self.crew.itineraries) and not self._monitor.retime(BARE)

    def _tell(self, notice: Notice) -> None:
        log.info("t=%.1f %s: %s", notice.time, notice.type, notice.reason)
        self.notices.append(notice)
