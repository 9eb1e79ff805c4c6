"""What to fly when a plan is needed: the ladder from a whole new plan down to landing at once."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from time import perf_counter

from skyhaul.planners.common.errors import NoPlanError, PlannerFaultError, in_words
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.planners.mission.recovery import land_all, retreat
from skyhaul.planners.plans.plan import BARE, Plan
from skyhaul.planners.plans.situation import Situation
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.events import Notice, NoticeType


class ContingencyPolicy:
    """Keeps every plan that was adopted. `failure` is why the mission was given up, if it was."""

    def __init__(self, planner: MissionPlanner, tell: Callable[[Notice], None]) -> None:
        self.plans: list[Plan] = []
        self.failure: NoPlanError | None = None
        self.seconds = 0.0  # spent in planning
        self._planner = planner
        self._tell = tell

    @property
    def failure_reason(self) -> NoPlanError | None:
        """Why tasks will be left undone, if any will."""
        skipped = self.plans[-1].skipped if self.plans else {}
        return self.failure or (NoPlanError.about(skipped) if skipped else None)

    def plan(self, situation: Situation) -> Plan:
        """Plan the whole mission. Raises `NoPlanError`, unless the tasks have priorities and some can be done."""
        flown = self.plans[-1] if self.plans else None
        plan = self._attempt(self._planner.plan, situation, flown)
        if isinstance(plan, NoPlanError):
            ranked = any(task.priority is not None for task in self._planner.briefing.tasks)
            if not ranked or not isinstance(partly := self._attempt(self._planner.salvage, situation, flown), Plan):
                raise plan
            plan = partly
        return self._adopt(plan)

    def replan(self, situation: Situation, reason: str, old_plan_holds: Callable[[], bool]) -> Plan:
        """Take the first of these that exists: a new plan, the old one, a part of the work, a retreat, a landing.

        `old_plan_holds` says whether the old plan still keeps the reserves and the windows themselves.
        """
        self._tell(Notice(situation.time, NoticeType.REPLAN, reason))
        flown = self.plans[-1] if self.plans else None
        if not self.failure:
            if isinstance(result := self._attempt(self._planner.plan, situation, flown), Plan):
                return self._adopt(result)
            if old_plan_holds():
                why = str(result) if isinstance(result, PlannerFaultError) else "no new plan has a margin"
                return self._fly_on(situation, why)
            if isinstance(partly := self._attempt(self._planner.salvage, situation, flown), Plan):
                return self._adopt(partly)
            self.failure = result
            self._tell(Notice(situation.time, NoticeType.ABORT, str(result)))
        for way_down in (partial(retreat, self._planner), partial(land_all, self._planner.costs)):
            if isinstance(plan := self._attempt(way_down, situation), Plan):
                return self._adopt(plan)
        return self._fly_on(situation, "no way down was found")

    def _attempt(self, planning: Callable[..., Plan | None], *arguments: object) -> Plan | NoPlanError:
        """Call a planner, and return its plan or the reason why it has none."""
        started = perf_counter()
        try:
            return planning(*arguments) or NoPlanError("no task can be done")
        except NoPlanError as error:
            return error
        except InputError:
            raise
        except Exception as error:  # the aircraft is still in the air, whatever went wrong
            fault = PlannerFaultError(f"the planner failed ({in_words(error)})")
            fault.__cause__ = error
            return fault
        finally:
            self.seconds += perf_counter() - started

    def _adopt(self, plan: Plan) -> Plan:
        for task, reason in plan.skipped.items():
            if not self.plans or task not in self.plans[-1].skipped:
                self._tell(Notice(plan.time, NoticeType.SKIP, f"{task} is left out: {reason}", task))
        if plan.margins.thin:
            how = "thin margins and harder flying" if plan.margins.hurry else "thin margins"
            self._tell(Notice(plan.time, NoticeType.FALLBACK, f"only a plan with {how} finishes the mission"))
        self.plans.append(plan)
        return plan

    def _fly_on(self, situation: Situation, why: str) -> Plan:
        self._tell(Notice(situation.time, NoticeType.FALLBACK, f"{why}, so the old plan is flown on"))
        everyone = frozenset(range(len(situation.vehicles)))
        flown = self.plans[-1] if self.plans else Plan.of(situation, [], BARE)
        self.plans.append(replace(flown, time=situation.time, wind=situation.wind, margins=BARE, kept=everyone))
        return self.plans[-1]
