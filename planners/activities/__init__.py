"""Activity planning: which vehicle does which job in which order, and where and how much it recharges.

`model` states the problem, `search` and `pddl` solve it, and `checker` verifies their plans.
"""

from collections.abc import Callable
from typing import Protocol, runtime_checkable

from skyhaul.planners.activities.model import Problem, Routes, Solution
from skyhaul.planners.activities.pddl.planner import PddlPlanner
from skyhaul.planners.activities.search import Search


@runtime_checkable
class ActivityPlanner(Protocol):
    """Assigns jobs to vehicles, orders them, and decides where to recharge. Its constructor takes no arguments."""

    def solve(self, problem: Problem, start: Routes | None = None, effort: float = 1.0) -> Solution | None:
        """Find a plan for an activity problem.

        Args:
            problem: the vehicles with their cost matrices, and the jobs.
            start: the routes of an earlier plan, as a warm start. They may no longer be feasible.
            effort: the share of its usual budget to spend. With 0, it need only repair the earlier plan.

        Returns:
            The best plan that it finds, or None. Skyhaul checks it against every constraint before it is flown.
        """


ACTIVITY_PLANNERS: dict[str, Callable[[], ActivityPlanner]] = {"search": Search, "pddl": PddlPlanner}
