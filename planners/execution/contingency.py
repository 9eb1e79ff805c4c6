"""The choice of what to fly when a plan is needed, from a complete new plan down to an immediate landing."""

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import partial

from skyhaul.dynamics.kernel_compiler import stopwatch
from skyhaul.planners.common.errors import NoPlanError, PlannerFaultError, describe_error
from skyhaul.planners.mission.detours import may_cross
from skyhaul.planners.mission.planner import MissionPlanner
from skyhaul.planners.mission.recovery import Salvage, plan_emergency_landings
from skyhaul.planners.plans.decisions import decisions, diversion
from skyhaul.planners.plans.plan import ZERO_MARGINS, Plan
from skyhaul.planners.plans.situation import Situation
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.events import Notice, NoticeType


class ContingencyPolicy:
    """Asks the planner for plans, and falls back on lesser ones when it finds none.

    Attributes:
        plans: every plan that was adopted, in order.
        failure: why the mission was aborted, if the plan being flown does no more work.
        seconds: the wall-clock time spent in planning, s.
    """

    def __init__(self, planner: MissionPlanner, notify: Callable[[Notice], None]) -> None:
        self.plans: list[Plan] = []
        self.failure: NoPlanError | None = None
        self.seconds = 0.0
        self._groundings: list[str] = []  # why vehicles have come down for good
        self._lost_tasks: dict[str, str] = {}  # the reason for each task whose cargo is aboard one of them
        self._decided: dict[Hashable, str] = {}  # the decisions of the last plan
        self._unplanned: list[str] = []  # the tasks that an abort with no reasons of its own has left
        self._planner = planner
        self._notify = notify

    @property
    def failure_reason(self) -> NoPlanError | None:
        """Why tasks will be left undone or vehicles away from their ends, if any will."""
        plan = self.plans[-1] if self.plans else None
        skipped, diversions = (plan.skipped, plan.diversions) if plan else ({}, {})
        tasks = dict.fromkeys(self._unplanned, str(self.failure)) if self.failure else {}
        tasks |= (self.failure.tasks if self.failure else {}) | skipped | self._lost_tasks
        about_tasks = str(NoPlanError.about(skipped))
        routes = (route for route in (plan.routes if plan else ()) if route.pack.aircraft.name in diversions)
        ends = ((diversion(route), diversions[route.pack.aircraft.name]) for route in routes)
        parts = [*self._groundings, about_tasks, *(end if why in about_tasks else f"{end}: {why}" for end, why in ends)]
        if self.failure and not skipped and not diversions:
            parts.append(str(self.failure))
        return NoPlanError("; ".join(filter(None, parts)), tasks) if any(parts) else None

    def record_loss(self, time: float, reason: str, aboard: Iterable[str]) -> str:
        """Report that a vehicle is coming down for good with the cargo of these tasks, and return the reason."""
        self._groundings.append(reason)
        self._lost_tasks |= dict.fromkeys(aboard, f"its cargo was aboard, and {reason}")
        self._notify(Notice(time, NoticeType.FALLBACK, f"{reason}, so it lands where it is"))
        return reason

    def regain_cargo(self, task: str) -> None:
        """Count a task that was lost with its vehicle as merely left out, now that its cargo has been put back."""
        if why := self._lost_tasks.pop(task, None):
            self.plans[-1] = replace(self.plans[-1], skipped=self.plans[-1].skipped | {task: why})

    def plan(self, situation: Situation) -> Plan:
        """Plan all tasks or, if they have priorities, those that can be done. Raises `NoPlanError` if that fails."""
        current = self.plans[-1] if self.plans else None
        if isinstance(result := self._attempt(self._planner.plan, situation, current), Plan):
            return self._adopt(result, situation)
        has_priorities = any(task.priority is not None for task in self._planner.briefing.tasks)
        may_skip = has_priorities and not self._planner.open_ended
        if may_skip and isinstance(plan := self._attempt(self._planner.plan_partial, situation), Plan):
            return self._adopt(plan, situation)
        raise result

    def replan(self, situation: Situation, reason: str, old_plan_holds: Callable[[], bool]) -> Plan:
        """Adopt the first that exists of: a new plan, the old plan, a salvage and a landing.

        `old_plan_holds` returns whether the old plan, at present costs and with no margins, still keeps the reserves
        and the time windows. An old plan that is itself a salvage is kept only if it saves more than a new one.
        """
        self._notify(Notice(situation.time, NoticeType.REPLAN, reason))
        current = self.plans[-1] if self.plans else None
        is_over = self.failure if self._planner.open_ended else None
        if isinstance(error := is_over or self._attempt(self._planner.plan, situation, current), Plan):
            return self._adopt(self._with_old_losses(error, situation), situation)
        why = str(error) if isinstance(error, PlannerFaultError) else "no new plan has a margin"
        holds = current is not None and not is_over and old_plan_holds()
        was_salvage = current is not None and not current.is_complete
        if holds and not was_salvage:
            return self._keep_old_plan(situation, why)
        plan = self._attempt(self._salvage, situation)
        loss = partial(self._loss, situation)
        loses_no_more = current and was_salvage and isinstance(plan, Plan) and loss(plan) <= loss(current)
        if holds and not loses_no_more:
            return self._keep_old_plan(situation, why)
        if not isinstance(plan, Plan):
            plan = self._attempt(plan_emergency_landings, self._planner.costs, situation)
        if not loses_no_more and not (isinstance(plan, Plan) and plan.finishes):
            self._abort(situation, error)
        if isinstance(plan, Plan):
            return self._adopt(plan, situation)
        kept = self._keep_old_plan(situation, "no way down was found")
        return replace(
            kept,
            routes=tuple(replace(route, stops=(), forecasts=()) for route in kept.routes),
            unchanged_vehicles=situation.flying,
        )

    def retry(self, situation: Situation, reason: str) -> Plan | None:
        """Salvage again. Adopt and return the result if it saves more, or gives a vehicle a better way down."""
        current = self.plans[-1]
        if not isinstance(plan := self._attempt(self._salvage, situation), Plan):
            return None
        pairs = zip(plan.routes, current.routes, situation.vehicles)
        flies_on = any(v.initial.landed and new.destination not in ("", old.destination) for new, old, v in pairs)
        flies_on |= any(old.is_provisional and not new.is_provisional for new, old in zip(plan.routes, current.routes))
        loss, current_loss = self._loss(situation, plan), self._loss(situation, current)
        if loss > current_loss or (loss == current_loss and not flies_on):
            return None
        self._notify(Notice(situation.time, NoticeType.REPLAN, reason))
        return self._adopt(plan, situation)

    def _salvage(self, situation: Situation) -> Plan:
        """Plan what can be saved. Where an agent chooses the work, that is only the vehicles."""
        tasks = [] if self._planner.open_ended else self._planner.open_tasks(situation)
        current = self.plans[-1] if self.plans else None
        return self._with_old_losses(Salvage(self._planner, situation, tasks).plan(current), situation)

    def _with_old_losses(self, plan: Plan, situation: Situation) -> Plan:
        """Return the plan with the diversion and the undelivered cargo of each vehicle that it leaves as it is."""
        if not self.plans:
            return plan
        routes, diversions = list(plan.routes), dict(plan.diversions)
        aboard = {task: why for task, why in self.plans[-1].skipped.items() if task in situation.delegated_tasks}
        for index in plan.unchanged_vehicles:
            old = self.plans[-1].routes[index]
            if why := self.plans[-1].diversions.get(old.pack.aircraft.name):
                routes[index], diversions[old.pack.aircraft.name] = old, why
        return replace(plan, routes=tuple(routes), diversions=diversions, skipped=aboard | plan.skipped)

    def _loss(self, situation: Situation, plan: Plan) -> tuple[list[int], int]:
        """Return a key that is lower for a plan that loses less: first of the tasks, and then of the vehicles' ends."""
        request = self._planner.request(situation, [*self._planner.briefing.tasks, *situation.new_tasks])
        return request.loss(plan.skipped), len(plan.diversions)

    def _abort(self, situation: Situation, error: NoPlanError) -> None:
        """Note that the plan to be flown does no more work. That is not final while a vehicle leaves a timed zone."""
        passing = [each for each in situation.world.obstacles if each.during and each.ends < math.inf]
        if overhead := [each for each in passing if each not in may_cross(situation)]:
            reason = f"the work is broken off for {overhead[0].describe()}, and is planned again outside it"
            self._notify(Notice(situation.time, NoticeType.DECISION, reason))
        elif not self.failure:
            self._notify(Notice(situation.time, NoticeType.ABORT, str(error)))
        self.failure = error
        self._unplanned = [task.name for task in self._planner.open_tasks(situation)]

    def _attempt(self, planning: Callable[..., Plan | None], *arguments: object) -> Plan | NoPlanError:
        """Call a planner, and return its plan or the reason why it has none."""
        started = stopwatch()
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
            self.seconds += stopwatch() - started

    def _adopt(self, plan: Plan, situation: Situation) -> Plan:
        """Record and return a plan, with notices of what is new in it: skipped tasks, thin margins and decisions."""
        before = self.plans[-1] if self.plans else None
        if before and (regained := [task for task in before.skipped if task in plan.finishes]):
            self._notify(Notice(plan.time, NoticeType.DECISION, f"{', '.join(regained)} can be done after all"))
        if plan.finishes or (before and not before.is_complete and plan.is_complete):
            self.failure = None
        for task, reason in plan.skipped.items():
            is_in_abort = self.failure and self.failure.tasks.get(task) == reason
            if not (before and task in before.skipped) and not is_in_abort:
                self._notify(Notice(plan.time, NoticeType.SKIP, f"{task} is left out: {reason}", task))
        if plan.margins.thin:
            how = "thin margins and harder flying" if plan.margins.hurry else "thin margins"
            what = "finishes the mission" if plan.is_complete else "saves this much"
            self._notify(Notice(plan.time, NoticeType.FALLBACK, f"only a plan with {how} {what}"))
        briefing = self._planner.briefing
        decided = decisions(plan, (*briefing.tasks, *situation.new_tasks), briefing.deadline)
        for key in (key for key in decided if key not in self._decided):
            self._notify(Notice(plan.time, NoticeType.DECISION, decided[key]))
        self._decided = decided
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
