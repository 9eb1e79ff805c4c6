"""A wing's routes in one layer: round the obstacles that are tall there, and over the others."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import compress, groupby, islice, product

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs.leg import FlyBy, Leg, Orbit
from skyhaul.planners.legs.planner import Call, InitialState, Site, UnflyableLegError
from skyhaul.planners.paths.airspace import Airspace, nearest_inside
from skyhaul.planners.paths.dubins import Pose
from skyhaul.planners.paths.path import sample_polyline
from skyhaul.planners.vehicles import LegContext
from skyhaul.planners.vehicles.fixed_wing import escapes, passages
from skyhaul.planners.vehicles.fixed_wing.chain import shortest_chain
from skyhaul.planners.vehicles.fixed_wing.connector import Connector
from skyhaul.planners.vehicles.fixed_wing.curve import Curve
from skyhaul.planners.vehicles.fixed_wing.heights import HEIGHT_TOLERANCE, Heights
from skyhaul.planners.vehicles.fixed_wing.passages import Passage
from skyhaul.planners.vehicles.fixed_wing.runways import Runways
from skyhaul.planners.vehicles.fixed_wing.speeds import Speeds
from skyhaul.scenarios.world.geometry import XY, free_point_in
from skyhaul.scenarios.world.places import Place

PLACE_MARGIN = 0.08  # turn radii between a circle and the edge of its place, for tracking errors
WORK_FACTOR, WORK_MARGIN = 1.03, 0.5  # a factor on the time of work, and seconds more, so that a gust costs no lap
CLIMB_OUT_DEPTH = 8.0  # m; a wing that is further than this under its cruise altitude must climb out
MAX_WAYS_OUT = 12  # of a no-fly zone, from which a route is tried

Target = list[Passage] | Place | Pose  # the passages through a site, or a place or a touchdown to land at


def lands_at(context: LegContext, site: Site) -> bool:
    """Return whether a wing lands at the site: on the runway of one of its ends, or anywhere that it is diverted to."""
    if site.purpose in ("field", "launch"):
        return True
    aircraft = context.aircraft
    is_diverted = bool(aircraft.ends) and site.place not in aircraft.ends
    return site.purpose == "end" and (is_diverted or aircraft.lands_to_end(context.places[site.place]))


class Layer:
    """Plans routes at the cruise speed in one airspace. They rise above the height `base`, m, only to pass roofs."""

    def __init__(self, context: LegContext, airspace: Airspace, base: float, speeds: Speeds, runways: Runways) -> None:
        self._context = context
        self._aircraft = context.aircraft
        self._places = context.places
        self._airspace = airspace
        self._timer = speeds.timer
        self._limits = speeds.limits
        self._runways = runways
        self._heights = Heights(context.aircraft, airspace, base, speeds.timer.wind)
        self._clearance = airspace.clearance / (2 if context.hurry else 1)
        self._chain_clearance = self._clearance + 3 * self._limits.shrinkage + 0.2  # the curve and its hulls leave it
        self._points: dict[Site, XY] = {}

    def point(self, site: Site) -> XY:
        """Return the centre of the site's circle, or the point to fly to. Raises `NoPathError` if there is no room."""
        if site not in self._points:
            self._points[site] = self._locate(site)
        return self._points[site]

    def polyline(self, start: InitialState | Site, goal: Site) -> Array:
        """Return the vertices of the shortest path from point to point, or raise `NoPathError`."""
        here = (start.position[0], start.position[1]) if isinstance(start, InitialState) else self.point(start)
        ends = [nearest_inside(self._airspace.inner, point) for point in (here, self.point(goal))]
        polyline = self._airspace.polyline(*ends)
        return polyline[:1] if self._is_there(start, goal) else polyline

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
            curve = self._curve(initial, [self._target_of(group, index) for index, group in enumerate(groups)])
        except UnflyableLegError as error:
            name, place = self._aircraft.name, groups[error.index][0].site.place
            message = f"{name} cannot get to {place} with a turn radius of {self._limits.radius:.0f} m: {error}"
            raise UnflyableLegError(message, sum(counts[: error.index])) from None
        last = groups[-1][0].site
        legs = curve.legs(counts, self._places[last.place].shape if last.purpose == "end" else None)
        if ends_in_place:
            hold = legs[-1].hold
            legs.append(replace(curve.leg(0.0, 0.0), hold=Orbit(hold.lap) if isinstance(hold, Orbit) else FlyBy()))
        return legs

    def landing(self, initial: InitialState, target: Place | Pose) -> Leg | None:
        """Return the shortest leg that lands in the place or at the touchdown, or None if there is none."""
        try:
            return self._curve(initial, [target]).legs([1])[0]
        except UnflyableLegError:
            return None

    def _curve(self, initial: InitialState, targets: list[Target]) -> Curve:
        """Return the certified curve from the initial state through the targets, or raise `UnflyableLegError`.

        It first climbs out to, and lands from, the base. If roofs are in the way of that, it tries the top for each.
        """
        if initial.landed and not initial.is_on_catapult(self._aircraft.pose):
            raise UnflyableLegError("it has landed, and has no catapult to launch it again", 0)
        height = min(float(self._airspace.world.height(initial.position)), self._aircraft.top_cruise_altitude)
        base, top = self._heights.base, self._heights.top
        climbs = [base if initial.landed or height < base - CLIMB_OUT_DEPTH else None]
        climbs += [top] if top > max(base, height + HEIGHT_TOLERANCE) else []
        descents = [base] if isinstance(targets[-1], list) else sorted({base, top, max(top, height)})
        errors = []
        for start, descent, climb in product(self._starts(initial), descents, climbs):
            try:
                starts = self._runways.climb_outs(initial, start, climb) if climb else [start] if start else []
                options = [
                    each if isinstance(each, list) else self._runways.approaches(each, descent) for each in targets
                ]
                return self._certified(starts, options, height)
            except UnflyableLegError as error:
                errors.append(error)
        no_way_out = UnflyableLegError("no way out of the no-fly zone is clear", 0)
        raise max(errors, key=lambda error: error.index, default=no_way_out)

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
        height = float(self._airspace.world.height(initial.position))
        start = self._runways.until_it_may_turn(start, height)
        area = shapely.union_all([each.shape for each in zones])
        is_clear = partial(self._runways.keeps_clear, heights=height + HEIGHT_TOLERANCE, exempt=zones)
        room = max(self._chain_clearance, self._runways.reach)
        yield from islice(escapes.ways_out(start, area, self._limits, room, is_clear), MAX_WAYS_OUT)

    def _certified(self, starts: list[Passage], options: list[list[Passage]], height: float) -> Curve:
        """Return the curve from `height`, m, through one passage of each list, or raise `UnflyableLegError`."""
        if not starts:
            raise UnflyableLegError("no climb-out clears the obstacles and the bounds", 0)
        if not all(options):
            raise UnflyableLegError("no approach clears the obstacles and the bounds", options.index([]))
        chain = shortest_chain(self._connector, [starts, *options])
        curve = Curve(self._timer, chain, self._limits)
        room = self._connector.graph.source_clearance([chain.passages[0].exit])
        curve.certify(self._connector.walls, self._clearance, room - self._chain_clearance + self._clearance)
        curve.set_heights(self._heights, height)
        return curve

    def _target_of(self, calls: list[Call], index: int) -> Target:
        """Return what would serve a group of calls at one place. `index` is that of the group, for an error."""
        site, limits = calls[0].site, self._limits
        try:
            point = self.point(site)
        except NoPathError as error:
            raise UnflyableLegError(str(error), index) from None
        if lands_at(self._context, site):
            return self._field_near(site) if site.purpose == "field" else self._places[site.place]
        if site.purpose == "pass":
            return list(passages.through(point))
        if site.purpose == "end":
            options = list(passages.into_a_circle(point, limits))
            room = self._connector.graph.wall_distances(np.array([option.centre for option in options]))
            if not (options := list(compress(options, room > limits.chain_radius + self._chain_clearance))):
                raise UnflyableLegError("it has no clear circle to end in", index)
            return options
        stays = [WORK_FACTOR * call.seconds + WORK_MARGIN for call in calls]
        return list(passages.round_a_circle(point, stays, limits, self._timer.wind, self._aircraft.cruise_speed))

    def _locate(self, site: Site) -> XY:
        name, place = site.place, self._places[site.place]
        if site.purpose == "field":
            return self._field_near(site)[:2]
        if lands_at(self._context, site):
            if place.usable_runway and math.dist(*place.usable_runway) < self._runways.min_length:
                raise NoPathError(f"the runway of {name} needs {self._runways.min_length:.0f} m inside the place")
            if any(self._runways.approaches(place, each) for each in (self._heights.base, self._heights.top)):
                return place.centre
            if obstruction := self._airspace.describe_obstruction(place):
                raise NoPathError(f"{name} has no ground clear of the obstacles{obstruction}")
            if (offset := self._runways.lanes.get(place)) and not self._runways.has_lane(place):
                beside = f"{abs(offset):.0f} m beside the centreline, clear of the other vehicles"
                raise NoPathError(f"{name} has no room for {self._aircraft.name} to land {beside}; widen it")
            if place.usable_runway and (crosswind := self._runways.too_much_crosswind(place.usable_runway)):
                raise NoPathError(f"across the runway of {name}, {crosswind}")
            if place.runway:
                raise NoPathError(f"obstacles or the bounds block the runway of {name}, or its approach into the wind")
            raise NoPathError(
                f"{name} has no strip of {self._runways.min_length:.0f} m with a clear approach to land on"
            )
        if site.purpose in ("pass", "end"):
            if point := free_point_in(place, self._free_space):
                return point
            raise NoPathError(f"{name} has no air clear of the obstacles{self._airspace.describe_obstruction(place)}")
        radius = self._limits.chain_radius
        needed = radius + PLACE_MARGIN * self._limits.radius
        centres = place.shape.buffer(-needed)
        if centres.is_empty:
            advice = f"it needs a radius of {math.ceil(1.001 * needed)} m"
            raise NoPathError(f"{name} is too small for {self._aircraft.name} to circle in: {advice}")
        if point := free_point_in(place, centres.intersection(self._circle_centres)):
            return point
        outer_radius = radius + self._chain_clearance
        problem = f"{name} has no circle of radius {outer_radius:.0f} m clear of the obstacles and bounds"
        raise NoPathError(problem + self._airspace.describe_obstruction(place))

    def _field_near(self, site: Site) -> Pose:
        """Return the touchdown on open ground that is nearest to the site's place."""
        if touchdown := next(self._runways.fields(np.array(self._places[site.place].centre)), None):
            return touchdown
        raise NoPathError(f"no open ground near {site.place} has a clear approach")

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
    def _free_space(self) -> shapely.Geometry:
        return self._with_room(self._airspace)

    @cached_property
    def _circle_centres(self) -> shapely.Geometry:
        """Where a circle may be centred. It passes no roof that would leave the wing no room to keep its stacking."""
        lowest, *higher = self._context.layers
        most = min(self._airspace.altitude, self._aircraft.top_cruise_altitude - self._aircraft.stack_offset)
        airspace = [lowest, *(each for each in higher if each.altitude <= most)][-1]
        return self._with_room(airspace).buffer(-1.01 * self._limits.chain_radius)

    def _with_room(self, airspace: Airspace) -> shapely.Geometry:
        """Return the area of an airspace that keeps the chain's clearance, with a metre to spare."""
        return airspace.free.buffer(airspace.clearance - self._chain_clearance - 1.0, join_style="mitre")


def _circle_key(call: Call) -> object:
    """Return a key that is equal for calls that can be served on one circle."""
    return call.site.place if call.site.purpose in ("handle", "stay") else object()
