"""What a plan is asked for, and how the plans that answer one request are ranked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from skyhaul.planners.mission.nodes import Nodes
from skyhaul.planners.plans.plan import Plan, SafetyMargins
from skyhaul.planners.plans.situation import Situation
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.tasks.task import Task


@dataclass(frozen=True)
class Request:
    """A request to plan these `tasks` for the vehicles that are on duty in the `situation`."""

    briefing: Scenario  # for the places, the timing, the deadline and the objective
    situation: Situation
    tasks: Sequence[Task]
    margins: Sequence[SafetyMargins]  # to be tried in this order
    current_plan: Plan | None = None  # the plan being flown, which warm-starts the search
    may_skip: bool = False  # whether tasks that cannot be done are left out, by priority

    @cached_property
    def nodes(self) -> Nodes:
        diversions = [site for vehicle in self.situation.vehicles for site in vehicle.diversions]
        launches = [each.pack.aircraft.start for each in self.situation.vehicles if each.awaits_launch]
        return Nodes(self.briefing, self.tasks, self.situation.outages, diversions=diversions, launches=launches)

    def with_windows(self, windows: dict[str, tuple[float, float | None]]) -> "Request":
        """Return the request with other windows for the tasks of these names."""
        tasks = [t.model_copy(update={"window": windows[t.name]}) if t.name in windows else t for t in self.tasks]
        return replace(self, tasks=tasks)

    def loss(self, skipped: Sequence[str] | dict[str, str]) -> list[int]:
        """Return a key that is lower for a lesser loss of tasks: their priorities, from the highest down."""
        return sorted((task.priority or 0 for task in self.tasks if task.name in skipped), reverse=True)

    def lesser_loss(self, first: Plan | None, second: Plan | None) -> Plan | None:
        """Return the first plan, unless there is none or the second loses less."""
        return min(filter(None, (first, second)), key=lambda plan: self.loss(plan.skipped), default=None)

    def best(self, *plans: Plan | None) -> Plan | None:
        """Return the plan that loses the least, then that with the wider margins, then the best by the objective."""

        def rank(plan: Plan) -> tuple[list[int], bool, float]:
            value = plan.makespan if self.briefing.objective == "makespan" else plan.drawn
            return self.loss(plan.skipped), plan.margins.thin, value

        return min(filter(None, plans), key=rank, default=None)


Planning = Callable[[Request], Plan | None]
