"""The shortest chain of arcs through a wing's whole route, with the passages at all its sites chosen together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs.planner import UnflyableLegError
from skyhaul.planners.paths.dubins import Arc
from skyhaul.planners.vehicles.fixed_wing.connector import Connector
from skyhaul.planners.vehicles.fixed_wing.passages import Passage, length_of


@dataclass(frozen=True)
class Chain:
    """A route as arcs and lines, before smoothing."""

    arcs: list[Arc]  # of the passages and of the connections between them, in order
    passages: list[Passage]  # the start, and then the one chosen at each site
    arc_lengths: list[float]  # m along the arcs at which each passage begins

    def with_turns(self, turns: Sequence[tuple[float, Arc]]) -> "Chain":
        """Return the chain with whole turns put in between its passages, each at a distance along it, m."""
        arcs: list[Arc] = []
        waiting = sorted(turns, reverse=True)
        flown = 0.0
        for curvature, length in self.arcs:
            end = flown + length
            while waiting and waiting[-1][0] < end:
                distance, turn = waiting.pop()
                arcs += [(curvature, distance - flown), turn]
                flown = distance
            arcs.append((curvature, end - flown))
            flown = end
        entries = [entry + length_of(turn for at, turn in turns if at < entry) for entry in self.arc_lengths]
        return Chain(arcs, self.passages, entries)


class Link(NamedTuple):
    """What joins the passages at the two ends of one leg."""

    connector: Connector
    corners: tuple[tuple[Passage, ...], ...] = ()  # for each point that the leg must go through, the passages there


def shortest_chain(links: Sequence[Link], options: list[list[Passage]]) -> Chain:
    """Return the shortest chain that takes one passage from each list of `options`, by dynamic programming.

    There is a link from each list to the next.

    Raises:
        UnflyableLegError: no passage of a list can be reached. The error's index is that of the list, less one.
    """
    before: Sequence[Passage] = options[0]
    costs = [passage.length for passage in before]
    stages = []
    for index, (link, at_site) in enumerate(zip(links, options[1:])):
        for after in (*link.corners, at_site):
            reachable = [choice for choice, cost in enumerate(costs) if cost < math.inf]
            exits = [before[choice].exit for choice in reachable]
            reaches = link.connector.connect_poses(
                exits, [costs[choice] for choice in reachable], [each.entry for each in after]
            )
            costs = [reach.cost + passage.length for reach, passage in zip(reaches, after)]
            if min(costs) == math.inf:
                raise UnflyableLegError("no gap is wide enough to turn through", index)
            stages.append((after, reaches, reachable, after is at_site))
            before = after

    choice = costs.index(min(costs))
    backwards = []
    for passages, reaches, reachable, is_site in reversed(stages):
        backwards += [(passages[choice], is_site), *((Passage(pose), False) for pose in reaches[choice].via[::-1])]
        choice = reachable[reaches[choice].source]
    return _join([link.connector for link in links], [(options[0][choice], True), *backwards[::-1]])


def _join(connectors: list[Connector], waypoints: list[tuple[Passage, bool]]) -> Chain:
    """Join waypoints by Dubins paths. Each is a passage, and whether it is a site's or only the way round a corner."""
    passages = [passage for passage, _ in waypoints]
    leg = 0
    for k in range(1, len(passages) - 1):
        graph = connectors[leg].graph
        leg += waypoints[k][1]
        if not passages[k].arcs and graph is connectors[leg].graph:
            entry = graph.with_best_heading(passages[k - 1].exit, passages[k].entry, passages[k + 1].entry)
            passages[k] = replace(passages[k], entry=entry)
    chain = Chain(list(passages[0].arcs), [passages[0]], [0.0])
    connection: list[Arc] = []
    for (before, passage), (_, is_site) in zip(pairwise(passages), waypoints[1:]):
        connector = connectors[len(chain.passages) - 1]
        connection += connector.graph.join(before.exit, passage.entry)
        if is_site:
            try:
                chain.arcs.extend(connector.smoothed(chain.passages[-1].exit, connection))
            except NoPathError as error:
                raise UnflyableLegError(f"the smoother failed: {error}", len(chain.passages) - 1) from None
            chain.passages.append(passage)
            chain.arc_lengths.append(length_of(chain.arcs))
            chain.arcs.extend(passage.arcs)
            connection = []
    return chain
