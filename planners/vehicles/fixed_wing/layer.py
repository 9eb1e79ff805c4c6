"""A wing's routes in one layer: round the obstacles that are tall there, and over the others."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import compress, groupby, islice, pairwise, product
from typing import NamedTuple

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs.leg import FlyBy, Leg, Orbit
from skyhaul.planners.legs.planner import Call, InitialState, Site, UnflyableLegError
from skyhaul.planners.legs.weather import best_wind_height, better_wind_heights, strongest_wind
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.paths.dubins import Pose
from skyhaul.planners.paths.path import sample_polyline
from skyhaul.planners.vehicles import LegContext
from skyhaul.planners.vehicles.fixed_wing import escapes, passages
from skyhaul.planners.vehicles.fixed_wing.chain import Link, shortest_chain
from skyhaul.planners.vehicles.fixed_wing.connector import Connector
from skyhaul.planners.vehicles.fixed_wing.curve import Curve
from skyhaul.planners.vehicles.fixed_wing.heights import HEIGHT_TOLERANCE, Heights
from skyhaul.planners.vehicles.fixed_wing.hill_chains import HillChains
from skyhaul.planners.vehicles.fixed_wing.passages import Passage
from skyhaul.planners.vehicles.fixed_wing.runways import Joint, Runways
from skyhaul.planners.vehicles.fixed_wing.sites import Sites, lands_at
from skyhaul.planners.vehicles.fixed_wing.speeds import Speeds
from skyhaul.planners.vehicles.fixed_wing.spirals import Spirals
from skyhaul.planners.vehicles.fixed_wing.ways import Way, Ways
from skyhaul.scenarios.world.geometry import XY
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.wind import SURFACE_WIND_HEIGHT

WORK_FACTOR, WORK_MARGIN = 1.03, 0.5  # a factor on the time of work, and seconds more, so that a gust costs no lap
CLIMB_OUT_DEPTH = 8.0  # m; a wing that is further than this under its lowest cruise must climb out
LOADED_ENERGY = 2  # the index in `Leg.cost` of the energy with a full payload
MAX_WAYS_OUT = 12  # of a no-fly zone, from which a route is tried


class Target(NamedTuple):
    """The end of one leg of a route."""

    goal: list[Passage] | Place | Pose  # the passages through a site, or a place or a touchdown to land at
    point: XY
    height: float  # m above the ground, at which the leg prefers to fly
    arrival: float = 0.0  # s, roughly


class Layer:
    """Plans routes at the cruise speed in one airspace. Their usual height above the ground is `base`, m."""

    def __init__(self, context: LegContext, airspace: Airspace, base: float, speeds: Speeds, runways: Runways) -> None:
        self._context = context
        self._aircraft = context.aircraft
        self._places = context.places
        self._airspace = airspace
        self._timer = speeds.timer
        self._limits = speeds.limits
        self._runways = runways
        self._speeds = speeds
        self._world = airspace.world
        self.heights = Heights(context.aircraft, airspace, base, speeds.slopes)
        self._spirals = Spirals(self.heights, self._limits.chain_radius, self._has_room_to_circle)
        self._clearance = airspace.clearance / (2 if context.hurry else 1)
        self._chain_clearance = self._clearance + 3 * self._limits.shrinkage + 0.2  # the curve and its hulls leave it
        self.sites = Sites(context, airspace, self.heights, runways, self._limits, self._chain_clearance)

    def way(self, start: InitialState | Site, goal: Site, roughly: bool = False) -> Way:
        """Return the way by which a leg is costed, or raise `NoPathError`. `roughly` seeks none round the hills."""
        here = (start.position[0], start.position[1]) if isinstance(start, InitialState) else self.sites.point(start)
        way = self._ways.to_cost(here, self.sites.point(goal), roughly)
        return Way(way.polyline[:1], 0.0) if self._is_there(start, goal) else way

    def estimate(self, way: Way, call: Call) -> tuple[float, Array]:
        """Return the height above the ground whose wind suits a way best, m, and its estimated `Leg.cost` there."""
        timer = self._timer.at(call.departure)
        others = better_wind_heights(self._aircraft, timer.air, way.polyline[-1] - way.polyline[0])
        heights = [self._aircraft.cruise_altitude, *others] if self.heights.cruises else [self.heights.base]
        calm = [each for each in heights if math.hypot(*timer.air.wind_at(each)) <= strongest_wind(self._aircraft)]
        options = [(height, self._ways.cost(way, timer, call.pace, height)) for height in calm or heights]
        return options[best_wind_height([cost[LOADED_ENERGY] for _, cost in options])]

    def has_room_for(self, initial: InitialState) -> bool:
        """Return whether a route from this state can keep the whole clearance from the start on."""
        ahead = passages.continuation(initial, self._limits).exit
        room = self._connector.graph.wall_distances(np.array([initial.position[:2], ahead[:2]]))
        return initial.landed or bool(room.min() >= self._chain_clearance)

    def route(self, initial: InitialState, calls: list[Call]) -> list[Leg]:
        """Return a leg for each call, or raise `UnflyableLegError`. Calls in a row at one place share a circle.

        If the wing is at its last site already when that call comes, the last leg is empty.
        """
        before = calls[-2].site if len(calls) > 1 else initial
        passes_by = isinstance(before, Site) and before.purpose == "pass"
        ends_in_place = self._is_there(before, calls[-1].site) and not passes_by
        groups = [list(group) for _, group in groupby(calls[:-1] if ends_in_place else calls, key=_circle_key)]
        if not groups:
            return [self._timer.cruise_leg(sample_polyline(initial.position[None, :2]))]
        counts = [len(group) for group in groups]
        try:
            starts: list[InitialState | Site] = [initial, *(group[0].site for group in groups)]
            curve = self._curve(initial, [self._target_of(*each) for each in zip(starts, groups, range(len(groups)))])
        except UnflyableLegError as error:
            name, place = self._aircraft.name, groups[error.index][0].site.place
            message = f"{name} cannot get to {place} with a turn radius of {self._limits.radius:.0f} m: {error}"
            raise UnflyableLegError(message, sum(counts[: error.index])) from None
        last = groups[-1][0].site
        departures = [call.departure for call in calls]
        legs = curve.legs(counts, departures, self._places[last.place].shape if last.purpose == "end" else None)
        if ends_in_place:
            hold = legs[-1].hold
            legs.append(replace(curve.leg(0.0, 0.0), hold=Orbit(hold.lap) if isinstance(hold, Orbit) else FlyBy()))
        return legs

    def landing(self, initial: InitialState, target: Place | Pose) -> Leg | None:
        """Return the shortest leg that lands in the place or at the touchdown, or None if there is none."""
        point = target.centre if isinstance(target, Place) else target[:2]
        try:
            return self._curve(initial, [Target(target, point, self.heights.base)]).legs([1], [0.0])[0]
        except UnflyableLegError:
            return None

    def _curve(self, initial: InitialState, targets: list[Target]) -> Curve:
        """Return the certified curve from the initial state through the targets, or raise `UnflyableLegError`.

        It first climbs out to, and lands from, the base. If roofs are in the way of that, it tries the top for each,
        and among hills a height just above the floor.
        """
        if initial.landed and not initial.is_on_catapult(self._aircraft.pose):
            raise UnflyableLegError("it has landed, and has no catapult to launch it again", 0)
        ground = float(self._world.ground(initial.position[:2]))
        height = float(initial.position[2]) - ground
        base, top = self.heights.base, self.heights.top
        is_level = self._world.terrain is None and not self._timer.air.is_sheared
        climbs_out = initial.landed or height < (base if is_level else self.heights.floor) - CLIMB_OUT_DEPTH
        if self._world.terrain is None:
            height = min(height, self._aircraft.top_cruise_altitude)
        climbs: list[float | None] = [base, *self.heights.low_joints] if climbs_out else [None]
        climbs += [top] if top > max(base, height + HEIGHT_TOLERANCE) else []
        descents = [
            *sorted({base, top, max(top, height) if self._world.terrain is None else top}),
            *self.heights.low_joints,
        ]
        if is_level and height < base + HEIGHT_TOLERANCE:
            height = base
        errors = []
        lands = not isinstance(targets[-1].goal, list)
        for start, descent, climb in product(self._starts(initial), descents if lands else [base], climbs):
            try:
                starts = [start] if start else []
                if climb:
                    starts = self._runways.climb_outs(initial, start, Joint(self.heights, climb))
                options = [self._passages(each, descent) for each in targets]
                return self._certified(starts, options, targets, ground + height)
            except UnflyableLegError as error:
                errors.append(error)
        no_way_out = UnflyableLegError("no way out of the no-fly zone is clear", 0)
        raise max(errors, key=lambda error: error.index, default=no_way_out)

    def _passages(self, target: Target, descent: float) -> list[Passage]:
        """Return the passages that serve a target. Approaches begin `descent` m above the ground."""
        if isinstance(target.goal, list):
            return target.goal
        runways = self._runways.in_wind(self._timer.at(target.arrival).wind_at(SURFACE_WIND_HEIGHT))
        return runways.approaches(target.goal, Joint(self.heights, descent))

    def _starts(self, initial: InitialState) -> Iterator[Passage | None]:
        """Yield the passages to which the wing is committed, best first. On a catapult it is committed to none."""
        if initial.landed:
            yield None
            return
        start = passages.continuation(initial, self._limits)
        zones = self._airspace.zones_over((initial.position[0], initial.position[1]))
        if not zones:
            yield start
            return
        z = float(initial.position[2])

        def is_clear(points: Array) -> bool:
            return self._runways.keeps_clear(points, z + HEIGHT_TOLERANCE, zones) and self.heights.can_follow(points, z)

        start = self._runways.until_it_may_turn(start, z)
        area = shapely.union_all([each.shape for each in zones])
        room = max(self._chain_clearance, self._runways.reach)
        yield from islice(escapes.ways_out(start, area, self._limits, room, is_clear), MAX_WAYS_OUT)

    def _certified(
        self, starts: list[Passage], options: list[list[Passage]], targets: list[Target], first_z: float
    ) -> Curve:
        """Return the curve from `first_z`, m, through one passage of each list, or raise `UnflyableLegError`."""
        in_the_way = f"{'the terrain, ' if self._world.terrain else ''}the obstacles and the bounds"
        if not starts:
            raise UnflyableLegError(f"no climb-out clears {in_the_way}", 0)
        if not all(options):
            raise UnflyableLegError(f"no approach into the wind clears {in_the_way}", options.index([]))
        cruise_heights = [target.height for target in targets]
        if self._world.terrain:
            first = starts[0].entry if starts[0].profile else starts[0].exit
            points = [first[:2], *(target.point for target in targets)]
            ways = [self._ways.options(*ends) for ends in pairwise(points)]
            chains = HillChains(self._connector, self.heights, self._spirals)
            chain = chains.shortest([starts, *options], ways, first_z, cruise_heights)
        else:
            chain = shortest_chain([Link(self._connector)] * len(options), [starts, *options])
        curve = Curve(self._timer, chain, self._limits)
        room = self._connector.graph.source_clearance([chain.passages[0].exit])
        curve.certify(self._connector.walls, self._clearance, room - self._chain_clearance + self._clearance)
        curve.set_heights(self.heights, first_z, cruise_heights)
        return curve

    def _target_of(self, start: InitialState | Site, calls: list[Call], index: int) -> Target:
        """Return the end of the leg to a group of calls at one place. `index` is that of the group, for an error."""
        call, air = calls[0], self._timer.air
        height, arrival = self.heights.base, 0.0
        try:
            point = self.sites.point(call.site)
            if air.is_sheared or not air.is_steady:
                height, cost = self.estimate(self.way(start, call.site), call)
                arrival = max(call.departure, air.time) + float(cost[0])
            return Target(self._goal(calls, point, arrival), point, height, arrival)
        except NoPathError as error:
            raise UnflyableLegError(str(error), index) from None

    def _goal(self, calls: list[Call], point: XY, arrival: float) -> list[Passage] | Place | Pose:
        """Return what would serve a group of calls at one point, from the time `arrival`, s."""
        site, limits = calls[0].site, self._limits
        if lands_at(self._context, site):
            return self.sites.field_near(site) if site.purpose == "field" else self._places[site.place]
        if site.purpose == "pass":
            return list(passages.through(point))
        if site.purpose == "end":
            options = list(passages.into_a_circle(point, limits))
            room = self._connector.graph.wall_distances(np.array([option.centre for option in options]))
            if not (options := list(compress(options, room > limits.chain_radius + self._chain_clearance))):
                raise NoPathError("it has no clear circle to end in")
            if not (options := [each for each in options if each.centre and self.sites.is_level_enough(each.centre)]):
                raise NoPathError(f"it has no circle to end in, {self.sites.too_steep}")
            return options
        wind = self._timer.at(arrival).wind_at(self.heights.base)
        stays = [WORK_FACTOR * call.seconds + WORK_MARGIN for call in calls]
        return list(passages.round_a_circle(point, stays, limits, wind, self._aircraft.cruise_speed))

    def _has_room_to_circle(self, centre: Array) -> bool:
        room = self._connector.graph.wall_distances(centre[None])[0]
        return bool(room > self._limits.chain_radius + self._chain_clearance)

    def _is_there(self, start: InitialState | Site, goal: Site) -> bool:
        """Return whether getting from the start to the goal takes no flying."""
        if goal.purpose == "end" and self._aircraft.end is None:
            return True
        lands = lands_at(self._context, goal)
        if isinstance(start, InitialState):
            inside = shapely.contains_xy(self._places[goal.place].shape, *start.position[:2])
            return goal.purpose == "end" and bool(inside) and start.landed == lands
        return start.place == goal.place and not lands

    @cached_property
    def _connector(self) -> Connector:
        obstacles = shapely.union_all([obstacle.shape for obstacle in self._airspace.tall])
        smoother = self._context.smoother
        return Connector(self._airspace, obstacles, smoother, self._limits.chain_radius, self._chain_clearance)

    @cached_property
    def _ways(self) -> Ways:
        return Ways(self._airspace, self.heights, self._spirals, self._speeds)


def _circle_key(call: Call) -> object:
    """Return a key that is equal for calls that can be served on one circle."""
    return call.site.place if call.site.purpose in ("handle", "stay") else object()
