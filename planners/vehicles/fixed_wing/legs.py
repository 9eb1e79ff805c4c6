"""A wing's legs for one map and one wind."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby, islice
from typing import cast

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.dynamics.vehicles.fixed_wing.winged import Winged
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs import timing
from skyhaul.planners.legs.leg import FlyBy, Landed, Leg, Orbit
from skyhaul.planners.legs.planner import Call, InitialState, Site, UnflyableLegError
from skyhaul.planners.paths.airspace import nearest_inside
from skyhaul.planners.paths.path import straight_through
from skyhaul.planners.smoothing.spline import TurnLimits
from skyhaul.planners.vehicles import LegContext
from skyhaul.planners.vehicles.fixed_wing import flying, passages
from skyhaul.planners.vehicles.fixed_wing.chain import Chain, shortest_chain
from skyhaul.planners.vehicles.fixed_wing.connector import Connector
from skyhaul.planners.vehicles.fixed_wing.curve import Curve
from skyhaul.planners.vehicles.fixed_wing.passages import Passage
from skyhaul.planners.vehicles.fixed_wing.runways import RUNWAY_NEEDED, Runways
from skyhaul.scenarios.world.geometry import XY, spot_in

MAX_WIND = 0.7  # of the least airspeed
INSIDE = 0.08  # turn radii between a circle and the edge of its place, for tracking errors
STEEP_BANK = 0.85  # of the limit, in a hurry
WORK_SPARE = (1.03, 0.5)  # a factor on the time of work and seconds more, so that a gust does not cost a lap
AT_CRUISE = 8.0  # m; a wing further under its altitude than this must climb out
ESTIMATE_SPACING = 40.0  # m
FIELDS_TRIED = 8
SLOWER = (0.75, 0.5, 0.1)  # of the way from the least airspeed to the cruise speed


class WingLegs:
    """Every route is planned whole, because the heading at one place depends on the next."""

    costs_are_fixed = False
    schedule_tolerance = 2.5

    def __init__(self, context: LegContext) -> None:
        aircraft, places, (airspace,), smoother, wind, hurry, _ = context
        airframe = cast(Winged, aircraft.airframe)
        self._aircraft, self._airframe, self._places, self._airspace = aircraft, airframe, places, airspace
        most_wind, speed = MAX_WIND * airframe.envelope.least_airspeed, aircraft.cruise_speed
        self._true_wind_speed, wind_speed = math.hypot(*wind), min(math.hypot(*wind), most_wind)
        self._wind = np.array(wind) * wind_speed / max(self._true_wind_speed, 1e-9)  # it must still get down
        bank = max(STEEP_BANK * airframe.limits.tilt_degrees * hurry, airframe.envelope.bank_degrees)
        sharpness = GRAVITY * airframe.envelope.roll_rate / (speed + wind_speed) ** 3
        self.turns = TurnLimits(airframe.turn_radius(speed, wind_speed, bank), sharpness)
        self._clearance = aircraft.clearance / (2 if hurry else 1)
        self._distance = self._clearance + 3 * self.turns.shrinkage + 0.2  # the curve, and its hulls, leave the chain
        obstacles = shapely.union_all([obstacle.shape for obstacle in airspace.tall])
        self._connector = Connector(airspace, obstacles, smoother, self.turns.chain_radius, self._distance)
        self._graph = self._connector.graph
        self._timer = flying.LegTimer(aircraft, airspace.world, self._wind)
        self._runways = Runways(aircraft, airframe, airspace, self.turns, self._wind)
        self._points: dict[Site, XY] = {}
        self._approaches: dict[str, list[Passage]] = {}
        self._routes: dict[tuple[InitialState, tuple[Call, ...]], list[Leg]] = {}

    def check(self, site: Site) -> None:
        if self._true_wind_speed > MAX_WIND * self._airframe.envelope.least_airspeed:
            raise NoPathError(f"the wind of {self._true_wind_speed:.1f} m/s is too strong for {self._aircraft.name}")
        self._point(site)

    def lands_at(self, site: Site) -> bool:
        return site == Site(self._aircraft.end or "", "end") and self._places[site.place].runway is not None

    def idle_power(self, site: InitialState | Site, payload: float) -> float:
        if isinstance(site, InitialState) and site.landed:
            return 0.0
        return self._typical_lap.energy(payload)[0] * 3600 / self._typical_lap.seconds

    def estimate(self, start: InitialState | Site, goal: Site, roughly: bool = False) -> Array:
        """The shortest path from point to point, as if turning took no room."""
        here = (start.position[0], start.position[1]) if isinstance(start, InitialState) else self._point(start)
        ends = [nearest_inside(self._airspace.inner, point) for point in (here, self._point(goal))]
        polyline = self._airspace.polyline(*ends)
        return self._timer.level(
            straight_through(polyline[:1] if self._is_there(start, goal) else polyline, ESTIMATE_SPACING)
        ).cost

    def variants(self, leg: Leg, layer: float, airborne: bool) -> Iterator[Leg]:
        if leg.path.length == 0 or np.ptp(self._airspace.world.height(leg.trajectory.positions)) > 1:
            return
        envelope, arc_lengths = self._airframe.envelope, leg.path.arc_lengths
        gentlest = self._aircraft.cruise_speed**2 - 2 * envelope.acceleration * np.minimum(
            arc_lengths, arc_lengths[-1] - arc_lengths
        )
        for share in SLOWER:
            least = envelope.least_airspeed + share * (self._aircraft.cruise_speed - envelope.least_airspeed)
            airspeeds, altitudes = (
                np.sqrt(np.maximum(gentlest, least**2)),
                np.full(len(arc_lengths), self._aircraft.cruise_altitude),
            )
            slower = self._timer.leg(leg.path, altitudes, airspeeds, self.turns.radius)
            yield replace(slower, hold=leg.hold)

    def route(self, initial: InitialState, calls: Sequence[Call]) -> list[Leg]:
        if (initial, tuple(calls)) not in self._routes:
            self._routes[initial, tuple(calls)] = self._route(initial, list(calls))
        return self._routes[initial, tuple(calls)]

    def emergency_landing(self, initial: InitialState, spare_energy: float) -> tuple[str, Leg]:
        """On the runway that takes least energy, if that is to spare; else on open ground; else straight ahead."""
        if initial.landed and math.hypot(*initial.velocity) < 1:
            return "", replace(self._timer.level(straight_through(initial.position[None, :2])), hold=Landed())
        runways = {
            name: self._landing(initial, self._approaches_to(name))
            for name, place in self._places.items()
            if place.runway
        }
        costs = {name: leg.energy(self._aircraft.capacity)[1] for name, leg in runways.items() if leg}
        if costs and costs[best := min(costs, key=costs.__getitem__)] <= spare_energy:
            return best, runways[best]  # type: ignore[return-value]
        for options in islice(self._runways.fields((initial.position[0], initial.position[1])), FIELDS_TRIED):
            if leg := self._landing(initial, options):
                return "", leg
        down = self._runways.straight_down(
            passages.carrying_on(initial, self.turns), self._airspace.world.height(initial.position)
        )
        curve = Curve(self._timer, Chain(list(down.arcs), [down], [0.0]), self.turns)
        return "", replace(curve.leg(0.0, down.length), hold=Landed())

    def _route(self, initial: InitialState, calls: list[Call]) -> list[Leg]:
        """Calls in a row at one place share a circle."""
        before = calls[-2].site if len(calls) > 1 else initial
        arrived = self._is_there(before, calls[-1].site) and (
            isinstance(before, InitialState) or before.purpose != "pass"
        )
        groups = [list(group) for _, group in groupby(calls[: len(calls) - arrived], key=_shared_circle)]
        if not groups:
            return [self._timer.level(straight_through(initial.position[None, :2]))]
        firsts = np.cumsum([0, *map(len, groups)])
        options = [self._options(group) for group in groups]
        try:
            if not all(options):
                raise UnflyableLegError("it has no clear circle to end in", options.index([]))
            curve = self._curve(initial, options)
        except UnflyableLegError as error:
            place = groups[error.index][0].site.place
            message = (
                f"{self._aircraft.name} cannot get to {place} with a turn radius of {self.turns.radius:.0f} m: {error}"
            )
            raise UnflyableLegError(message, int(firsts[error.index])) from None
        last = groups[-1][0].site
        finish = self._places[last.place].shape if last.purpose == "end" else None
        legs = curve.legs([len(group) for group in groups], finish)
        if arrived:
            hold = Orbit(before_end.lap) if isinstance(before_end := legs[-1].hold, Orbit) else FlyBy()
            legs.append(replace(curve.leg(0.0, 0.0), hold=hold))
        return legs

    def _curve(self, initial: InitialState, options: list[list[Passage]]) -> Curve:
        start = None if initial.landed else passages.carrying_on(initial, self.turns)
        low = self._airspace.world.height(initial.position) < self._aircraft.cruise_altitude - AT_CRUISE
        starts = self._runways.climb_outs(initial, start) if low or start is None else [start]
        if not starts:
            raise UnflyableLegError("no climb-out clears the obstacles and the bounds", 0)
        curve = Curve(self._timer, shortest_chain(self._connector, [starts, *options]), self.turns)
        leaving = self._graph.leaving_distance([curve.chain.passages[0].exit]) - self._distance + self._clearance
        curve.certify(self._connector.walls, self._clearance, leaving)
        return curve

    def _landing(self, initial: InitialState, approaches: list[Passage]) -> Leg | None:
        try:
            return self._curve(initial, [approaches]).legs([1])[0] if approaches else None
        except UnflyableLegError:
            return None

    def _options(self, calls: list[Call]) -> list[Passage]:
        site = calls[0].site
        if self.lands_at(site):
            return self._approaches_to(site.place)
        if site.purpose == "pass":
            return list(passages.through(self._point(site)))
        if site.purpose == "end":
            options = list(passages.into_a_circle(self._point(site), self.turns))
            room = self._graph.room_at(np.array([option.centre for option in options]))
            return [option for option, free in zip(options, room) if free > self.turns.chain_radius + self._distance]
        stays = [WORK_SPARE[0] * call.seconds + WORK_SPARE[1] for call in calls]
        speed = self._aircraft.cruise_speed
        return list(
            passages.round_a_circle(
                self._point(site), stays, self.turns, lambda t: timing.ground_speeds(t, self._wind, speed)
            )
        )

    def _approaches_to(self, name: str) -> list[Passage]:
        if name not in self._approaches:
            strip = self._places[name].strip
            long_enough = strip and math.dist(*strip) >= RUNWAY_NEEDED * self._runways.stopping_distance
            self._approaches[name] = self._runways.approaches(strip) if strip and long_enough else []
        return self._approaches[name]

    def _point(self, site: Site) -> XY:
        """The centre of the site's circle, or the point to fly through."""
        if site not in self._points:
            self._points[site] = self._locate(site)
        return self._points[site]

    def _locate(self, site: Site) -> XY:
        name, place = site.place, self._places[site.place]
        if self.lands_at(site):
            needed = RUNWAY_NEEDED * self._runways.stopping_distance
            if place.strip and math.dist(*place.strip) < needed:
                raise NoPathError(f"the runway of {name} needs {needed:.0f} m inside the place")
            if not self._approaches_to(name):
                raise NoPathError(f"obstacles or the bounds block the runway of {name}, or its approach into the wind")
            return place.centre
        if site.purpose in ("pass", "end"):
            if point := spot_in(place, self._room):
                return point
            raise NoPathError(f"{name} has no air clear of the obstacles")
        radius, keep = self.turns.chain_radius, INSIDE * self.turns.radius
        centres = place.shape.buffer(-radius - keep)
        if centres.is_empty:
            needed = math.ceil(1.001 * (radius + keep))
            raise NoPathError(
                f"{name} is too small for {self._aircraft.name} to circle in: it needs a radius of {needed} m"
            )
        if point := spot_in(place, centres.intersection(self._room.buffer(-1.01 * radius))):
            return point
        raise NoPathError(
            f"{name} has no circle of radius {radius + self._distance:.0f} m clear of the obstacles and bounds"
        )

    def _is_there(self, start: InitialState | Site, goal: Site) -> bool:
        """Whether getting from one to the other takes no flying."""
        if goal.purpose == "end" and self._aircraft.end is None:
            return True
        if isinstance(start, InitialState):
            inside = shapely.contains_xy(self._places[goal.place].shape, *start.position[:2])
            return goal.purpose == "end" and bool(inside) and start.landed == self.lands_at(goal)
        return start.place == goal.place and not self.lands_at(goal)

    @cached_property
    def _room(self) -> shapely.Geometry:
        return self._airspace.free.buffer(self._aircraft.clearance - self._distance - 1.0, join_style="mitre")

    @cached_property
    def _typical_lap(self) -> Leg:
        return self._timer.level(flying.circle(np.array([self.turns.radius, 0.0]), (0.0, 0.0), 1.0))


def _shared_circle(call: Call) -> object:
    """Equal for calls that can be made on one circle."""
    return call.site.place if call.site.purpose in ("handle", "stay") else object()
