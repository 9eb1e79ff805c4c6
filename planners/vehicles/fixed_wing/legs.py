"""Leg planning for a wing, on one map and in one steady wind."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress, groupby, islice
from typing import cast

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.dynamics.vehicles.fixed_wing.winged import Winged
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs.leg import FlyBy, Landed, Leg, Orbit
from skyhaul.planners.legs.pace import Pace
from skyhaul.planners.legs.planner import Call, InitialState, Site, UnflyableLegError
from skyhaul.planners.paths.airspace import nearest_inside
from skyhaul.planners.paths.path import sample_polyline
from skyhaul.planners.smoothing.spline import TurnLimits
from skyhaul.planners.vehicles import LegContext
from skyhaul.planners.vehicles.fixed_wing import flying, passages
from skyhaul.planners.vehicles.fixed_wing.chain import Chain, shortest_chain
from skyhaul.planners.vehicles.fixed_wing.connector import Connector
from skyhaul.planners.vehicles.fixed_wing.curve import Curve
from skyhaul.planners.vehicles.fixed_wing.passages import Passage
from skyhaul.planners.vehicles.fixed_wing.runways import Runways
from skyhaul.scenarios.world.geometry import XY, free_point_in

MAX_WIND = 0.7  # of the minimum airspeed
PLACE_MARGIN = 0.08  # turn radii between a circle and the edge of its place, for tracking errors
HURRY_BANK_SHARE = 0.85  # of the bank limit, that turns may use in a hurry
WORK_FACTOR, WORK_MARGIN = 1.03, 0.5  # a factor on the time of work, and seconds more, so that a gust costs no lap
CLIMB_OUT_DEPTH = 8.0  # m; a wing that is further than this under its cruise altitude must climb out
ESTIMATE_SPACING = 40.0  # m between the points of a path that is only costed
MAX_FIELDS = 8  # patches of open ground that are tried for an emergency landing
SLOW_SHARES = (0.75, 0.5, 0.1)  # of the way from the minimum airspeed to the cruise speed, in the variants of a leg


class WingLegPlanner:
    """The `LegPlanner` of a wing. It plans each route whole, because the heading at one place depends on the next."""

    costs_are_fixed = False
    schedule_tolerance = 2.5

    def __init__(self, context: LegContext) -> None:
        self._aircraft, self._places, layers, smoother, wind, hurry, _ = context
        self._airspace = layers[0]
        aircraft, airspace = self._aircraft, self._airspace
        airframe = cast(Winged, aircraft.airframe)
        self._envelope = envelope = airframe.envelope
        # A wind that is too strong is capped, because an emergency landing must still be planned in it.
        self._uncapped_wind_speed = math.hypot(*wind)
        wind_speed = min(self._uncapped_wind_speed, MAX_WIND * envelope.least_airspeed)
        self._wind = np.array(wind) * wind_speed / max(self._uncapped_wind_speed, 1e-9)
        bank = max(HURRY_BANK_SHARE * airframe.limits.tilt_degrees if hurry else 0.0, envelope.bank_degrees)
        sharpness = GRAVITY * envelope.roll_rate / (aircraft.cruise_speed + wind_speed) ** 3
        self._limits = limits = TurnLimits(airframe.turn_radius(aircraft.cruise_speed, wind_speed, bank), sharpness)
        self._clearance = airspace.clearance / (2 if hurry else 1)
        self._chain_clearance = self._clearance + 3 * limits.shrinkage + 0.2  # the curve and its hulls leave the chain
        obstacles = shapely.union_all([obstacle.shape for obstacle in airspace.tall])
        self._connector = Connector(airspace, obstacles, smoother, limits.chain_radius, self._chain_clearance)
        self._timer = flying.LegTimer(aircraft, airspace.world, self._wind)
        self._runways = Runways(aircraft, airspace, limits, self._wind)
        self._points: dict[Site, XY] = {}
        self._approaches: dict[str, list[Passage]] = {}
        self._routes: dict[tuple[InitialState, tuple[Call, ...]], list[Leg]] = {}

    def check(self, site: Site) -> None:
        if self._uncapped_wind_speed > (limit := MAX_WIND * self._envelope.least_airspeed):
            raise NoPathError.too_windy(self._aircraft.name, self._uncapped_wind_speed, limit)
        self._point(site)

    def lands_at(self, site: Site) -> bool:
        return site.purpose == "end" and self._aircraft.lands_to_end(self._places[site.place])

    def idle_power(self, site: InitialState | Site, payload: float) -> float:
        if isinstance(site, InitialState) and site.landed:
            return 0.0
        return self._typical_lap.energy(payload)[0] * 3600 / self._typical_lap.seconds

    def estimate(
        self, start: InitialState | Site, goal: Site, roughly: bool = False, pace: Pace = Pace.CRUISE
    ) -> Array:
        """Return the `Leg.cost` of the shortest path from point to point, as if turning took no room."""
        here = (start.position[0], start.position[1]) if isinstance(start, InitialState) else self._point(start)
        ends = [nearest_inside(self._airspace.inner, point) for point in (here, self._point(goal))]
        polyline = self._airspace.polyline(*ends)
        path = sample_polyline(polyline[:1] if self._is_there(start, goal) else polyline, ESTIMATE_SPACING)
        return self._timer.cruise_leg(path).cost

    def variants(self, leg: Leg, layer: float, airborne: bool) -> Iterator[Leg]:
        """Yield slower versions of a level leg. Each begins and ends at the cruise speed."""
        if leg.path.length == 0 or np.ptp(self._airspace.world.height(leg.trajectory.positions)) > 1:
            return
        min_speed, cruise_speed = self._envelope.least_airspeed, self._aircraft.cruise_speed
        to_nearer_end = np.minimum(leg.path.arc_lengths, leg.path.length - leg.path.arc_lengths)
        slowest_squared = cruise_speed**2 - 2 * self._envelope.acceleration * to_nearer_end
        altitudes = np.full(len(leg.path.points), self._aircraft.cruise_altitude)
        for share in SLOW_SHARES:
            airspeeds = np.sqrt(np.maximum(slowest_squared, (min_speed + share * (cruise_speed - min_speed)) ** 2))
            yield replace(self._timer.leg(leg.path, altitudes, airspeeds, self._limits.radius), hold=leg.hold)

    def with_wait(self, leg: Leg, seconds: float) -> Iterator[Leg]:
        yield from ()

    def route(self, initial: InitialState, calls: Sequence[Call]) -> list[Leg]:
        if (key := (initial, tuple(calls))) not in self._routes:
            self._routes[key] = self._plan_route(initial, list(calls))
        return self._routes[key]

    def emergency_landing(self, initial: InitialState, spare_energy: float) -> tuple[str, Leg]:
        """Land on the runway that takes the least energy, if that is to spare; else on open ground; else ahead."""
        if initial.landed and math.hypot(*initial.velocity) < 1:
            return "", replace(self._timer.cruise_leg(sample_polyline(initial.position[None, :2])), hold=Landed())
        runways = (name for name, place in self._places.items() if place.runway)
        legs = {name: leg for name in runways if (leg := self._landing(initial, self._approaches_to(name)))}
        energies = {name: leg.energy(self._aircraft.capacity)[1] for name, leg in legs.items()}
        if energies and energies[best := min(energies, key=energies.__getitem__)] <= spare_energy:
            return best, legs[best]
        for approaches in islice(self._runways.field_approaches(initial.position[:2]), MAX_FIELDS):
            if leg := self._landing(initial, approaches):
                return "", leg
        height = self._airspace.world.height(initial.position)
        descent = self._runways.straight_descent(passages.continuation(initial, self._limits), height)
        curve = Curve(self._timer, Chain(list(descent.arcs), [descent], [0.0]), self._limits)
        return "", replace(curve.leg(0.0, descent.length), hold=Landed())

    def _plan_route(self, initial: InitialState, calls: list[Call]) -> list[Leg]:
        """Return a leg for each call. Calls in a row at one place share a circle.

        If the wing is at its last site already when that call comes, the last leg is empty.
        """
        before = calls[-2].site if len(calls) > 1 else initial
        passes_by = isinstance(before, Site) and before.purpose == "pass"
        ends_in_place = self._is_there(before, calls[-1].site) and not passes_by
        groups = [list(group) for _, group in groupby(calls[:-1] if ends_in_place else calls, key=_circle_key)]
        if not groups:
            return [self._timer.cruise_leg(sample_polyline(initial.position[None, :2]))]
        counts = [len(group) for group in groups]
        options = [self._passages_for(group) for group in groups]
        try:
            if not all(options):
                raise UnflyableLegError("it has no clear circle to end in", options.index([]))
            curve = self._certified_curve(initial, options)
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

    def _certified_curve(self, initial: InitialState, options: list[list[Passage]]) -> Curve:
        """Return the curve from the initial state through one passage of each list, or raise `UnflyableLegError`."""
        start = None if initial.landed else passages.continuation(initial, self._limits)
        too_low = self._airspace.world.height(initial.position) < self._aircraft.cruise_altitude - CLIMB_OUT_DEPTH
        starts = self._runways.climb_outs(initial, start) if too_low or start is None else [start]
        if not starts:
            raise UnflyableLegError("no climb-out clears the obstacles and the bounds", 0)
        chain = shortest_chain(self._connector, [starts, *options])
        curve = Curve(self._timer, chain, self._limits)
        room = self._connector.graph.source_clearance([chain.passages[0].exit])
        curve.certify(self._connector.walls, self._clearance, room - self._chain_clearance + self._clearance)
        return curve

    def _landing(self, initial: InitialState, approaches: list[Passage]) -> Leg | None:
        """Return the shortest leg that lands by one of the approaches, or None if there is none."""
        try:
            return self._certified_curve(initial, [approaches]).legs([1])[0] if approaches else None
        except UnflyableLegError:
            return None

    def _passages_for(self, calls: list[Call]) -> list[Passage]:
        """Return the passages, any one of which would serve a group of calls at one place."""
        site, limits = calls[0].site, self._limits
        if self.lands_at(site):
            return self._approaches_to(site.place)
        point = self._point(site)
        if site.purpose == "pass":
            return list(passages.through(point))
        if site.purpose == "end":
            options = list(passages.into_a_circle(point, limits))
            room = self._connector.graph.wall_distances(np.array([option.centre for option in options]))
            return list(compress(options, room > limits.chain_radius + self._chain_clearance))
        stays = [WORK_FACTOR * call.seconds + WORK_MARGIN for call in calls]
        return list(passages.round_a_circle(point, stays, limits, self._wind, self._aircraft.cruise_speed))

    def _approaches_to(self, name: str) -> list[Passage]:
        """Return the clear approaches to the runway of a place. There are none if it is too short."""
        if name not in self._approaches:
            strip = self._places[name].usable_runway
            long_enough = strip and math.dist(*strip) >= self._runways.min_length
            self._approaches[name] = self._runways.approaches(strip) if strip and long_enough else []
        return self._approaches[name]

    def _point(self, site: Site) -> XY:
        """Return the site's point, which is located once and cached."""
        if site not in self._points:
            self._points[site] = self._locate(site)
        return self._points[site]

    def _locate(self, site: Site) -> XY:
        """Return the centre of the site's circle, or the point to fly to. Raises `NoPathError` if there is no room."""
        name, place = site.place, self._places[site.place]
        if self.lands_at(site):
            if place.usable_runway and math.dist(*place.usable_runway) < self._runways.min_length:
                raise NoPathError(f"the runway of {name} needs {self._runways.min_length:.0f} m inside the place")
            if not self._approaches_to(name):
                raise NoPathError(f"obstacles or the bounds block the runway of {name}, or its approach into the wind")
            return place.centre
        if site.purpose in ("pass", "end"):
            if point := free_point_in(place, self._free_space):
                return point
            raise NoPathError(f"{name} has no air clear of the obstacles")
        radius = self._limits.chain_radius
        needed = radius + PLACE_MARGIN * self._limits.radius
        centres = place.shape.buffer(-needed)
        if centres.is_empty:
            advice = f"it needs a radius of {math.ceil(1.001 * needed)} m"
            raise NoPathError(f"{name} is too small for {self._aircraft.name} to circle in: {advice}")
        if point := free_point_in(place, centres.intersection(self._free_space.buffer(-1.01 * radius))):
            return point
        outer_radius = radius + self._chain_clearance
        raise NoPathError(f"{name} has no circle of radius {outer_radius:.0f} m clear of the obstacles and bounds")

    def _is_there(self, start: InitialState | Site, goal: Site) -> bool:
        """Return whether getting from the start to the goal takes no flying."""
        if goal.purpose == "end" and self._aircraft.end is None:
            return True
        if isinstance(start, InitialState):
            inside = shapely.contains_xy(self._places[goal.place].shape, *start.position[:2])
            return goal.purpose == "end" and bool(inside) and start.landed == self.lands_at(goal)
        return start.place == goal.place and not self.lands_at(goal)

    @cached_property
    def _free_space(self) -> shapely.Geometry:
        """The area that keeps the chain's clearance, with a metre to spare."""
        return self._airspace.free.buffer(self._airspace.clearance - self._chain_clearance - 1.0, join_style="mitre")

    @cached_property
    def _typical_lap(self) -> Leg:
        """One lap of the tightest circle, which gives the mean power of waiting in the air."""
        return self._timer.cruise_leg(flying.circle(np.array([self._limits.radius, 0.0]), (0.0, 0.0), 1.0))


def _circle_key(call: Call) -> object:
    """Return a key that is equal for calls that can be served on one circle."""
    return call.site.place if call.site.purpose in ("handle", "stay") else object()
