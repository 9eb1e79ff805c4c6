"""A wing's chain of arcs over terrain: round the hills that it cannot climb, and with laps for those that it can.

The chain is first led past the corners of each leg's `Way`. Its turns take it off those polylines, so the ground along
it is then checked. Ground that it cannot climb, or that takes laps which the way did not, becomes an obstacle to that
one leg, and the chain is made again.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs.planner import UnflyableLegError
from skyhaul.planners.paths.dubins import poses_along
from skyhaul.planners.paths.path import headings_of
from skyhaul.planners.paths.relief import high_ground
from skyhaul.planners.vehicles.fixed_wing import flying
from skyhaul.planners.vehicles.fixed_wing.chain import Chain, Link, shortest_chain
from skyhaul.planners.vehicles.fixed_wing.connector import Connector
from skyhaul.planners.vehicles.fixed_wing.heights import CHECK_SPACING, Heights, Outline
from skyhaul.planners.vehicles.fixed_wing.passages import Passage, length_of
from skyhaul.planners.vehicles.fixed_wing.spirals import Spirals
from skyhaul.planners.vehicles.fixed_wing.tunnel import Tunnel
from skyhaul.planners.vehicles.fixed_wing.ways import Way

MAX_HILLS = 4  # that are made obstacles to one leg
MAX_SHORTCUTS = 2  # chains that are tried in search of a shorter one, once one can be flown
HILL_RADII = 8.0  # turn radii round a point that is too high, within which its hill is outlined
HILL_MARGIN = 0.2  # of the floor, by which that outline lies under the highest ground that the wing could pass
CORNER_RADII = 2.5  # turn radii that a way's corner must lie from its ends and from the last one, to be flown through
KEPT_CLEARANCES = 2.0  # round a start, a point to pass or an orbit, that no hill's outline covers


class Hill(NamedTuple):
    """A point of a route at which the ground is too high for the wing."""

    leg: int  # the index of the leg
    point: Array  # x and y, m
    max_ground: float  # the z of the highest ground that it could pass there, m


class _Draft(NamedTuple):
    """A chain with its laps, and what is wrong with it."""

    chain: Chain
    hills: list[Hill]  # that close its way, or else that take more laps than were foreseen
    error: UnflyableLegError | None  # if its way is closed


class HillChains:
    """Makes chains in one airspace that has terrain."""

    def __init__(self, connector: Connector, heights: Heights, spirals: Spirals) -> None:
        self._connector = connector
        self._heights = heights
        self._spirals = spirals

    def shortest(
        self,
        options: list[list[Passage]],
        ways: Sequence[Iterator[Way]],
        first_z: float,
        cruise_heights: Sequence[float],
    ) -> Chain:
        """Return a short chain through one passage of each list, along which the wing can keep its band.

        Each leg has some ways, which are tried in turn, and a height above the ground that it prefers, m. `first_z` is
        that of the start, m.

        Raises:
            UnflyableLegError: obstacles or the terrain close a leg.
        """
        chosen = [_first_way(each, index) for index, each in enumerate(ways)]
        errors = []
        while True:
            try:
                return self._along(options, chosen, first_z, cruise_heights)
            except UnflyableLegError as error:
                errors.append(error)
            if not (way := next(ways[leg := errors[-1].index], None)):
                raise max(errors, key=lambda error: error.index)
            chosen[leg] = way

    def _along(
        self, options: list[list[Passage]], ways: Sequence[Way], first_z: float, cruise_heights: Sequence[float]
    ) -> Chain:
        """Return a chain that follows one way on each leg, as far as the hills beside it allow."""

        def draft(links: list[Link]) -> _Draft:
            chain = shortest_chain(links, options)
            return self._with_laps(chain, Outline(chain.passages, chain.arc_lengths, first_z, cruise_heights), ways)

        links = [Link(self._connector, self._corners(way)) for way in ways]
        best = draft(links)
        latest, tries, shortcuts = best, [0] * len(ways), 0
        while shortcuts < MAX_SHORTCUTS and (hills := [each for each in latest.hills if tries[each.leg] < MAX_HILLS]):
            shortcuts += best.error is None
            changed = list(links)
            for hill in hills:
                changed[hill.leg] = self._round(hill, links[hill.leg], options)
                tries[hill.leg] += 1
            try:
                latest, links = draft(changed), changed
            except UnflyableLegError as error:
                for leg in {error.index} & {hill.leg for hill in hills} or {hill.leg for hill in hills}:
                    tries[leg] = MAX_HILLS
            best = min(best, latest, key=_rank)
        if best.error:
            raise best.error
        return best.chain

    def _corners(self, way: Way) -> tuple[tuple[Passage, ...], ...]:
        """Return the passages through each corner of a way round the hills that a wing has room to turn at."""
        polyline, radius = way.polyline, self._spirals.radius
        kept = [polyline[0]]
        if way.goes_round:
            has_room = self._connector.graph.wall_distances(polyline) > self._connector.clearance + radius
            for point in polyline[1:-1][has_room[1:-1]]:
                if min(math.dist(point, kept[-1]), math.dist(point, polyline[-1])) > CORNER_RADII * radius:
                    kept.append(point)
        headings = headings_of(np.diff([*kept, polyline[-1]], axis=0))
        return tuple(
            tuple(Passage((float(x), float(y), heading)) for heading in np.linspace(before, after, 3).tolist())
            for (x, y), before, after in zip(kept[1:], headings, headings[1:])
        )

    def _with_laps(self, chain: Chain, outline: Outline, ways: Sequence[Way]) -> _Draft:
        length = length_of(chain.arcs)
        distances = np.linspace(0.0, length, math.ceil(length / CHECK_SPACING) + 1)
        track = flying.path_of_poses(poses_along(chain.passages[0].entry, chain.arcs, distances))
        tunnel = self._heights.route_tunnel(track, distances, outline, is_draft=True)
        allowed = np.ones(len(distances), dtype=bool)
        for passage, entry in zip(chain.passages, chain.arc_lengths):
            allowed[tunnel.between(entry, entry + passage.length)] = False
        opened = tunnel.copy()
        laps = self._spirals.open(opened, track.tangents, allowed)
        if opened.shortfalls().any():
            return _Draft(chain, self._hills(opened, outline)[:1], too_steep(opened, outline, self._heights))
        legs = [outline.leg_at(distances[lap.point]) for lap in laps]
        has_more_laps = len(laps) > sum(way.laps for way in ways)
        hills = self._hills(tunnel, outline) if has_more_laps else []
        hills = [each for each in hills if legs.count(each.leg) > ways[each.leg].laps or not ways[each.leg].laps]
        turns = [(distances[lap.point], (lap.side / self._spirals.radius, self._spirals.lap_length)) for lap in laps]
        return _Draft(chain.with_turns(turns), hills, None)

    def _hills(self, tunnel: Tunnel, outline: Outline) -> list[Hill]:
        """Return the first hill of each leg that the wing cannot get over. An orbit that is too high is no hill."""
        shortfalls = tunnel.shortfalls()
        is_on_the_ground = tunnel.lowest <= self._heights.band(tunnel.points, 2 * CHECK_SPACING).lowest
        edges = np.flatnonzero(np.diff((shortfalls > 0) & is_on_the_ground, prepend=False, append=False))
        hills: dict[int, Hill] = {}
        for first, end in edges.reshape(-1, 2).tolist():
            worst = first + int(shortfalls[first:end].argmax())
            max_ground = float((tunnel.ground - shortfalls)[first:end].min()) - HILL_MARGIN * self._heights.floor
            leg = outline.leg_at(tunnel.distances[worst])
            hills.setdefault(leg, Hill(leg, tunnel.points[worst], max_ground))
        return list(hills.values())

    def _round(self, hill: Hill, link: Link, options: list[list[Passage]]) -> Link:
        """Return a leg's link with a hill as one more obstacle, and without the corners that lie on that."""
        radius, clearance = self._spirals.radius, self._connector.clearance
        area = high_ground(self._heights.world, hill.point, HILL_RADII * radius, hill.max_ground)
        for passages in options[hill.leg : hill.leg + 2]:
            area = area.difference(_footprint(passages, radius).buffer(KEPT_CLEARANCES * clearance, quad_segs=3))
        parts = shapely.get_parts(area)
        area = shapely.union_all(parts[shapely.dwithin(parts, shapely.Point(hill.point), radius)])
        corners = tuple(each for each in link.corners if not area.dwithin(shapely.Point(each[0].entry[:2]), radius))
        return Link(replace(link.connector, obstacles=link.connector.obstacles.union(area)), corners)


