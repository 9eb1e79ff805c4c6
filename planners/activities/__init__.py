"""Stage two: who does what in which order, and where and how much to recharge."""

from collections.abc import Callable
from typing import Protocol

from skyhaul.planners.activities.model import Problem, Routes, Solution
from skyhaul.planners.activities.pddl.planner import PddlPlanner
from skyhaul.planners.activities.search import Search


class ActivityPlanner(Protocol):
    def solve(self, problem: Problem, start: Routes | None = None, effort: float = 1.0) -> Solution | None:
        """The best plan that it finds, or None.

        `start` is an earlier plan to begin from, which may no longer hold. `effort` is the share of its usual budget
        to spend: with none, it need only mend that plan.
        """


ACTIVITY_PLANNERS: dict[str, Callable[[], ActivityPlanner]] = {"search": Search, "pddl": PddlPlanner}
