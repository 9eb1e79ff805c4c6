"""The timing and the power of a wing along a path, in a steady wind."""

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
from skyhaul.planners.paths.path import Path, path_without_corridor
from skyhaul.scenarios.world.geometry import XY
from skyhaul.scenarios.world.world import World

SPACING = 1.9  # m between the points of a path
LEVEL_TOLERANCE = 1e-3  # m by which the heights of two neighbouring points may differ in level flight
MAX_BANK_SHARE = 0.95  # of the bank limit, that a turn may take in a wind that it was not planned for


def path_of_poses(poses: Array, curvature: float = 0.0) -> Path:
    """Return the path through rows of x, y and heading, with one curvature throughout, 1/m."""
    tangents = np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
    return path_without_corridor(poses[:, :2], tangents, np.full(len(poses), curvature))


def circle(point: Array, centre: XY, side: float) -> Path:
    """Return one lap round `centre` from `point`. `side` is 1 to turn left and -1 to turn right."""
    radius = math.dist(point, centre)
    heading = math.atan2(point[1] - centre[1], point[0] - centre[0]) + side * math.pi / 2
    distances = np.linspace(0, math.tau * radius, int(math.tau * radius / SPACING) + 2)
    poses = poses_along(as_pose([*point, heading]), [(side / radius, distances[-1])], distances)
    return path_of_poses(poses, side / radius)


@dataclass(frozen=True, eq=False, kw_only=True)
class WingSegment(Segment):
    """A segment that keeps what it was timed from, so that it can be timed again."""

    profile: tuple[Array, Array]  # the height above the ground, m, and the airspeed, m/s, at each point of the path


def profile_of(leg: Leg) -> tuple[Array, Array]:
    """Return the height above the ground, m, and the airspeed, m/s, at each point of the path of a wing's leg."""
    altitudes, airspeeds = zip(*(cast(WingSegment, segment).profile for segment in leg.segments))
    return join_rows(altitudes), join_rows(airspeeds)


@dataclass(frozen=True)
class LegTimer:
    """Makes one wing's legs from paths, in a steady wind."""

    aircraft: Aircraft
    world: World
    wind: Array  # m/s, east and north

    def leg(self, path: Path, altitudes: Array, airspeeds: Array, radius: float = 0.0) -> Leg:
        """Return the leg that flies the path, given the height above the ground, m, and airspeed, m/s, at each point.

        `radius` is the minimum turn radius for which the path is certified, m, or 0 if it is not certified.
        """
        heights = self.world.ground(path.points) + altitudes
        if path.length == 0:
            trajectory = Trajectory.at_rest(np.array([*path.points[0], heights[0]]))
            power = self._power(airspeeds[:1], np.zeros(1), np.zeros(1))
        else:
            speeds = timing.ground_speeds(path.tangents, self.wind, airspeeds)
            durations = 2 * np.maximum(np.diff(path.arc_lengths), 1e-9) / (speeds[:-1] + speeds[1:])
            durations *= (
                math.ceil(durations.sum() / TIME_STEP) * TIME_STEP / durations.sum() * (1 - 1e-9)
            )  # legs join on a row
            trajectory = timing.resample_by_time(path, speeds, durations, heights)
            forward = (GRAVITY * np.diff(heights) / airspeeds[:-1] + np.diff(airspeeds)) / durations
            power = self._power(airspeeds[:-1], self.turn_accelerations(path, airspeeds)[:-1], forward)
        rows = trajectory.samples
        segment = WingSegment(
            FlightMode.WING_BORNE,
            path,
            trajectory,
            airspeeds[rows],
            power[:, rows],
            radius,
            profile=(altitudes, airspeeds),
        )
        return Leg(self.aircraft, (segment,), FlyBy())

    def cruise_leg(self, path: Path, altitude: float | None = None) -> Leg:
        """Return the leg that flies the path at the cruise speed, and at this altitude, m, or else that of cruise."""
        ones = np.ones(len(path.points))
        return self.leg(path, ones * (altitude or self.aircraft.cruise_altitude), ones * self.aircraft.cruise_speed)

    def turn_accelerations(self, path: Path, airspeeds: Array) -> Array:
        """Return the acceleration to the left that the bank must give at each point of the path, m/s^2."""
        speeds = timing.ground_speeds(path.tangents, self.wind, airspeeds)
        crab_cosines = (speeds - path.tangents @ self.wind) / airspeeds
        return speeds**2 * path.curvatures / crab_cosines

    def _power(self, airspeeds: Array, lateral: Array, forward: Array) -> Array:
        """Return the electrical power, W, as one row for no payload and one for a full one.

        `lateral` and `forward` are accelerations, m/s^2. The forward one includes that of gravity in a climb.
        """
        airframe, params = cast(Winged, self.aircraft.airframe), self.aircraft.params
        load_factors = np.hypot(1.0, lateral / GRAVITY)
        masses = (airframe.mass, airframe.mass + self.aircraft.capacity)
        return np.array([airframe.flight_power(params, mass, airspeeds, load_factors, forward) for mass in masses])


def leg_in_air(leg: Leg, air: Air) -> Leg:
    """Return the leg and its orbit in another wind. They keep their paths and airspeeds, but not timing and power.

    Raises:
        NoPathError: the wing would make too little headway, or could not hold a turn.
    """
    world, wind = air.world, air.wind_at(leg.aircraft.cruise_altitude)
    hold = leg.hold
    if isinstance(hold, Orbit):
        hold = replace(hold, lap=leg_in_air(hold.lap, air), arc=hold.arc and leg_in_air(hold.arc, air))
    if not leg.seconds:
        return replace(leg, hold=hold)
    aircraft, wind_speed = leg.aircraft, math.hypot(*wind)
    altitudes, airspeeds = profile_of(leg)
    if wind_speed > (limit := MAX_HEADWAY_WIND * airspeeds.min()):
        raise NoPathError.too_windy(aircraft.name, wind_speed, limit)
    timer = LegTimer(aircraft, world, np.array(wind))
    max_lateral = cast(Winged, aircraft.airframe).max_turn_acceleration(airspeeds, MAX_BANK_SHARE)
    if (np.abs(timer.turn_accelerations(leg.path, airspeeds)) > max_lateral).any():
        raise NoPathError(f"{aircraft.name} could not hold its turns in a wind of about {wind_speed:.1f} m/s")
    return replace(timer.leg(leg.path, altitudes, airspeeds, leg.segments[0].min_turn_radius), hold=hold)


def holding_leg(aircraft: Aircraft, world: World, position: Array, goal: Array, radius: float) -> Leg:
    """Return a leg that circles the goal anticlockwise for ever, from the point of the circle nearest `position`."""
    outward = position[:2] - goal[:2]
    path = circle(goal[:2] + outward * radius / math.hypot(*outward), tuple(goal[:2]), 1.0)
    lap = LegTimer(aircraft, world, np.zeros(2)).cruise_leg(path)
    return replace(lap, hold=Orbit(lap))
