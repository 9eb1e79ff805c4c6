"""Stage two: who does what in which order, and where and how much to recharge."""

from collections.abc import Callable
from typing import Protocol

from skyhaul.planners.activities.labels import LabelSearch
from skyhaul.planners.activities.model import Problem, Solution


class ActivityPlanner(Protocol):
    def solve(self, problem: Problem) -> Solution | None:
        """The best plan that it finds, or None."""


ACTIVITY_PLANNERS: dict[str, Callable[[], ActivityPlanner]] = {"search": LabelSearch}
