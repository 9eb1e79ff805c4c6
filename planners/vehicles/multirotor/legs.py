"""A multirotor's legs: straight up, along a smooth curve at cruise altitude, and straight down."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import shapely

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.vectors import subtract, vector
from skyhaul.dynamics.vehicles.multirotor.forces import trim
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs import timing
from skyhaul.planners.legs.leg import FlightMode, Hover, Landed, Leg, Segment
from skyhaul.planners.legs.planner import Call, InitialState, Site, route_by
from skyhaul.planners.legs.trajectory import Trajectory
from skyhaul.planners.paths.airspace import Airspace, nearest_inside
from skyhaul.planners.paths.path import Path, straight_through
from skyhaul.planners.smoothing import RefiningSmoother
from skyhaul.planners.smoothing.vetting import vetted
from skyhaul.planners.vehicles import LegContext
from skyhaul.scenarios.world.geometry import XY, spot_in
from skyhaul.scenarios.world.world import World

GENTLE_TURN = math.cos(math.radians(35))  # a new path within this of the old direction is joined without stopping
MIN_HEADWAY = 0.1  # of the top airspeed, that the wind must leave
VERTICAL_SHARE = 0.6  # of the acceleration limit; climbing leaves the rotors less to spare
SAME_SPOT = 0.25  # of the clearance
ESTIMATE_SPACING = 4.0  # m
LANDING_REACH = 100.0  # clearances, within which clear ground is looked for
BEARINGS = 16  # for which a rough estimate knows the price of a metre
LAYERS = 2  # above the cruise altitude
PACES = ((0.75, 15.0), (0.5, 10.0), (0.0, 2.0), (0.0, 6.0), (0.0, 14.0))  # a share of the pace, for so many seconds

XYZ = tuple[float, float, float]


@kernel
def _power(param_rows: Array, masses: Array, wind: Array, velocities: Array, accelerations: Array) -> Array:
    power = np.empty((len(masses), len(velocities)))
    for load, mass in enumerate(masses):
        for row in range(len(velocities)):
            air = subtract(vector(velocities[row]), (wind[0], wind[1], 0.0))
            power[load, row] = trim(param_rows[0], mass, air, vector(accelerations[row]))[1]
    return power


class MultirotorLegs:
    """Plans in one altitude layer. It cruises faster into wind, so as to keep its cruise speed over the ground."""

    costs_are_fixed = True
    schedule_tolerance = 0.5

    def __init__(self, context: LegContext, airspace: Airspace) -> None:
        self._aircraft, self._places, _, self._smoother, wind, hurry, self._own_berths = context
        self._airspace, self._wind, self._envelope = airspace, np.array(wind), self._aircraft.airframe.envelope
        self._airspeed = self._envelope.airspeed if hurry else self._aircraft.cruise_speed
        self._too_windy = math.hypot(*wind) > (1 - MIN_HEADWAY) * self._envelope.airspeed
        self.world, self.altitude = airspace.world, airspace.altitude
        self.shared_berth: Callable[[Site, bool], XYZ] | None = None  # among layers
        self._berths: dict[tuple[Site, bool], XYZ] = {}
        self._rough: dict[tuple[float, ...], tuple[Array, Array]] = {}
        self._legs: dict[tuple[InitialState | Site, Site], Leg] = {}

    def check(self, site: Site) -> None:
        if self._too_windy:
            raise NoPathError(f"the wind of {math.hypot(*self._wind):.1f} m/s is too strong for {self._aircraft.name}")
        self._berth(site)

    def estimate(self, start: InitialState | Site, goal: Site, roughly: bool = False) -> Array:
        """From site to site it goes by the places' centres, so that like aircraft can share it."""
        own = isinstance(start, InitialState)
        start, there = self._resting(start, own) if isinstance(start, Site) else start, self._berth(goal, own)
        here, lands = (start.position[0], start.position[1]), self.lands_at(goal)
        if not roughly or math.dist(here, there[:2]) < self._aircraft.clearance:
            return self._leg(start, there, lands, smooth=False).cost
        steps = np.diff(self._airspace.polyline(self._entry(start, here), there[:2]), axis=0)
        hop, per_metre = self._rough_costs(start.position[2], start.landed, there[2], lands)
        bearings = np.rint(np.arctan2(steps[:, 1], steps[:, 0]) * len(per_metre) / math.tau).astype(int)
        return hop + np.hypot(*steps.T) @ per_metre[bearings]

    def variants(self, leg: Leg, layer: float, airborne: bool) -> Iterator[Leg]:
        changed = [timing.lifted(leg.trajectory, k * layer, self._envelope.descent) for k in range(1, LAYERS + 1)]
        changed += [timing.paced(leg.trajectory, *each) for each in (PACES if airborne and leg.seconds else ())]
        return (self._costed(leg.path, each, leg.lands) for each in changed if each)

    def route(self, initial: InitialState, calls: Sequence[Call]) -> list[Leg]:
        return route_by(self.leg, initial, calls)

    def leg(self, start: InitialState | Site, goal: Site) -> Leg:
        if (start, goal) not in self._legs:
            initial = self._resting(start) if isinstance(start, Site) else start
            self._legs[start, goal] = self._leg(initial, self._berth(goal), self.lands_at(goal), smooth=True)
        return self._legs[start, goal]

    def lands_at(self, site: Site) -> bool:
        return site.purpose in ("handle", "end")

    def idle_power(self, site: InitialState | Site, payload: float) -> float:
        landed = site.landed if isinstance(site, InitialState) else self.lands_at(site)
        still, mass = np.zeros((1, 3)), np.array([self._aircraft.airframe.mass + payload])
        return 0.0 if landed else float(_power(self._aircraft.params, mass, self._wind, still, still)[0, 0])

    def emergency_landing(self, initial: InitialState, spare_energy: float) -> tuple[str, Leg]:
        runout, rest = self._runout(initial), self._aircraft.airframe.rest_height
        if not initial.landed:
            with contextlib.suppress(NoPathError):
                near = self._airspace.ground_near(
                    shapely.Point(_end(runout)).buffer(LANDING_REACH * self._aircraft.clearance)
                )
                spot = nearest_inside(near, _end(runout))
                return "", self._leg(initial, (*spot, self.world.ground(spot) + rest), True, smooth=False)
        return "", self._fly(initial, runout, self.world.ground(_end(runout)) + rest, True)

    def own_berth(self, site: Site, own: bool) -> XYZ:
        """Where it stands or hovers: on the vehicle's `own` spot if it has a clear one, else on the place's."""
        place, lands, berths = self._places[site.place], self.lands_at(site), self._own_berths if own else {}
        if lands and site.place in berths and not berths[site.place]:
            raise NoPathError(f"{site.place} is too small to give {self._aircraft.name} a spot of its own")
        height = 0.0 if lands else place.altitude or self.altitude
        room, berth = self._airspace.ground_near(place.shape, min(height, self.altitude)), berths.get(site.place)
        if spot := berth if berth and shapely.contains_xy(room, *berth) else spot_in(place, room):
            return *spot, self.world.ground(spot) + (height or self._aircraft.airframe.rest_height)
        raise NoPathError(
            f"{site.place} has no {'ground' if lands else 'air'} clear of the obstacles{self._airspace.culprit(place)}"
        )

    def _berth(self, site: Site, own: bool = True) -> XYZ:
        if (site, own) not in self._berths:
            self._berths[site, own] = (self.shared_berth or self.own_berth)(site, own)
        return self._berths[site, own]

    def _resting(self, site: Site, own: bool = True) -> InitialState:
        return InitialState(np.array(self._berth(site, own)), np.zeros(3), self.lands_at(site))

    def _entry(self, start: InitialState, point: XY) -> XY:
        """Into the room for polylines. One that is over a roof cannot come down to this layer."""
        entry = nearest_inside(self._airspace.inner, point)
        if (
            self.shared_berth
            and self.world.height(start.position) > self.altitude + 0.5
            and math.dist(entry, point) > SAME_SPOT
        ):
            raise NoPathError("it is over an obstacle")
        return entry

    def _rough_costs(self, height: float, from_ground: bool, last: float, lands: bool) -> tuple[Array, Array]:
        """Of climbing, getting up to speed and coming down; and of each metre, by its bearing."""
        if (key := (round(height), from_ground, round(last), lands)) not in self._rough:
            initial, far = InitialState(np.array([0.0, 0.0, height]), np.zeros(3), from_ground), 20 * self._airspeed
            ends = np.exp(1j * np.arange(BEARINGS) * math.tau / BEARINGS) * far
            lines = (
                [straight_through(np.array([(0, 0), (k * end.real, k * end.imag)])) for end in ends] for k in (1, 2)
            )
            short, long = (np.array([self._fly(initial, line, last, lands).cost for line in each]) for each in lines)
            self._rough[key] = (2 * short - long).mean(axis=0), (long - short) / far
        return self._rough[key]

    def _leg(self, start: InitialState, goal: XYZ, landed: bool, smooth: bool) -> Leg:
        path = self._runout(start)
        entry = self._entry(start, _end(path))
        if math.dist(_end(path), goal[:2]) > SAME_SPOT * min(self._aircraft.clearance, 1.0):
            path = path.then(straight_through(np.array([_end(path), entry])))
            polyline = self._airspace.polyline(entry, goal[:2])
            path = path.then(self._curve(polyline, path) if smooth else straight_through(polyline, ESTIMATE_SPACING))
        leg = self._fly(start, path, goal[2], landed)
        if smooth and path.length > 0 and isinstance(self._smoother, RefiningSmoother):
            costed = partial(self._costed, landed=landed)
            return self._smoother.refine(leg, self._airspace, self._wind, self._empty_power, costed)
        return leg

    def _runout(self, initial: InitialState) -> Path:
        """The origin's runout, cut short of any new obstacle."""
        if initial.runout is None:
            return straight_through(initial.position[None, :2])
        room = self._airspace.ground_near(
            shapely.multipoints(initial.runout.points).envelope,
            max(self.world.height(initial.position), self.altitude),
            1.0,
        )
        blocked = np.flatnonzero(~shapely.dwithin(room, shapely.points(initial.runout.points), 1e-3))
        return initial.runout[: max(blocked[0], 1)] if len(blocked) else initial.runout

    def _curve(self, polyline: Array, before: Path) -> Path:
        radius = self._airspeed**2 / (timing.TURNING_SHARE * self._envelope.acceleration)
        radius = max(radius, 2 * self._aircraft.clearance)
        first = polyline[1] - polyline[0]
        if before.length > 0 and before.tangents[-1] @ first > GENTLE_TURN * np.linalg.norm(first):
            try:
                curve = self._smoother.smooth(polyline, self._airspace, radius, before.tangents[-1])
                return vetted(curve, polyline, self._airspace)
            except NoPathError:
                pass  # no room to swing round: stop, and leave in the new direction
        curves, key = self._airspace.curves, (polyline.tobytes(), radius)
        if key not in curves:
            curves[key] = vetted(self._smoother.smooth(polyline, self._airspace, radius), polyline, self._airspace)
        return curves[key]

    def _fly(self, initial: InitialState, path: Path, last: float, landed: bool) -> Leg:
        """To the z of `last` at the end of the path."""
        envelope, cruise = self._envelope, self.world.ground(path.points[0]) + self.altitude
        limits = (envelope.climb, envelope.descent, VERTICAL_SHARE * envelope.acceleration)
        height, rate = float(initial.position[2]), float(initial.velocity[2])
        parts = []
        speed, ahead = math.hypot(*initial.velocity[:2]), 0
        if speed > 1e-6 and (abs(height - cruise) > 1e-3 or rate) and initial.runout is not None:
            ahead = max(min(len(self._runout(initial).points), len(path.points)) - 1, 0)  # stop, and then level off
        if ahead:
            runout = path[: ahead + 1]
            level = timing.from_rest_to_rest(runout, self._speeds(runout), speed, envelope.acceleration, cruise)
            parts.append(timing.with_climb(level, timing.climb_profile(height, rate, cruise, *limits, False)))
            height, rate, speed = cruise, 0.0, 0.0
        elif path.length > 0:
            parts.append(timing.vertical(path.points[0], 0, timing.climb_profile(height, rate, cruise, *limits, False)))
            height, rate = cruise, 0.0
        if (rest := path[ahead:]).length > 0:
            level = timing.from_rest_to_rest(rest, self._speeds(rest), speed, envelope.acceleration, cruise)
            parts.append(replace(level, samples=level.samples + ahead))
        if landed or not parts or last != cruise:
            profile = timing.climb_profile(
                last if initial.landed and landed and not parts else height, rate, last, *limits, landed
            )
            parts.append(timing.vertical(path.points[-1], len(path.points) - 1, profile))
        return self._costed(path, Trajectory.chain(parts), landed)

    def _empty_power(self, velocities: Array, accelerations: Array) -> Array:
        mass, motion = np.array([self._aircraft.airframe.mass]), map(np.ascontiguousarray, (velocities, accelerations))
        return _power(self._aircraft.params, mass, self._wind, *motion)[0]

    def _costed(self, path: Path, trajectory: Trajectory, landed: bool) -> Leg:
        aircraft = self._aircraft
        masses = aircraft.airframe.mass + np.array([0.0, aircraft.capacity])
        power = _power(aircraft.params, masses, self._wind, trajectory.velocities, trajectory.accelerations)
        airspeeds = np.linalg.norm(trajectory.velocities - (*self._wind, 0.0), axis=1)
        segment = Segment(FlightMode.ROTOR_BORNE, path, trajectory, airspeeds, power)
        return Leg(aircraft, (segment,), Landed() if landed else Hover())

    def _speeds(self, path: Path) -> Array:
        top = self._envelope.airspeed
        cruising, hurrying = (timing.ground_speeds(path.tangents, self._wind, each) for each in (self._airspeed, top))
        speeds = np.maximum(cruising, np.minimum(hurrying, self._airspeed))
        return np.clip(speeds, min(MIN_HEADWAY * top, self._airspeed), top)


def _end(path: Path) -> XY:
    x, y = path.points[-1].tolist()
    return x, y


def holding_leg(aircraft: Aircraft, world: World, position: Array, goal: Array, radius: float) -> Leg:
    """Hover at the goal for ever."""
    path, trajectory = straight_through(goal[None, :2]), Trajectory.at_rest(goal)
    return Leg(aircraft, (Segment(FlightMode.ROTOR_BORNE, path, trajectory, np.zeros(1), np.zeros((2, 1))),), Hover())
