"""Penalties for leaving jobs out, with which annealing can pass through incomplete plans when the fleet is capped.

With as few vehicles as possible the routes are tight, and few trials fit every job in again. So a trial may leave jobs
out, at a penalty that is added to its score. A job's penalty grows while it is left out and fades while it is not, so
the jobs that are hard to place push out those that are easy. The base of all penalties also rises while the plan is
incomplete and falls while it is complete, so that even a very tight problem keeps returning to complete plans.
"""

from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array, fill, lean_kernel, record_type
from skyhaul.planners.activities.search.routes import CURRENT, UNASSIGNED, Plans

BASE_RISE = 1e-4  # the share by which the base rises in an iteration that leaves jobs out
BASE_FALL = 2e-4  # and falls in one that does not, so that about a third of the plans are complete
MAX_BASE = 20.0  # in mean leg costs

# The fields of a `PenaltyRule` in the units of the score, with the present base and its upper limit.
PENALTY_RULE = record_type(base=1, growth=1, decay=1, min_base=1, max_base=1)


class PenaltyRule(NamedTuple):
    """How the penalty of a job changes."""

    min_base: float  # the least penalty, in mean leg costs
    growth: float  # its rise in each iteration that leaves the job out, in mean leg costs
    decay: float  # the share of the part above the base that fades in each other iteration


class Penalties(NamedTuple):
    """The present penalty of every job."""

    rule: Array  # one PENALTY_RULE
    surcharges: Array  # by job, the part of its penalty above the base

    @staticmethod
    def allocate(jobs: int) -> "Penalties":
        return Penalties(np.zeros(1, PENALTY_RULE), np.zeros(jobs))

    def reset(self, rule: PenaltyRule, mean_leg_cost: float) -> None:
        """Start a new rule. The base starts at its highest, so that a short search stays among complete plans."""
        fill(self.rule, base=MAX_BASE * mean_leg_cost, growth=rule.growth * mean_leg_cost, decay=rule.decay)
        fill(self.rule, min_base=rule.min_base * mean_leg_cost, max_base=MAX_BASE * mean_leg_cost)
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
    base_factor = 1 - BASE_FALL
    for job_id in range(len(penalties.surcharges)):
        if plans.assignment[CURRENT, job_id] == UNASSIGNED:
            penalties.surcharges[job_id] += rule.growth
            base_factor = 1 + BASE_RISE
        else:
            penalties.surcharges[job_id] *= 1 - rule.decay
    rule.base = min(max(rule.base * base_factor, rule.min_base), rule.max_base)
