"""A wing's timetable and power along a path, in a steady wind."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.dynamics.vehicles.fixed_wing.winged import Winged
from skyhaul.planners.legs import timing
from skyhaul.planners.legs.leg import FlightMode, FlyBy, Leg, Orbit, Segment
from skyhaul.planners.legs.trajectory import TICK, Trajectory
from skyhaul.planners.paths.dubins import as_pose, poses_along
from skyhaul.planners.paths.path import Path, open_path
from skyhaul.scenarios.geometry import XY

SPACING = 1.9  # m between the points of a path


def _power(aircraft: Aircraft, airspeeds: Array, turning: Array, efforts: Array) -> Array:
    """Return a row of watts for the empty aircraft and one for a full payload. `turning` is sideways acceleration."""
    airframe = cast(Winged, aircraft.airframe)
    load_factors = np.hypot(1.0, turning / GRAVITY)
    masses = (airframe.mass, airframe.mass + aircraft.capacity)
    return np.array([airframe.flight_power(aircraft.params, mass, airspeeds, load_factors, efforts) for mass in masses])


def timed(aircraft: Aircraft, path: Path, altitudes: Array, airspeeds: Array, wind: Array, radius: float = 0.0) -> Leg:
    """Fly the path with an altitude and an airspeed for each of its points. It may have a certified turn `radius`."""
    if path.length == 0:
        trajectory = Trajectory.at_rest(np.array([*path.points[0], altitudes[0]]))
        power = _power(aircraft, airspeeds[:1], np.zeros(1), np.zeros(1))
    else:
        speeds = timing.ground_speeds(path.tangents, wind, airspeeds)
        durations = 2 * np.maximum(np.diff(path.stations), 1e-9) / (speeds[:-1] + speeds[1:])
        durations *= math.ceil(durations.sum() / TICK) * TICK / durations.sum() * (1 - 1e-9)  # legs join on a row
        trajectory = timing.along(path, speeds, durations, altitudes)
        crab_cosines = (speeds - path.tangents @ wind) / airspeeds
        efforts = (GRAVITY * np.diff(altitudes) / airspeeds[:-1] + np.diff(airspeeds)) / durations
        power = _power(aircraft, airspeeds[:-1], (speeds**2 * path.curvatures / crab_cosines)[:-1], efforts)
    rows = trajectory.samples
    segment = Segment(FlightMode.WING_BORNE, path, trajectory, airspeeds[rows], power[:, rows], radius)
    return Leg(aircraft, (segment,), FlyBy())


def level(aircraft: Aircraft, path: Path, wind: Array) -> Leg:
    """At cruise altitude and speed."""
    each = np.ones(len(path.points))
    return timed(aircraft, path, each * aircraft.cruise_altitude, each * aircraft.cruise_speed, wind)


def circle(point: Array, centre: XY, side: float) -> Path:
    """Once round `centre` from `point`; `side` is 1 to the left and -1 to the right."""
    radius = math.dist(point, centre)
    heading = math.atan2(point[1] - centre[1], point[0] - centre[0]) + side * math.pi / 2
    distances = np.linspace(0, math.tau * radius, int(math.tau * radius / SPACING) + 2)
    poses = poses_along(as_pose([*point, heading]), [(side / radius, distances[-1])], distances)
    return open_path(
        poses[:, :2], np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])]), np.full(len(poses), side / radius)
    )


def holding_leg(aircraft: Aircraft, position: Array, goal: Array, radius: float) -> Leg:
    """Circle the goal anticlockwise for ever, from the point of the circle that is nearest to `position`."""
    outward = position[:2] - goal[:2]
    lap = level(aircraft, circle(goal[:2] + outward * radius / math.hypot(*outward), tuple(goal[:2]), 1.0), np.zeros(2))
    return replace(lap, hold=Orbit(lap))
