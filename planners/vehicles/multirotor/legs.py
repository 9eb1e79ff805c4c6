"""Leg planning for a multirotor: straight up, along a smooth curve at cruise altitude, and straight down."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs import timing
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.legs.pace import BestRange, Pace
from skyhaul.planners.legs.planner import Call, InitialState, Site, route_leg_by_leg
from skyhaul.planners.legs.trajectory import Trajectory
from skyhaul.planners.legs.weather import MIN_HEADWAY
from skyhaul.planners.paths.airspace import Airspace, nearest_inside, shortest_way_into
from skyhaul.planners.paths.path import Path, sample_polyline
from skyhaul.planners.smoothing import RefiningSmoother
from skyhaul.planners.smoothing.validation import validate_curve
from skyhaul.planners.vehicles import LegContext
from skyhaul.planners.vehicles.multirotor.flying import costed_leg, trim_power
from skyhaul.scenarios.world.geometry import XY, free_point_in

MIN_JOIN_COSINE = math.cos(math.radians(35))  # a new path this near the old direction is joined without stopping
MAX_STRAIN = 1.03  # times its top speed, or a wind that is stronger, that the least headway may take
MAX_STRAIN_SECONDS = 60.0  # for which it may fly beyond its envelope
SPOT_TOLERANCE = 0.25  # m within which two points count as one; for a goal, of the clearance if that is under 1 m
ON_SPOT_DEVIATIONS = 5.0  # of its position, within which a landed vehicle counts as on its spot
INSIDE_DEVIATIONS = 2.0  # of its position, by which it must then be inside the place
LAYER_TOLERANCE = 0.5  # m above a layer's altitude, up to which a vehicle is still in that layer
ESTIMATE_SPACING = 4.0  # m between the points of a path that is only costed
LANDING_REACH = 100.0  # clearances, within which an emergency landing looks for clear ground
BEARINGS = 16  # for which a rough estimate knows the cost of a metre
RAISED_LAYERS = 2  # above the cruise altitude, to which a variant of a leg may climb
LAYER_SHORTFALL = 0.3  # of the spacing of those layers, by which the limit of altitude may lower one
SLOWDOWNS = ((0.75, 15.0), (0.5, 10.0), (0.0, 2.0), (0.0, 6.0), (0.0, 14.0))  # a share of the speed, for so many s

XYZ = tuple[float, float, float]


class MultirotorLegPlanner:
    """The `LegPlanner` of a multirotor in one altitude layer.

    Into the wind it raises its airspeed, as far as it can, to keep its cruise speed over the ground.
    """

    costs_are_fixed = True
    schedule_tolerance = 0.5

    def __init__(self, context: LegContext, airspace: Airspace) -> None:
        self._aircraft, self._places, _, self._smoother, wind, _, self._own_spots = context
        self._airspace = airspace
        self._wind = np.array(wind)
        self._envelope = self._aircraft.airframe.envelope
        self.world, self.altitude = airspace.world, airspace.altitude
        self.locate_shared: Callable[[Site, bool], XYZ] | None = None  # replaces `locate` if there are other layers
        self._positions: dict[tuple[Site, bool], XYZ] = {}
        self._level_costs: dict[Pace, tuple[Array, Array]] = {}
        self._fixed_costs: dict[tuple[float, ...], Array] = {}
        self._escapes: dict[InitialState, Airspace] = {}
        self._legs: dict[tuple[InitialState | Site, Site, Pace], Leg] = {}

    def check(self, site: Site) -> None:
        """Work in the air needs a wind under the top speed. A vehicle that is flying has to land in any wind."""
        if (wind_speed := math.hypot(*self._wind)) > self._aircraft.top_speed and not self.lands_at(site):
            raise NoPathError.too_windy(self._aircraft.name, wind_speed, self._aircraft.top_speed)
        self._position(site)

    def estimate(
        self, start: InitialState | Site, goal: Site, roughly: bool = False, pace: Pace = Pace.CRUISE
    ) -> Array:
        """Return the `Leg.cost` along the unsmoothed path, or if `roughly` from a table of costs by bearing.

        From site to site it ignores the vehicle's own spots, so that like aircraft can share the estimate.
        """
        own_spot = isinstance(start, InitialState)
        initial = self._at_rest(start, own_spot) if isinstance(start, Site) else start
        here, there = (initial.position[0], initial.position[1]), self._goal(initial, goal, own_spot)
        if not roughly or math.dist(here, there[:2]) < self._aircraft.clearance:
            return self._plan_leg(initial, there, self.lands_at(goal), False, pace).cost
        steps = np.diff(self._airspace.polyline(tuple(self._way_in(initial, here)[-1].tolist()), there[:2]), axis=0)
        fixed, per_metre = self._rough_costs(initial.position[2], initial.landed, there[2], self.lands_at(goal), pace)
        bearings = np.rint(np.arctan2(steps[:, 1], steps[:, 0]) * BEARINGS / math.tau).astype(int)
        return fixed + np.hypot(*steps.T) @ per_metre[bearings]

    def variants(self, leg: Leg, layer: float, airborne: bool) -> Iterator[Leg]:
        room = self._aircraft.top_altitude - self.world.height(leg.trajectory.positions).max()
        lifts = {min(k * layer, room) for k in range(1, RAISED_LAYERS + 1) if room > (k - LAYER_SHORTFALL) * layer}
        changed = [timing.with_raised_cruise(leg.trajectory, lift, self._envelope.descent) for lift in sorted(lifts)]
        if airborne and leg.seconds:
            changed += [timing.time_scaled(leg.trajectory, share, seconds) for share, seconds in SLOWDOWNS]
        return (self._costed_leg(leg.path, each, leg.lands) for each in changed if each)

    def with_wait(self, leg: Leg, seconds: float) -> Iterator[Leg]:
        """Yield the leg with a hover at its start."""
        yield self._costed_leg(leg.path, timing.time_scaled(leg.trajectory, 0.0, seconds), leg.lands)

    def route(self, initial: InitialState, calls: Sequence[Call]) -> list[Leg]:
        return route_leg_by_leg(self.leg, initial, calls)

    def leg(self, start: InitialState | Site, goal: Site, pace: Pace = Pace.CRUISE) -> Leg:
        """Return the smooth leg from the start to the goal, which is planned once and cached."""
        if (key := (start, goal, pace)) not in self._legs:
            initial = self._at_rest(start) if isinstance(start, Site) else start
            self._legs[key] = self._plan_leg(initial, self._goal(initial, goal), self.lands_at(goal), True, pace)
        return self._legs[key]

    def lands_at(self, site: Site) -> bool:
        return site.purpose in ("handle", "end")

    def idle_power(self, site: InitialState | Site, payload: float) -> float:
        landed = site.landed if isinstance(site, InitialState) else self.lands_at(site)
        return 0.0 if landed else float(self._power_with(payload, np.zeros((1, 3)), np.zeros((1, 3)))[0])

    def emergency_landing(self, initial: InitialState, spare_energy: float) -> tuple[str, Leg]:
        """Brake and land on the nearest clear ground or, if none can be reached, straight down. No place is named."""
        runout = self._runout(initial)
        stop = _end_point(runout)
        rest_height = self._aircraft.airframe.rest_height
        if not initial.landed:
            with contextlib.suppress(NoPathError):
                area = shapely.Point(stop).buffer(LANDING_REACH * self._aircraft.clearance)
                spot = nearest_inside(self._airspace.free_space_near(area), stop)
                return "", self._plan_leg(initial, (*spot, self.world.ground(spot) + rest_height), True, smooth=False)
        return "", self._timed_leg(initial, runout, self.world.ground(stop) + rest_height, True)

    def locate(self, site: Site, own_spot: bool) -> XYZ:
        """Return where the vehicle stands or hovers at a site. Raises `NoPathError` if the place has no room.

        With `own_spot` that is the spot assigned to this vehicle, if it has a clear one. Otherwise it is the place's.
        """
        place = self._places[site.place]
        lands = self.lands_at(site)
        spots = self._own_spots if own_spot else {}
        if lands and site.place in spots and not spots[site.place]:
            raise NoPathError(f"{site.place} is too small to give {self._aircraft.name} a spot of its own")
        if not lands and (place.altitude or 0.0) > self._aircraft.max_altitude:
            top = min(self._aircraft.ceiling or math.inf, self._aircraft.max_altitude)
            limit = f"the limit of {top:g} m for {self._aircraft.name}"
            raise NoPathError(f"{site.place} is {place.altitude:g} m up, over {limit}; lower it or raise the limit")
        height = 0.0 if lands else min(place.altitude or self.altitude, self._aircraft.top_altitude)
        room = self._airspace.free_space_near(place.shape, min(height, self.altitude))
        assigned = spots.get(site.place)
        is_clear = assigned and shapely.contains_xy(room, *assigned)
        if assigned and not is_clear and self._airspace.clearance > self._aircraft.clearance:
            raise NoPathError(f"the spot of {self._aircraft.name} at {site.place} has no room for errors of position")
        if spot := assigned if is_clear else free_point_in(place, room):
            return *spot, self.world.ground(spot) + (height or self._aircraft.airframe.rest_height)
        needed = "ground" if lands else "air"
        raise NoPathError(
            f"{site.place} has no {needed} clear of the obstacles{self._airspace.describe_obstruction(place)}"
        )

    def _position(self, site: Site, own_spot: bool = True) -> XYZ:
        """Return the vehicle's position at a site, which is located once and cached."""
        if (site, own_spot) not in self._positions:
            self._positions[site, own_spot] = (self.locate_shared or self.locate)(site, own_spot)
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
        in a higher layer cannot come down to this one, so that raises `NoPathError`.
        """
        entry = nearest_inside(self._airspace.inner, point)
        if entry == point:
            return np.array([point, entry])
        beneath = self._beneath_zones(initial)
        free = nearest_inside(beneath.inner, point)
        is_above = self.locate_shared and self.world.height(initial.position) > self.altitude + LAYER_TOLERANCE
        if is_above and math.dist(free, point) > SPOT_TOLERANCE:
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

    def _rough_costs(
        self, start_z: float, from_ground: bool, end_z: float, lands: bool, pace: Pace
    ) -> tuple[Array, Array]:
        """Return the fixed `Leg.cost` of climbing, speeding up and coming down, and that of a metre on each bearing.

        For level flight, both come from a line fitted through the costs of two straight legs on each bearing, one twice
        as long. What any other start and end add to that is the same on every bearing.
        """
        length = 20 * (self._aircraft.top_speed if pace else self._aircraft.cruise_speed)

        def cost(end: complex, start_z: float, from_ground: bool, end_z: float, lands: bool) -> Array:
            initial = InitialState(np.array([0.0, 0.0, start_z]), np.zeros(3), from_ground)
            line = sample_polyline(np.array([(0, 0), (end.real, end.imag)]))
            return self._timed_leg(initial, line, end_z, lands, pace).cost

        if pace not in self._level_costs:
            z = float(self.world.ground((0.0, 0.0))) + self.altitude
            ends = np.exp(1j * np.arange(BEARINGS) * math.tau / BEARINGS) * length
            short, long = np.split(np.array([cost(end, z, False, z, False) for end in (*ends, *(2 * ends))]), 2)
            self._level_costs[pace] = (2 * short - long).mean(axis=0) - short[0], (long - short) / length
        offset, per_metre = self._level_costs[pace]
        if (key := (round(start_z), from_ground, round(end_z), lands, pace)) not in self._fixed_costs:
            self._fixed_costs[key] = offset + cost(length, start_z, from_ground, end_z, lands)
        return self._fixed_costs[key], per_metre

    def _plan_leg(self, initial: InitialState, goal: XYZ, lands: bool, smooth: bool, pace: Pace = Pace.CRUISE) -> Leg:
        """Plan the leg along the runout and then the shortest path, whose corners are rounded if `smooth`."""
        path = self._runout(initial)
        stop = _end_point(path)
        way_in = self._way_in(initial, stop)
        if math.dist(stop, goal[:2]) > SPOT_TOLERANCE * min(self._aircraft.clearance, 1.0):
            for ends in pairwise(way_in):  # it stops at each corner of these
                path = path.then(sample_polyline(np.array(ends)))
            polyline = self._airspace.polyline(tuple(way_in[-1].tolist()), goal[:2])
            self._check_headway(polyline)
            path = path.then(self._smooth(polyline, path) if smooth else sample_polyline(polyline, ESTIMATE_SPACING))
        leg = self._timed_leg(initial, path, goal[2], lands, pace)
        if smooth and path.length > 0 and isinstance(self._smoother, RefiningSmoother):
            costed = partial(self._costed_leg, lands=lands)
            return self._smoother.refine(leg, self._airspace, self._wind, partial(self._power_with, 0.0), costed)
        return leg

    def _check_headway(self, polyline: Array) -> None:
        """Raise `NoPathError` if the wind leaves no headway along some part of the polyline.

        In a wind over its envelope a vehicle strains even to hover, so it may creep only a short way to a landing.
        """
        top, wind_speed = self._aircraft.top_speed, math.hypot(*self._wind)
        if wind_speed <= (1 - MIN_HEADWAY) * top:
            return
        steps = np.diff(polyline, axis=0)
        lengths = np.maximum(np.hypot(*steps.T), 1e-9)
        airspeeds = np.hypot(*(MIN_HEADWAY * top * steps / lengths[:, None] - self._wind).T)
        strained = lengths[airspeeds > MAX_STRAIN * self._envelope.airspeed].sum() / (MIN_HEADWAY * top)  # s
        if airspeeds.max() > MAX_STRAIN * max(top, wind_speed) or strained > MAX_STRAIN_SECONDS:
            raise NoPathError.too_windy(self._aircraft.name, wind_speed, (1 - MIN_HEADWAY) * top)

    def _runout(self, initial: InitialState) -> Path:
        """Return the path that the vehicle needs to brake, cut short of any new obstacle. At rest it is one point."""
        if initial.runout is None:
            return sample_polyline(initial.position[None, :2])
        height = self.world.height(initial.position)  # it cannot count on climbing while it brakes
        room = self._beneath_zones(initial).free_space_near(
            shapely.multipoints(initial.runout.points).envelope, height, 1.0
        )
        blocked = np.flatnonzero(~shapely.dwithin(room, shapely.points(initial.runout.points), 1e-3))
        return initial.runout[: max(blocked[0], 1)] if len(blocked) else initial.runout

    def _smooth(self, polyline: Array, before: Path) -> Path:
        """Return a checked, smooth curve along the polyline. Where it can, it starts tangent to the path `before`."""
        radius = self._aircraft.cruise_speed**2 / (timing.TURNING_SHARE * self._envelope.acceleration)
        radius = max(radius, 2 * self._aircraft.clearance)
        first = polyline[1] - polyline[0]
        if before.length > 0 and before.tangents[-1] @ first > MIN_JOIN_COSINE * np.linalg.norm(first):
            with contextlib.suppress(NoPathError):  # with no room to swing round, it stops and then turns
                curve = self._smoother.smooth(polyline, self._airspace, radius, before.tangents[-1])
                return validate_curve(curve, polyline, self._airspace)
        cache = self._airspace.curves
        if (key := (polyline.tobytes(), radius)) not in cache:
            cache[key] = validate_curve(
                self._smoother.smooth(polyline, self._airspace, radius), polyline, self._airspace
            )
        return cache[key]

    def _timed_leg(self, initial: InitialState, path: Path, end_z: float, lands: bool, pace: Pace = Pace.CRUISE) -> Leg:
        """Return the leg that goes to cruise altitude, flies the path, and goes vertically to `end_z`, m."""
        envelope = self._envelope
        cruise_z = self.world.ground(path.points[0]) + self.altitude
        limits = (envelope.climb, envelope.descent, timing.VERTICAL_SHARE * envelope.acceleration)
        z, climb_rate = float(initial.position[2]), float(initial.velocity[2])
        speed = math.hypot(*initial.velocity[:2])
        parts = []
        level_from = 0  # the index in the path at which level flight begins
        if speed > 1e-6 and (abs(z - cruise_z) > 1e-3 or climb_rate) and initial.runout is not None:
            level_from = max(min(len(self._runout(initial).points), len(path.points)) - 1, 0)
        if level_from or path.length > 0:
            if level_from:  # it is off its altitude, so it brakes to a stop, and returns there meanwhile if it may
                braking = path[: level_from + 1]
                stop_z = z if z > cruise_z and not self._airspace.holds(braking.points) else cruise_z
                climb = timing.climb_profile(z, climb_rate, stop_z, *limits, False)
                parts.append(timing.with_climb(self._level_flight(braking, speed, stop_z, pace), climb))
                z, climb_rate, speed = stop_z, 0.0, 0.0
            climb = timing.climb_profile(z, climb_rate, cruise_z, *limits, False)
            parts.append(timing.vertical_trajectory(path.points[level_from], level_from, climb))
            z, climb_rate = cruise_z, 0.0
        if (rest := path[level_from:]).length > 0:
            level = self._level_flight(rest, speed, cruise_z, pace)
            parts.append(replace(level, samples=level.samples + level_from))
        if lands or not parts or end_z != cruise_z:
            stays_landed = initial.landed and lands and not parts
            climb = timing.climb_profile(end_z if stays_landed else z, climb_rate, end_z, *limits, lands)
            parts.append(timing.vertical_trajectory(path.points[-1], len(path.points) - 1, climb))
        return self._costed_leg(path, Trajectory.chain(parts), lands)

    def _level_flight(self, path: Path, first_speed: float, z: float, pace: Pace) -> Trajectory:
        """Return the quickest level flight along the path, at this pace in this wind, that ends at rest."""
        top, cruise_speed = self._aircraft.top_speed, self._aircraft.cruise_speed
        speeds = timing.ground_speeds(path.tangents, self._wind, top)
        if pace is Pace.BEST_RANGE:
            speeds = timing.ground_speeds(path.tangents, self._wind, self._best_range.airspeeds(path.tangents))
        elif pace is Pace.CRUISE:
            cruising = timing.ground_speeds(path.tangents, self._wind, cruise_speed)
            speeds = np.maximum(cruising, np.minimum(speeds, cruise_speed))
        speeds = np.clip(speeds, min(MIN_HEADWAY * top, cruise_speed), self._envelope.airspeed)
        return timing.fastest_trajectory(path, speeds, first_speed, self._envelope.acceleration, z)

    @cached_property
    def _best_range(self) -> BestRange:
        def power(mass: float, airspeeds: Array) -> Array:
            air = np.outer(airspeeds, (1.0, 0.0, 0.0))
            return trim_power(self._aircraft.params, np.array([mass]), np.zeros(2), air, np.zeros_like(air))[0]

        return BestRange(self._aircraft, self._wind, power)

    def _power_with(self, payload: float, velocities: Array, accelerations: Array) -> Array:
        """Return the electrical power, W, for each row of ground velocity and acceleration, with `payload` kg."""
        mass = np.array([self._aircraft.airframe.mass + payload])
        motion = map(np.ascontiguousarray, (velocities, accelerations))
        return trim_power(self._aircraft.params, mass, self._wind, *motion)[0]

    def _costed_leg(self, path: Path, trajectory: Trajectory, lands: bool) -> Leg:
        return costed_leg(self._aircraft, self._wind, path, trajectory, lands)


def _end_point(path: Path) -> XY:
    return tuple(path.points[-1].tolist())
