"""The timing and the power of a wing along a path, in the wind and the air at each of its points."""

import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.dynamics.vehicles.fixed_wing.winged import Winged
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs import timing
from skyhaul.planners.legs.air import Air
from skyhaul.planners.legs.leg import FlightMode, FlyBy, Leg, Orbit, Segment
from skyhaul.planners.legs.trajectory import TIME_STEP, Trajectory, join_rows
from skyhaul.planners.legs.weather import MAX_HEADWAY_WIND
from skyhaul.planners.paths.dubins import as_pose, poses_along
from skyhaul.planners.paths.path import Path, headings_of, path_without_corridor
from skyhaul.scenarios.world.geometry import XY
from skyhaul.scenarios.world.world import World

SPACING = 1.9  # m between the points of a path
LEVEL_TOLERANCE = 1e-3  # m by which the heights of two neighbouring points may differ in level flight
MAX_BANK_SHARE = 0.95  # of the bank limit, that a turn may take in a wind that it was not planned for
MAX_RATE_FACTOR = 1.2  # on its rates of climb and descent, that following the ground may take in such a wind


def path_of_poses(poses: Array, curvature: float = 0.0) -> Path:
    """Return the path through rows of x, y and heading, with one curvature throughout, 1/m."""
    tangents = np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
    return path_without_corridor(poses[:, :2], tangents, np.full(len(poses), curvature))


def path_through(points: Array) -> Path:
    """Return the path through two or more rows of x and y, whose curvature is of no concern."""
    return path_of_poses(np.column_stack([points, headings_of(np.gradient(points, axis=0))]))


def circle(point: Array, centre: XY, side: float, spacing: float = SPACING) -> Path:
    """Return one lap round `centre` from `point`. `side` is 1 to turn left and -1 to turn right."""
    radius = math.dist(point, centre)
    heading = math.atan2(point[1] - centre[1], point[0] - centre[0]) + side * math.pi / 2
    distances = np.linspace(0, math.tau * radius, int(math.tau * radius / spacing) + 2)
    poses = poses_along(as_pose([*point, heading]), [(side / radius, distances[-1])], distances)
    return path_of_poses(poses, side / radius)


@dataclass(frozen=True, eq=False, kw_only=True)
class WingSegment(Segment):
    """A segment that keeps what it was timed from, so that it can be timed again."""

    profile: tuple[Array, Array]  # z, m, and the airspeed, m/s, at each point of the path


def profile_of(leg: Leg) -> tuple[Array, Array]:
    """Return z, m, and the airspeed, m/s, at each point of the path of a wing's leg."""
    z, airspeeds = zip(*(cast(WingSegment, segment).profile for segment in leg.segments))
    return join_rows(z), join_rows(airspeeds)


@dataclass(frozen=True)
class LegTimer:
    """Makes one wing's legs from paths. They begin at the time of the `air`."""

    aircraft: Aircraft
    air: Air
    max_wind: float = math.inf  # m/s, to which a stronger wind is cut down

    @property
    def world(self) -> World:
        return self.air.world

    def at(self, time: float) -> "LegTimer":
        """Return the timer of legs that begin at a later time, s."""
        air = self.air.at(time)
        return self if air is self.air else replace(self, air=air)

    def wind_at(self, height: float) -> Array:
        """Return the wind at a height above the ground, m, as a leg begins, m/s."""
        return self._capped(self.air.winds(height))

    def winds(self, path: Path, z: Array, airspeeds: Array) -> Array:
        """Return the wind at each point of a path when the wing gets there, m/s, or one row that serves for all."""
        heights = z - self.world.ground(path.points) if self.air.is_sheared else np.zeros(len(z))
        winds = self._capped(self.air.winds(heights, path.arc_lengths / airspeeds))
        if self.air.is_steady:
            return winds
        speeds = np.maximum(timing.ground_speeds(path.tangents, winds, airspeeds), 1.0)
        return self._capped(self.air.winds(heights, np.cumsum(np.diff(path.arc_lengths, prepend=0.0) / speeds)))

    def leg(self, path: Path, z: Array, airspeeds: Array, radius: float = 0.0) -> Leg:
        """Return the leg that flies the path, given z, m, and the airspeed, m/s, at each point.

        `radius` is the minimum turn radius for which the path is certified, m, or 0 if it is not certified.
        """
        if path.length == 0:
            trajectory = Trajectory.at_rest(np.array([*path.points[0], z[0]]))
            power = self._power(z[:1], airspeeds[:1], np.zeros(1), np.zeros(1))
        else:
            winds = self.winds(path, z, airspeeds)
            speeds = timing.ground_speeds(path.tangents, winds, airspeeds)
            durations = 2 * np.maximum(np.diff(path.arc_lengths), 1e-9) / (speeds[:-1] + speeds[1:])
            rows = math.ceil(durations.sum() / TIME_STEP)
            durations *= rows * TIME_STEP / durations.sum() * (1 - 1e-9)  # so that legs join on a row
            trajectory = timing.resample_by_time(path, speeds, durations, z)
            forward = (GRAVITY * np.diff(z) / airspeeds[:-1] + np.diff(airspeeds)) / durations
            power = self._power(z[:-1], airspeeds[:-1], turn_accelerations(path, airspeeds, winds)[:-1], forward)
        samples = trajectory.samples
        timed = path, trajectory, airspeeds[samples], power[:, samples], radius
        segment = WingSegment(FlightMode.WING_BORNE, *timed, profile=(z, airspeeds))
        return Leg(self.aircraft, (segment,), FlyBy(), air=self.air)

    def cruise_leg(self, path: Path, z: float | None = None) -> Leg:
        """Return the level leg that flies the path at the cruise speed: at this z, m, or at the cruise altitude."""
        if z is None:
            z = float(self.world.ground(path.points).mean()) + self.aircraft.cruise_altitude
        ones = np.ones(len(path.points))
        return self.leg(path, ones * z, ones * self.aircraft.cruise_speed)

    def _capped(self, winds: Array) -> Array:
        speeds = np.linalg.norm(winds, axis=-1, keepdims=True)
        return winds * np.minimum(self.max_wind / np.maximum(speeds, 1e-9), 1.0)

    def _power(self, z: Array, airspeeds: Array, lateral: Array, forward: Array) -> Array:
        """Return the electrical power, W, as one row for no payload and one for a full one.

        `lateral` and `forward` are accelerations, m/s^2. The forward one includes that of gravity in a climb.
        """
        airframe, params = cast(Winged, self.aircraft.airframe), self.aircraft.params
        load_factors = np.hypot(1.0, lateral / GRAVITY)
        masses = (airframe.mass, airframe.mass + self.aircraft.capacity)
        conditions = airspeeds, load_factors, forward, self.air.density_ratios(self.aircraft, z)
        return np.array([airframe.flight_power(params, mass, *conditions) for mass in masses])


