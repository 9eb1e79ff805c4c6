"""The airspeed and the power of a multirotor along a trajectory, in a steady wind."""

import math

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.dynamics.vectors import subtract, vector
from skyhaul.dynamics.vehicles.multirotor.forces import trim
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs.leg import FlightMode, Hover, Landed, Leg, Segment
from skyhaul.planners.legs.trajectory import Trajectory
from skyhaul.planners.paths.path import Path, sample_polyline
from skyhaul.scenarios.world.geometry import XY
from skyhaul.scenarios.world.world import World

MAX_OVERSPEED = 1.12  # times the top speed, that a wind which a leg was not planned for may raise its airspeed to


@kernel
def trim_power(param_rows: Array, masses: Array, wind: Array, velocities: Array, accelerations: Array) -> Array:
    """Return the electrical power in trim, W, with a row for each mass and a column for each ground velocity."""
    power = np.empty((len(masses), len(velocities)))
    for load, mass in enumerate(masses):
        for row in range(len(velocities)):
            air = subtract(vector(velocities[row]), (wind[0], wind[1], 0.0))
            power[load, row] = trim(param_rows[0], mass, air, vector(accelerations[row]), 1.0)[1]
    return power


def costed_leg(aircraft: Aircraft, wind: Array, path: Path, trajectory: Trajectory, lands: bool) -> Leg:
    """Make a leg of a path and its trajectory, by adding the airspeeds and the power, empty and fully laden."""
    masses = aircraft.airframe.mass + np.array([0.0, aircraft.capacity])
    power = trim_power(aircraft.params, masses, wind, trajectory.velocities, trajectory.accelerations)
    airspeeds = np.linalg.norm(trajectory.velocities - (*wind, 0.0), axis=1)
    segment = Segment(FlightMode.ROTOR_BORNE, path, trajectory, airspeeds, power)
    return Leg(aircraft, (segment,), Landed() if lands else Hover())


def leg_in_wind(leg: Leg, world: World, wind: XY) -> Leg:
    """Return the leg in another wind. A multirotor keeps its trajectory, so its airspeed and its power change."""
    changed = costed_leg(leg.aircraft, np.array(wind), leg.path, leg.trajectory, leg.lands)
    fastest = changed.airspeeds.max()
    if leg.seconds and fastest > max(MAX_OVERSPEED * leg.aircraft.top_speed, leg.airspeeds.max() + 1):
        in_wind = f"in a wind of about {math.hypot(*wind):.1f} m/s"
        raise NoPathError(f"{in_wind}, {leg.aircraft.name} would need an airspeed of {fastest:.1f} m/s")
    return changed


def holding_leg(aircraft: Aircraft, world: World, position: Array, goal: Array, radius: float) -> Leg:
    """Return a leg that hovers at the goal for ever."""
    path, trajectory = sample_polyline(goal[None, :2]), Trajectory.at_rest(goal)
    return Leg(aircraft, (Segment(FlightMode.ROTOR_BORNE, path, trajectory, np.zeros(1), np.zeros((2, 1))),), Hover())