def too_steep(tunnel: Tunnel, outline: Outline, heights: Heights) -> UnflyableLegError:
    """Return the error that says where a tunnel's first shortfall is, and what would help."""
    shortfalls = tunnel.shortfalls()
    first = int(np.argmax(shortfalls > 0))
    worst = first + int(shortfalls[first : first + np.argmin(np.append(shortfalls[first:], 0.0) > 0)].argmax())
    leg = outline.leg_at(tunnel.distances[worst])
    if heights.world.terrain is None:
        return UnflyableLegError("it has no room to climb over the obstacles, or to come down", leg)
    (x, y), slopes = tunnel.points[worst], heights.slopes
    ground = f"the ground at ({x:.0f}, {y:.0f}), at z = {tunnel.ground[worst]:.0f} m, is too steep for it"
    rates = f"it climbs at {slopes.climb:.1f} m/s and descends at {slopes.descent:.1f} m/s"
    band, advice = f"at least {heights.floor:.0f} m", ""
    if math.isfinite(heights.ceiling):
        band, advice = f"{heights.floor:.0f} to {heights.ceiling:.0f} m", "raise the ceiling, "
    problem = f"{ground}: {rates}, and has no way round and no room to circle {band} above the ground"
    return UnflyableLegError(f"{problem}; {advice}lower the cruise altitude, widen the bounds, or move the place", leg)


def _first_way(ways: Iterator[Way], leg: int) -> Way:
    try:
        return next(ways)
    except NoPathError as error:
        raise UnflyableLegError(str(error), leg) from None


def _footprint(passages: list[Passage], radius: float) -> shapely.Geometry:
    """Return what the wing flies over whichever of a site's passages it takes: their one point, or their one circle."""
    if len({each.centre for each in passages}) == 1 and passages[0].centre is not None:
        return shapely.Point(passages[0].centre).buffer(radius, quad_segs=4)
    points = {each.exit[:2] if len(passages) == 1 else each.entry[:2] for each in passages}
    return shapely.Point(*points) if len(points) == 1 else shapely.Point()


def _rank(draft: _Draft) -> tuple[bool, float]:
    """Return a key that puts first the shortest draft that can be flown, or else the one that gets furthest."""
    return (True, -draft.error.index) if draft.error else (False, length_of(draft.chain.arcs))
