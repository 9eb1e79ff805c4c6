"""The choice of what to fly when a plan is needed, from a complete new plan down to an immediate landing."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from time import perf_counter

from skyhaul.planners.common.errors import NoPlanError, PlannerFaultError, describe_error
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.planners.mission.recovery import plan_emergency_landings, plan_return
from skyhaul.planners.plans.plan import ZERO_MARGINS, Plan
from skyhaul.planners.plans.situation import Situation
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.events import Notice, NoticeType


class ContingencyPolicy:
    """Asks the planner for plans, and falls back on lesser ones when it finds none.

    Attributes:
        plans: every plan that was adopted, in order.
        failure: why the mission was aborted, if it was.
        seconds: the wall-clock time spent in planning, s.
    """

    def __init__(self, planner: MissionPlanner, notify: Callable[[Notice], None]) -> None:
        self.plans: list[Plan] = []
        self.failure: NoPlanError | None = None
        self.seconds = 0.0
        self._losses: list[str] = []  # why vehicles have come down for good
        self._planner = planner
        self._notify = notify

    @property
    def failure_reason(self) -> NoPlanError | None:
        """Why tasks will be left undone, if any will."""
        skipped = self.plans[-1].skipped if self.plans else {}
        error = self.failure or (NoPlanError.about(skipped) if skipped else None)
        if error and self._losses:
            return NoPlanError("; ".join([*self._losses, str(error)]), error.tasks)
        return NoPlanError("; ".join(self._losses)) if self._losses else error

    def record_loss(self, time: float, reason: str) -> str:
        """Report that a vehicle is coming down for good, and return the reason."""
        self._losses.append(reason)
        self._notify(Notice(time, NoticeType.FALLBACK, f"{reason}, so it lands where it is"))
        return reason

    def plan(self, situation: Situation) -> Plan:
        """Plan all tasks or, if they have priorities, those that can be done. Raises `NoPlanError` if that fails."""
        current = self.plans[-1] if self.plans else None
        if isinstance(result := self._attempt(self._planner.plan, situation, current), Plan):
            return self._adopt(result)
        has_priorities = any(task.priority is not None for task in self._planner.briefing.tasks)
        if has_priorities and isinstance(plan := self._attempt(self._planner.plan_partial, situation, current), Plan):
            return self._adopt(plan)
        raise result

    def replan(self, situation: Situation, reason: str, old_plan_holds: Callable[[], bool]) -> Plan:
        """Adopt the first that exists of: a new plan, the old plan, a plan for some tasks, a retreat and a landing.

        `old_plan_holds` returns whether the old plan, with no margins, still keeps the reserves and the time windows.
        Once the mission has been aborted, only the last two are tried. If nothing is found, the old plan is kept.
        """
        self._notify(Notice(situation.time, NoticeType.REPLAN, reason))
        current = self.plans[-1] if self.plans else None
        if not self.failure:
            if isinstance(result := self._attempt(self._planner.plan, situation, current), Plan):
                return self._adopt(result)
            if old_plan_holds():
                why = str(result) if isinstance(result, PlannerFaultError) else "no new plan has a margin"
                return self._keep_old_plan(situation, why)
            if isinstance(partial_plan := self._attempt(self._planner.plan_partial, situation, current), Plan):
                return self._adopt(partial_plan)
            self.failure = result
            self._notify(Notice(situation.time, NoticeType.ABORT, str(result)))
        for recovery in (partial(plan_return, self._planner), partial(plan_emergency_landings, self._planner.costs)):
            if isinstance(plan := self._attempt(recovery, situation), Plan):
                return self._adopt(plan)
        return self._keep_old_plan(situation, "no way down was found")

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
            methods = self._planner.methods.non_default_stages
            fault = PlannerFaultError(f"the planner failed{methods and f' with {methods}'} ({describe_error(error)})")
            fault.__cause__ = error
            return fault
        finally:
            self.seconds += perf_counter() - started

    def _adopt(self, plan: Plan) -> Plan:
        """Record and return a plan, with notices of the tasks that it newly skips and of thin margins."""
        for task, reason in plan.skipped.items():
            if not self.plans or task not in self.plans[-1].skipped:
                self._notify(Notice(plan.time, NoticeType.SKIP, f"{task} is left out: {reason}", task))
        if plan.margins.thin:
            how = "thin margins and harder flying" if plan.margins.hurry else "thin margins"
            self._notify(Notice(plan.time, NoticeType.FALLBACK, f"only a plan with {how} finishes the mission"))
        self.plans.append(plan)
        return plan

    def _keep_old_plan(self, situation: Situation, why: str) -> Plan:
        """Adopt the current plan again with no margins, so that every vehicle carries on as it was."""
        self._notify(Notice(situation.time, NoticeType.FALLBACK, f"{why}, so the old plan is flown on"))
        everyone = frozenset(range(len(situation.vehicles)))
        current = self.plans[-1] if self.plans else Plan.of(situation, [], ZERO_MARGINS)
        current = replace(current, time=situation.time, wind=situation.wind)
        self.plans.append(replace(current, margins=ZERO_MARGINS, unchanged_vehicles=everyone))
        return self.plans[-1]