def turn_accelerations(path: Path, airspeeds: Array, winds: Array) -> Array:
    """Return the acceleration to the left that the bank must give at each point of the path, m/s^2."""
    speeds = timing.ground_speeds(path.tangents, winds, airspeeds)
    crab_cosines = (speeds - (path.tangents * winds).sum(axis=1)) / airspeeds
    return speeds**2 * path.curvatures / crab_cosines


def strongest_wind_on(leg: Leg) -> Array:
    """Return the strongest wind that a leg or its orbit meets in the air that it was costed in, m/s."""
    parts = [leg, leg.hold.arc, leg.hold.lap] if isinstance(leg.hold, Orbit) else [leg]
    winds = [
        LegTimer(leg.aircraft, each.air).winds(each.path, *profile_of(each)) for each in parts if each and each.air
    ]
    return strongest(np.vstack(winds))


def strongest(winds: Array) -> Array:
    """Return the strongest of some rows of wind."""
    rows = np.reshape(winds, (-1, 2))
    return rows[np.hypot(*rows.T).argmax()]


def leg_in_air(leg: Leg, air: Air) -> Leg:
    """Return the leg and its orbit in other air. They keep their paths and airspeeds, but not timing and power.

    Raises:
        NoPathError: the wing would make too little headway, could not hold a turn, or could not follow the ground.
    """
    hold = leg.hold
    if isinstance(hold, Orbit):
        arrival = air.at(air.time + leg.seconds)
        hold = replace(hold, lap=leg_in_air(hold.lap, arrival), arc=hold.arc and leg_in_air(hold.arc, arrival))
    if not leg.seconds:
        return replace(leg, hold=hold)
    aircraft, timer = leg.aircraft, LegTimer(leg.aircraft, air)
    z, airspeeds = profile_of(leg)
    winds = timer.winds(leg.path, z, airspeeds)
    wind_speeds = np.broadcast_to(np.linalg.norm(winds, axis=-1), len(z))
    worst = int(np.argmax(wind_speeds / airspeeds))
    if wind_speeds[worst] > (limit := MAX_HEADWAY_WIND * airspeeds[worst]):
        raise NoPathError.too_windy(aircraft.name, wind_speeds[worst], limit)
    in_wind = f"in a wind of about {wind_speeds.max():.1f} m/s"
    max_lateral = cast(Winged, aircraft.airframe).max_turn_acceleration(airspeeds, MAX_BANK_SHARE)
    if (np.abs(turn_accelerations(leg.path, airspeeds, winds)) > max_lateral).any():
        raise NoPathError(f"{aircraft.name} could not hold its turns {in_wind}")
    changed = timer.leg(leg.path, z, airspeeds, leg.segments[0].min_turn_radius)
    if air.world.terrain:
        rates, planned = (each.trajectory.velocities[:, 2] for each in (changed, leg))
        envelope = aircraft.airframe.envelope
        most, least = max(envelope.climb, planned.max()), min(-envelope.descent, planned.min())
        if rates.max() > MAX_RATE_FACTOR * most or rates.min() < MAX_RATE_FACTOR * least:
            raise NoPathError(f"{aircraft.name} could not follow the ground {in_wind}")
    return replace(changed, hold=hold)


def holding_leg(aircraft: Aircraft, world: World, position: Array, goal: Array, radius: float) -> Leg:
    """Return a leg that circles the goal anticlockwise for ever, from the point of the circle nearest `position`."""
    outward = position[:2] - goal[:2]
    path = circle(goal[:2] + outward * radius / math.hypot(*outward), tuple(goal[:2]), 1.0)
    lap = LegTimer(aircraft, Air(world, (0.0, 0.0))).cruise_leg(path)
    return replace(lap, hold=Orbit(lap))
