"""The choice, for each obstacle that stands only for a time, between waiting for it and flying round it.

The first plan is made on a map without them, and waits where it has to. Only if it waits, or fails, are others tried:
some fly round the obstacles, and some do the work that lies beyond them before they close or after they open.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import shapely

from skyhaul.planners.mission.cost_model import CostModel
from skyhaul.planners.mission.escalation import Bound
from skyhaul.planners.mission.request import Planning, Request
from skyhaul.planners.plans.plan import Plan
from skyhaul.planners.plans.situation import Situation
from skyhaul.scenarios.world.world import Obstacle

MAX_SINGLE_DETOURS = 4  # obstacles in the way, up to which flying round each one alone is tried too
RETURN_SHARES = (0.5, 1.0)  # of the time until an obstacle stands, by which work beyond it is tried to be finished


def plan_round_closures(planning: Planning, bound: Bound, costs: CostModel, request: Request) -> Plan | None:
    """Return the best plan that `planning` makes of the request, over the ways to deal with its timed obstacles."""
    timed = may_cross(request.situation)

    def avoiding(avoided: Sequence[Obstacle], asked: Request = request) -> Plan | None:
        return planning(with_open(costs, asked, [each for each in timed if each not in avoided]))

    best = avoiding([])
    waits = [stop.waits_for for route in best.routes for stop in route.stops if stop.waits_for] if best else []
    if not timed or (best and not best.skipped and not waits):
        return best
    if not waits and bound(request).rules_out_better(request, best):
        return best
    in_the_way = list(dict.fromkeys(waits)) or timed
    choices = [timed, in_the_way, *([each] for each in in_the_way if len(in_the_way) <= MAX_SINGLE_DETOURS)]
    best = request.best(best, *map(avoiding, dict.fromkeys(map(tuple, choices))))
    return request.best(best, *(avoiding([], each) for each in _reordered(costs, request, in_the_way)))


def may_cross(situation: Situation) -> list[Obstacle]:
    """Return the obstacles that a plan may cross at some time. A zone that has come over a flight is not among them."""
    flying = shapely.MultiPoint([each.initial.position[:2] for each in situation.vehicles if not each.initial.landed])

    def is_open(obstacle: Obstacle) -> bool:
        return not obstacle.stands(situation.time) or (
            obstacle.ends < math.inf and not obstacle.shape.intersects(flying)
        )

    return [each for each in situation.world.obstacles if each.during and is_open(each)]


def with_open(costs: CostModel, request: Request, obstacles: Sequence[Obstacle]) -> Request:
    """Return the request on a map without these obstacles, which its plan may cross while they do not stand."""
    world = costs.without(request.situation.world, obstacles)
    return replace(request, situation=replace(request.situation, world=world, open_obstacles=tuple(obstacles)))


def _reordered(costs: CostModel, request: Request, obstacles: Sequence[Obstacle]) -> Iterator[Request]:
    """Yield requests in which the tasks that the obstacles cut off come after they open, or before they close."""
    if len(request.tasks) < 2:
        return
    nodes, time = request.nodes, request.situation.time
    closed = with_open(costs, request, [each for each in may_cross(request.situation) if each not in obstacles])
    matrices = costs.matrices(nodes, closed.situation, request.margins[0])
    reachable = np.any([np.isfinite(each.estimates()[nodes.initial, :, 0]) for each in matrices], axis=0)
    cut_off = [
        task
        for job, task in enumerate(nodes.tasks)
        if not all(reachable[nodes.index[site]] for site in nodes.job_sites(job))
    ]
    opens, closes = max(each.ends for each in obstacles), min(each.begins for each in obstacles)
    if cut_off and opens < min(task.closes for task in cut_off):
        yield request.with_windows({task.name: (max(task.opens, opens), task.closes) for task in cut_off})
    for share in RETURN_SHARES if cut_off and closes > time else ():
        latest = time + share * (closes - time)
        yield request.with_windows({task.name: (task.opens, min(task.closes, latest)) for task in cut_off})
