"""Leg planning for a multirotor in one layer: the way from spot to spot, and the height at which it is flown."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs import timing
from skyhaul.planners.legs.air import Air
from skyhaul.planners.legs.heights import HeightLimits, min_height
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.legs.pace import Pace
from skyhaul.planners.legs.planner import Call, InitialState, Site, route_leg_by_leg
from skyhaul.planners.legs.trajectory import TIME_STEP, Trajectory
from skyhaul.planners.legs.weather import MIN_HEADWAY, best_wind_height, better_wind_heights
from skyhaul.planners.paths.airspace import Airspace, nearest_inside, shortest_way_into
from skyhaul.planners.paths.hills import Climber, HillRouter
from skyhaul.planners.paths.path import Path, sample_polyline
from skyhaul.planners.smoothing import RefiningSmoother
from skyhaul.planners.smoothing.validation import validate_curve
from skyhaul.planners.vehicles import LegContext
from skyhaul.planners.vehicles.multirotor import spots
from skyhaul.planners.vehicles.multirotor.flying import costed_leg, power_along
from skyhaul.planners.vehicles.multirotor.rough_costs import RoughCosts
from skyhaul.planners.vehicles.multirotor.spots import XYZ, Spots
from skyhaul.planners.vehicles.multirotor.timer import Conditions, LegTimer, Track
from skyhaul.scenarios.world.geometry import XY
from skyhaul.scenarios.world.landing import Pads
from skyhaul.scenarios.world.world import Obstacle

MIN_JOIN_COSINE = math.cos(math.radians(35))  # a new path this near the old direction is joined without stopping
MAX_STRAIN = 1.03  # times its top speed, or a wind that is stronger, that the least headway may take
MAX_STRAIN_SECONDS = 60.0  # for which it may fly beyond its envelope
SPOT_TOLERANCE = 0.25  # m within which two points count as one; for a goal, of the clearance if that is under 1 m
ON_SPOT_DEVIATIONS = 5.0  # of its position, within which a landed vehicle counts as on its spot
INSIDE_DEVIATIONS = 2.0  # of its position, by which it must then be inside the place
LAYER_TOLERANCE = 0.5  # m above a layer's altitude, up to which a vehicle is still in that layer
ESTIMATE_SPACING = 4.0  # m between the points of a path that is only costed
MAX_TIMED_ESTIMATE = 5000.0  # m; over terrain, the estimate of a longer leg is a rough one
SEARCHED_SLOPE_SHARE = 0.93  # of the steepest climb and descent; rounding the crests of a profile takes the rest
SLOW_FLIGHT_COST = 0.98  # of cruise. It is truly a little more, but a route must not wander just to use up time
RAISED_LAYERS = 2  # above the cruise altitude, to which a variant of a leg may climb
LAYER_SHORTFALL = 0.3  # of the spacing of those layers, by which the limit of altitude may lower one
SLOWDOWNS = ((0.75, 15.0), (0.5, 10.0), (0.0, 2.0), (0.0, 6.0), (0.0, 14.0))  # a share of the speed, for so many s
EMPTY_ENERGY = 1  # the index in `Leg.cost` of the energy with no payload


class MultirotorLegPlanner:
    """The `LegPlanner` of a multirotor in one layer. It goes round what is tall there, and over the rest."""

    schedule_tolerance = 0.5

    def __init__(self, context: LegContext, airspace: Airspace) -> None:
        self._aircraft = context.aircraft
        self._places = context.places
        self._smoother = context.smoother
        self._air = context.air
        self._airspace = airspace
        self._envelope = self._aircraft.airframe.envelope
        self._timer = LegTimer(self._aircraft)
        self.spots = Spots(context, airspace)
        self.world, self.altitude = airspace.world, airspace.altitude
        self.costs_are_fixed = context.air.is_steady
        self.locate_shared: Callable[[Site, bool], XYZ] | None = (
            None  # replaces `Spots.locate` if there are other layers
        )
        self._has_higher_layer = airspace is not context.layers[-1]
        self._positions: dict[tuple[Site, bool], XYZ] = {}
        self._rough_costs: dict[tuple[XY, Pace, float], RoughCosts] = {}
        self._escapes: dict[InitialState, Airspace] = {}
        self._legs: dict[tuple[InitialState | Site, Site, Pace, float], Leg] = {}

    def check(self, site: Site) -> None:
        """Work in the air needs a wind under the top speed. A vehicle that is flying has to land in any wind."""
        if not self.lands_at(site) and self._air.is_steady:
            wind_speed = math.hypot(
                *self._air.wind_at(self._places[site.place].altitude or self._aircraft.cruise_altitude)
            )
            if wind_speed > self._aircraft.top_speed:
                raise NoPathError.too_windy(self._aircraft.name, wind_speed, self._aircraft.top_speed)
        self._position(site)

    def estimate(self, start: InitialState | Site, call: Call, roughly: bool = False) -> Array:
        """Return the `Leg.cost` along the unsmoothed path, or if `roughly` from tables.

        From site to site it ignores the vehicle's own spots, so that like aircraft can share the estimate.
        """
        own_spot = isinstance(start, InitialState)
        initial = self._at_rest(start, own_spot) if isinstance(start, Site) else start
        return self._cheapest(initial, self._goal(initial, call.site, own_spot), call, roughly)[1]

    def variants(self, leg: Leg, layer: float, airborne: bool) -> Iterator[Leg]:
        room = self._aircraft.top_altitude - self.world.height(leg.trajectory.positions).max()
        lifts = {min(k * layer, room) for k in range(1, RAISED_LAYERS + 1) if room > (k - LAYER_SHORTFALL) * layer}
        rates = self._envelope.climb, self._envelope.descent
        changed = [timing.with_raised_cruise(leg.trajectory, lift, *rates) for lift in sorted(lifts)]
        if airborne and leg.seconds:
            changed += [timing.time_scaled(leg.trajectory, share, seconds) for share, seconds in SLOWDOWNS]
        return (self._retimed(leg, each) for each in changed if each)

    def with_wait(self, leg: Leg, seconds: float) -> Iterator[Leg]:
        """Yield the leg with a hover at its start."""
        yield self._retimed(leg, timing.time_scaled(leg.trajectory, 0.0, seconds))

    def route(self, initial: InitialState, calls: Sequence[Call]) -> list[Leg]:
        return route_leg_by_leg(self.leg, initial, calls)

    def leg(self, start: InitialState | Site, call: Call) -> Leg:
        """Return the smooth leg from the start to the call's site, which is planned once and cached."""
        if (key := (start, call.site, call.pace, self._air.at(call.departure).time)) not in self._legs:
            initial = self._at_rest(start) if isinstance(start, Site) else start
            goal = self._goal(initial, call.site)
            conditions, *others = self._conditions(initial, goal, call)
            if others:
                conditions = self._cheapest(initial, goal, call, False)[0]
            self._legs[key] = self._plan_leg(initial, goal, self.lands_at(call.site), True, conditions)
        return self._legs[key]

    def lands_at(self, site: Site) -> bool:
        return spots.lands_at(site)

    def idle_power(self, site: InitialState | Site, payload: float) -> float:
        if site.landed if isinstance(site, InitialState) else self.lands_at(site):
            return 0.0
        if isinstance(site, InitialState):
            position = site.position
        else:
            place = self._places[site.place]
            position = np.array([*place.centre, self.world.ground(place.centre) + (place.altitude or self.altitude)])
        wind = self._air.winds_along(position, 0.0) if self._air.is_steady else np.zeros(2)  # a calm costs the most
        air = np.append(-wind, 0.0)[None]
        density_ratios = self._air.density_ratios(self._aircraft, position[2:])
        return power_along(self._aircraft, [self._aircraft.airframe.mass + payload], air, None, density_ratios).item()

    def emergency_landing(self, initial: InitialState, spare_energy: float) -> tuple[str, Leg]:
        """Brake and land on the nearest clear and level spot or, if none can be reached, straight down.

        No place is named.
        """
        runout = self._runout(initial)
        stop = _end_point(runout)
        conditions = Conditions(self._air, Pace.CRUISE, self._aircraft.cruise_altitude)
        for spot in [] if initial.landed else self.spots.for_an_emergency(stop):
            with contextlib.suppress(NoPathError):
                return "", self._plan_leg(initial, spot, True, False, conditions)
        z = float(self._pads.surface(stop)) + self._aircraft.airframe.rest_height
        track = self._track(initial, runout, z, True)
        unbounded = track.band._replace(highest=np.maximum(track.band.highest, track.band.lowest))
        return "", self._timer.leg(track._replace(band=unbounded), conditions)

    def _position(self, site: Site, own_spot: bool = True) -> XYZ:
        """Return the vehicle's position at a site, which is located once and cached."""
        if (site, own_spot) not in self._positions:
            self._positions[site, own_spot] = (self.locate_shared or self.spots.locate)(site, own_spot)
        return self._positions[site, own_spot]

    def _goal(self, initial: InitialState, site: Site, own_spot: bool = True) -> XYZ:
        """Return where a leg to the site ends. A vehicle that may well be standing on the spot stays where it is."""
        spot = self._position(site, own_spot)
        deviation = initial.position_deviation
        x, y, _ = initial.position.tolist()
        is_near = math.dist((x, y), spot[:2]) < max(ON_SPOT_DEVIATIONS * deviation, self._aircraft.clearance / 2)
        if not (is_near and (initial.landed or initial.is_taking_off) and self.lands_at(site)):
            return spot
        footprint = shapely.Point(x, y).buffer(INSIDE_DEVIATIONS * deviation + 1e-6)
        return (x, y, spot[2]) if self._places[site.place].shape.contains(footprint) else spot

    def _at_rest(self, site: Site, own_spot: bool = True) -> InitialState:
        return InitialState(np.array(self._position(site, own_spot)), np.zeros(3), self.lands_at(site))

    def _way_in(self, initial: InitialState, point: XY) -> Array:
        """Return the polyline from a point to the nearest one from which the path finder can start.

        From inside a no-fly zone that is the shortest way out, round any other obstacles. A vehicle that is over a roof
        which is tall here is left to a higher layer, if there is one, so that raises `NoPathError`.
        """
        entry = nearest_inside(self._airspace.inner, point)
        if entry == point:
            return np.array([point, entry])
        beneath = self._beneath_zones(initial)
        free = nearest_inside(beneath.inner, point)
        is_above = self.world.height(initial.position) > self.altitude + LAYER_TOLERANCE
        is_over_a_roof = is_above or self._tall_roofs_beneath(initial, np.array([point]))
        if self._has_higher_layer and is_over_a_roof and math.dist(free, point) > SPOT_TOLERANCE:
            raise NoPathError("it is over an obstacle")
        if beneath is self._airspace:
            return np.array([point, entry])
        return np.vstack([point, shortest_way_into(self._airspace.inner, beneath, free)])

    def _beneath_zones(self, initial: InitialState) -> Airspace:
        """Return the airspace without the no-fly zones that the vehicle is in."""
        if initial not in self._escapes:
            zones = self._airspace.zones_over((initial.position[0], initial.position[1]))
            self._escapes[initial] = self._airspace.without(zones) if zones else self._airspace
        return self._escapes[initial]

    def _conditions(self, initial: InitialState, goal: XYZ, call: Call) -> list[Conditions]:
        """Return the conditions at each height at which the leg may cruise. The first is the one that it prefers.

        Between two ends that are both above the cruise altitude, it stays as high as the lower one.
        """
        air, cruise_altitude = self._air.at(call.departure), self._aircraft.cruise_altitude
        preferred = cruise_altitude
        others = better_wind_heights(self._aircraft, air, goal[:2] - initial.position[:2])
        if self.altitude > cruise_altitude and not (initial.landed and self.lands_at(call.site)):
            lower_end = min(self.world.height(initial.position), self.world.height(goal), self.altitude)
            preferred = max(preferred, float(lower_end))
        return [Conditions(air, call.pace, height) for height in (preferred, *others)]

    def _cheapest(self, initial: InitialState, goal: XYZ, call: Call, roughly: bool) -> tuple[Conditions, Array]:
        """Return the conditions of the best height for a leg, and its estimated cost there."""
        lands, distance = self.lands_at(call.site), math.dist(initial.position[:2], goal[:2])
        options, errors = [], []
        for conditions in self._conditions(initial, goal, call):
            try:
                if roughly and distance >= self._aircraft.clearance:
                    cost = self._rough_cost(initial, goal, lands, conditions, goes_round_hills=False)
                elif self._hills and distance > MAX_TIMED_ESTIMATE:
                    cost = self._rough_cost(initial, goal, lands, conditions, goes_round_hills=True)
                else:
                    cost = self._plan_leg(initial, goal, lands, False, conditions).cost
                options.append((conditions, cost))
            except NoPathError as error:
                errors.append(error)
        if not options:
            raise errors[0]
        return options[best_wind_height([cost[EMPTY_ENERGY] for _, cost in options])]

    def _rough_cost(
        self, initial: InitialState, goal: XYZ, lands: bool, conditions: Conditions, goes_round_hills: bool
    ) -> Array:
        """Return the cost of a leg from tables. In a higher layer, it is taken to fly at that altitude throughout."""
        air, pace, height = conditions
        if self.altitude > self._aircraft.cruise_altitude:
            height = max(height, self.altitude)
        if (key := (air.wind_at(height), pace, height)) not in self._rough_costs:
            self._rough_costs[key] = RoughCosts(self._aircraft, *key)
        tables = self._rough_costs[key]
        start = tuple(self._way_in(initial, (initial.position[0], initial.position[1]))[-1].tolist())
        polyline = self._airspace.polyline(start, goal[:2])
        first, last = self.world.ground([start, goal[:2]]).tolist()
        ends = (initial.position[2] - first, initial.landed), (goal[2] - last, lands)
        if not self._hills:
            return tables.level(polyline, *ends)
        if goes_round_hills:
            polyline = self._hills.polyline(start, goal[:2])
        if (waiting := self._hills.waiting(polyline)) == math.inf:
            return self._plan_leg(initial, goal, lands, False, conditions).cost  # it may still get past the cliff
        return tables.level(polyline, *ends) + tables.of_slopes(last - first, waiting)

    def _plan_leg(self, initial: InitialState, goal: XYZ, lands: bool, smooth: bool, conditions: Conditions) -> Leg:
        """Plan the leg along the runout and then the cheapest path, whose corners are rounded if `smooth`."""
        path = self._runout(initial)
        stop = _end_point(path)
        if math.dist(stop, goal[:2]) > SPOT_TOLERANCE * min(self._aircraft.clearance, 1.0):
            way_in = self._way_in(initial, stop)
            for ends in pairwise(way_in):  # it stops at each corner of these
                path = path.then(sample_polyline(np.array(ends)))
            polyline = (self._hills or self._airspace).polyline(tuple(way_in[-1].tolist()), goal[:2])
            self._check_headway(polyline, np.array(conditions.air.wind_at(conditions.height)))
            path = path.then(self._smooth(polyline, path) if smooth else sample_polyline(polyline, ESTIMATE_SPACING))
        track = self._track(initial, path, goal[2], lands)
        leg = self._timer.leg(track, conditions)
        if self.world.wind.profile and path.length > 0:
            self._check_airspeeds(leg, conditions.air, initial.landed)
        return self._refined(leg, track, conditions) if smooth and path.length > 0 else leg

    def _track(self, initial: InitialState, path: Path, end_z: float, lands: bool) -> Track:
        track = Track(initial, path, self._height_limits.along(path.points), end_z, lands)
        count = 1 if initial.runout is None else min(len(self._runout(initial).points), len(path.points))
        _, lowest, highest = track.band
        for building in self._tall_roofs_beneath(initial, path.points[:count]):
            is_over_it = shapely.dwithin(building.shape, shapely.points(path.points), self._aircraft.clearance)
            over_it = np.minimum(self.world.roof(building) + self._airspace.clearance, highest)
            np.maximum(lowest, over_it, out=lowest, where=is_over_it)
        if initial.runout is None:
            return track
        return track._replace(runout_end=count - 1, may_sink_while_braking=self._airspace.holds(path.points[:count]))

    def _tall_roofs_beneath(self, initial: InitialState, points: Array) -> list[Obstacle]:
        """Return the buildings at these points that are tall in this layer, but are under the vehicle now."""
        near = self._airspace.obstacle_index.near(shapely.multipoints(points), self._aircraft.clearance)
        return [each for each in near if self.world.roof(each) < initial.position[2] + self._aircraft.clearance / 2]

    def _refined(self, leg: Leg, track: Track, conditions: Conditions) -> Leg:
        """Return the leg as a `RefiningSmoother` improves it, which it can do only over level ground and low roofs."""
        if not isinstance(self._smoother, RefiningSmoother) or self._hills or not track.is_level(conditions.height):
            return leg
        wind = np.array(conditions.air.wind_at(conditions.height))

        def power(velocities: Array, accelerations: Array) -> Array:
            airs = velocities - (*wind, 0.0)
            return power_along(self._aircraft, [self._aircraft.airframe.mass], airs, accelerations)[0]

        costed = partial(costed_leg, self._aircraft, conditions.air, lands=track.lands)
        refined = self._smoother.refine(leg, self._airspace, wind, power, costed)
        is_level = track._replace(band=self._height_limits.along(refined.path.points)).is_level(conditions.height)
        return refined if is_level else leg

    def _check_headway(self, polyline: Array, wind: Array) -> None:
        """Raise `NoPathError` if the wind, m/s, leaves no headway along some part of the polyline.

        In a wind over its envelope a vehicle strains even to hover, so it may creep only a short way to a landing.
        """
        top, wind_speed = self._aircraft.top_speed, math.hypot(*wind)
        if wind_speed <= (1 - MIN_HEADWAY) * top:
            return
        steps = np.diff(polyline, axis=0)
        lengths = np.maximum(np.hypot(*steps.T), 1e-9)
        airspeeds = np.hypot(*(MIN_HEADWAY * top * steps / lengths[:, None] - wind).T)
        strained = lengths[airspeeds > MAX_STRAIN * self._envelope.airspeed].sum() / (MIN_HEADWAY * top)  # s
        if airspeeds.max() > MAX_STRAIN * max(top, wind_speed) or strained > MAX_STRAIN_SECONDS:
            raise NoPathError.too_windy(self._aircraft.name, wind_speed, (1 - MIN_HEADWAY) * top)

    def _check_airspeeds(self, leg: Leg, air: Air, from_ground: bool) -> None:
        """Raise `NoPathError` if a wind that the leg meets higher up or later leaves it no headway.

        A vehicle that is flying already is allowed as much strain as in `_check_headway`.
        """
        trajectory, top = leg.trajectory, self._aircraft.top_speed
        winds = air.winds_along(trajectory.positions, TIME_STEP * np.arange(len(trajectory.positions)))
        airspeeds, wind_speeds = np.hypot(*(trajectory.velocities[:, :2] - winds).T), np.hypot(*winds.T)
        limits = MAX_STRAIN * (top if from_ground else np.maximum(top, wind_speeds))
        strained = TIME_STEP * np.count_nonzero(airspeeds > MAX_STRAIN * self._envelope.airspeed)
        is_too_fast = (airspeeds > limits) & (wind_speeds > (1 - MIN_HEADWAY) * top)
        if is_too_fast.any() or strained > MAX_STRAIN_SECONDS:
            raise NoPathError.too_windy(self._aircraft.name, float(wind_speeds.max()), (1 - MIN_HEADWAY) * top)

    def _runout(self, initial: InitialState) -> Path:
        """Return the path that the vehicle needs to brake, cut short of any new obstacle. At rest it is one point."""
        if initial.runout is None:
            return sample_polyline(initial.position[None, :2])
        z = initial.position[2]  # it cannot count on climbing while it brakes
        room = self._beneath_zones(initial).free_space_near(shapely.multipoints(initial.runout.points).envelope, z, 1.0)
        blocked = np.flatnonzero(~shapely.dwithin(room, shapely.points(initial.runout.points), 1e-3))
        return initial.runout[: max(blocked[0], 1)] if len(blocked) else initial.runout

    def _smooth(self, polyline: Array, before: Path) -> Path:
        """Return a checked, smooth curve along the polyline. Where it can, it starts tangent to the path `before`."""
        radius = self._aircraft.cruise_speed**2 / (timing.TURNING_SHARE * self._envelope.acceleration)
        radius = max(radius, 2 * self._aircraft.clearance)
        airspace = self._airspace
        if self._hills and self._hills.goes_round(polyline):  # a smoother would cut its corners, which lie in free air
            line = shapely.LineString(polyline).buffer(airspace.clearance, join_style="mitre", cap_style="square")
            airspace = airspace.within(
                line.union(shapely.Point(polyline[0]).buffer(radius, 2)) if before.length else line
            )
        first = polyline[1] - polyline[0]
        if before.length > 0 and before.tangents[-1] @ first > MIN_JOIN_COSINE * np.linalg.norm(first):
            with contextlib.suppress(NoPathError):  # with no room to swing round, it stops and then turns
                curve = self._smoother.smooth(polyline, airspace, radius, before.tangents[-1])
                return validate_curve(curve, polyline, self._airspace)
        cache = self._airspace.curves
        if (key := (polyline.tobytes(), radius)) not in cache:
            cache[key] = validate_curve(self._smoother.smooth(polyline, airspace, radius), polyline, self._airspace)
        return cache[key]

    def _retimed(self, leg: Leg, trajectory: Trajectory) -> Leg:
        return costed_leg(self._aircraft, leg.air or self._air, leg.path, trajectory, leg.lands)

    @cached_property
    def _height_limits(self) -> HeightLimits:
        return HeightLimits(self._aircraft, self._airspace)

    @cached_property
    def _pads(self) -> Pads:
        return Pads(self.world, self._places.values())

    @cached_property
    def _hills(self) -> HillRouter | None:
        """The finder of ways round hills, if there is terrain."""
        if self.world.terrain is None:
            return None
        aircraft, clearance = self._aircraft, self._airspace.clearance
        heights = min_height(aircraft), aircraft.cruise_altitude, max(aircraft.top_altitude, aircraft.cruise_altitude)
        slopes = self._envelope.climb / aircraft.cruise_speed, self._envelope.descent / aircraft.cruise_speed
        slopes = SEARCHED_SLOPE_SHARE * slopes[0], SEARCHED_SLOPE_SHARE * slopes[1]
        return HillRouter(self._airspace, Climber(*heights, *slopes, clearance, SLOW_FLIGHT_COST))


def _end_point(path: Path) -> XY:
    return tuple(path.points[-1].tolist())
