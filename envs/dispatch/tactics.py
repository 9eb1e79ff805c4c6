"""What ties a mission's jobs to each other in Dispatch-v0: the time lags between them, and the choices among them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from skyhaul.planners.activities.model import Job, TimeLag
from skyhaul.planners.mission.nodes import Nodes
from skyhaul.planners.plans.plan import ZERO_MARGINS


@dataclass(frozen=True)
class Tactics:
    """The constraints that a `Job` does not hold itself. Jobs are given by their indices.

    Attributes:
        lags: the bounds on the time between the finishes of two jobs.
        choices: for each choice, its groups of jobs. Beginning a job of one group rules out the other groups.
        may_be_late: the jobs whose windows may be missed without failing the mission.
    """

    lags: tuple[TimeLag, ...] = ()
    choices: tuple[tuple[tuple[int, ...], ...], ...] = ()
    may_be_late: frozenset[int] = frozenset()

    @staticmethod
    def of(nodes: Nodes) -> "Tactics":
        """Return the tactics of a mission, in the numbering of its `nodes`."""
        may_be_late = frozenset(job for job, task in enumerate(nodes.tasks) if task.may_be_late)
        return Tactics(nodes.bounds(ZERO_MARGINS), nodes.choices, may_be_late)

    @cached_property
    def timed_jobs(self) -> frozenset[int]:
        """The jobs that a time lag bounds."""
        return frozenset(job for lag in self.lags for job in (lag.first, lag.then))

    def ruled_out_by(self, job: int | None) -> list[int]:
        """Return the jobs that are no longer to be done once this one has begun."""
        decided = (groups for groups in self.choices if any(job in group for group in groups))
        return [other for groups in decided for group in groups if job not in group for other in group]

    def window(self, index: int, job: Job, finishes: Mapping[int, float]) -> tuple[float, float]:
        """Return the earliest and latest finish of a job, s, given the times at which other jobs finish."""
        opens = job.opens
        closes = math.inf if index in self.may_be_late else job.closes
        for first, then, min_lag, max_lag in self.lags if index in self.timed_jobs else ():
            if then == index and first in finishes:
                opens = max(opens, finishes[first] + min_lag)
                closes = min(closes, finishes[first] + max_lag)
            elif first == index and then in finishes:
                opens = max(opens, finishes[then] - max_lag)
                closes = min(closes, finishes[then] - min_lag)
        return opens, closes
