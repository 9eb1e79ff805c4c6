"""Stage two: who does what in which order, and where and how much to recharge."""

from collections.abc import Callable
from typing import Protocol, runtime_checkable

from skyhaul.planners.activities.model import Problem, Routes, Solution
from skyhaul.planners.activities.pddl.planner import PddlPlanner
from skyhaul.planners.activities.search import Search


@runtime_checkable
class ActivityPlanner(Protocol):
    """Decides who does what, in which order, and where to recharge. It is made with no arguments."""

    def solve(self, problem: Problem, start: Routes | None = None, effort: float = 1.0) -> Solution | None:
        """Find a plan for an activity problem.

        Args:
            problem: the vehicles with their cost matrices, and the jobs.
            start: the routes of an earlier plan to begin from, which may no longer hold.
            effort: the share of its usual budget to spend. With 0, it need only mend the earlier plan.

        Returns:
            The best plan that it finds, or None. Skyhaul checks it against every rule before it is flown.
        """


ACTIVITY_PLANNERS: dict[str, Callable[[], ActivityPlanner]] = {"search": Search, "pddl": PddlPlanner}
