"""Penalties for leaving jobs out, with which annealing can pass through incomplete plans when the fleet is capped.

With as few vehicles as possible the routes are tight, and few trials fit every job in again. So a trial may leave jobs
out, at a penalty that is added to its score. A job's penalty grows while it is left out and fades while it is not, so
the jobs that are hard to place push out those that are easy.
"""

from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, fill, lean_kernel, record_type
from skyhaul.planners.activities.search.routes import CURRENT, UNASSIGNED, Plans

# The fields of a `PenaltyRule`, in the units of the score.
PENALTY_RULE = record_type(base=1, growth=1, decay=1)


class PenaltyRule(NamedTuple):
    """How the penalty of a job changes."""

    base: float  # the least penalty, in mean leg costs
    growth: float  # its rise in each iteration that leaves the job out, in mean leg costs
    decay: float  # the share of the part above `base` that fades in each other iteration


class Penalties(NamedTuple):
    """The present penalty of every job."""

    rule: Array  # one PENALTY_RULE
    surcharges: Array  # by job, the part of its penalty above the base

    @staticmethod
    def allocate(jobs: int) -> "Penalties":
        return Penalties(np.zeros(1, PENALTY_RULE), np.zeros(jobs))

    def reset(self, rule: PenaltyRule, mean_leg_cost: float) -> None:
        """Put every penalty back to the base of a new rule."""
        fill(self.rule, base=rule.base * mean_leg_cost, growth=rule.growth * mean_leg_cost, decay=rule.decay)
        self.surcharges[:] = 0.0


@lean_kernel
def penalty_of(penalties: Penalties, job_id: int) -> float:
    return penalties.rule[0].base + penalties.surcharges[job_id]


@lean_kernel
def total_penalty(penalties: Penalties, plans: Plans, plan: int) -> float:
    """Return the sum of the penalties of the jobs that a plan leaves out."""
    total = 0.0
    for job_id in range(len(penalties.surcharges)):
        if plans.assignment[plan, job_id] == UNASSIGNED:
            total += penalty_of(penalties, job_id)
    return total


@lean_kernel
def update_penalties(penalties: Penalties, plans: Plans) -> None:
    """Raise the penalties of the jobs that the current plan leaves out, and let the others fade."""
    rule = penalties.rule[0]
    for job_id in range(len(penalties.surcharges)):
        if plans.assignment[CURRENT, job_id] == UNASSIGNED:
            penalties.surcharges[job_id] += rule.growth
        else:
            penalties.surcharges[job_id] *= 1 - rule.decay
