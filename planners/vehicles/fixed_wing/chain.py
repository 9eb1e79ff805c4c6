"""One chain of arcs through a whole route, with the passage at every site chosen together."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs.planner import UnflyableLegError
from skyhaul.planners.paths.dubins import Arc, Pose
from skyhaul.planners.paths.walls import Reach
from skyhaul.planners.vehicles.fixed_wing.connector import Connector
from skyhaul.planners.vehicles.fixed_wing.passages import Passage


@dataclass(frozen=True)
class Chain:
    """`arc_lengths` are the distances along the arcs at which the passages begin."""

    arcs: list[Arc]
    passages: list[Passage]
    arc_lengths: list[float]


def shortest_chain(connector: Connector, options: list[list[Passage]]) -> Chain:
    """Dynamic programming over the sites in turn. The error's index is that of the site with no way in, less one."""
    costs, history = [passage.length for passage in options[0]], []
    for index, (before, after) in enumerate(pairwise(options)):
        alive = [choice for choice, cost in enumerate(costs) if cost < math.inf]
        reaches = connector.reach(
            [before[i].exit for i in alive], [costs[i] for i in alive], [each.entry for each in after]
        )
        costs = [reach.cost + passage.length for reach, passage in zip(reaches, after)]
        if min(costs) == math.inf:
            raise UnflyableLegError("no gap is wide enough to turn through", index)
        history.append([r._replace(source=alive[r.source]) if r.cost < math.inf else r for r in reaches])

    choice, waypoints = costs.index(min(costs)), []
    for passages, reaches in zip(options[:0:-1], history[::-1]):
        reach: Reach = reaches[choice]
        waypoints += [(passages[choice], True), *((Passage(pose), False) for pose in reach.via[::-1])]
        choice = reach.source
    return _joined(connector, [(options[0][choice], True), *waypoints[::-1]])


def _joined(connector: Connector, waypoints: list[tuple[Passage, bool]]) -> Chain:
    """Each waypoint says whether it is a site's passage, or only the way round a corner."""
    passages, graph = [passage for passage, _ in waypoints], connector.graph
    for index in range(1, len(passages) - 1):
        if not passages[index].arcs:
            entry: Pose = graph.straightened(passages[index - 1].exit, passages[index].entry, passages[index + 1].entry)
            passages[index] = replace(passages[index], entry=entry)
    chain, way = Chain([], [], []), list[Arc]()
    for index, (passage, (_, is_site)) in enumerate(zip(passages, waypoints)):
        way += graph.join(passages[index - 1].exit, passage.entry) if index else []
        if is_site:
            try:
                chain.arcs.extend(connector.smoothed(chain.passages[-1].exit, way) if index else [])
            except NoPathError as error:
                raise UnflyableLegError(f"the smoother failed: {error}", len(chain.passages) - 1) from None
            chain.passages.append(passage)
            chain.arc_lengths.append(sum(length for _, length in chain.arcs))
            chain.arcs.extend(passage.arcs)
            way = []
    return chain
