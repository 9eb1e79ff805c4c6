"""What an aircraft's limits leave it of the ways to give way, and when those will not do for an intruder."""

import math

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.planners.avoidance.cones import Encounter, miss_shortfall
from skyhaul.planners.piloting.pilot import FLARE_SECONDS, Pilot
from skyhaul.scenarios.world.geometry import XY

MAX_EVASION_SPEED = 1.08  # times the top speed, as an airspeed
SCALE_STEP = 0.05  # by which the largest factor on the speed is lowered until it keeps that
LANDING_LEAD = 4.0  # s before a conflict by which a vehicle that lands for an intruder aims to be down
MAX_SIDESTEP_SECONDS = 1.5  # of cruise; a wider distance from an intruder is not left to an avoidance method
TOLERATED_SHORTFALL = 0.1  # of the distance to keep, which has a margin beyond the separation


def within_limits(encounter: Encounter, pilot: Pilot, state: Measurement, wind: XY) -> Encounter:
    """Return the encounter with only the manoeuvres that keep the aircraft's limits of altitude and airspeed."""
    aircraft, turns = pilot.aircraft, encounter.turns.copy()
    room = aircraft.top_altitude - (state["position"][2] - state["ground"])
    turns[:, 2] = np.minimum(turns[:, 2], max(room, 0.0) / encounter.horizon)
    airspeeds = np.hypot(*(turns[:, :2] - wind).T)
    turns = turns[airspeeds <= max(MAX_EVASION_SPEED * aircraft.top_speed, airspeeds.min())]
    slowest, fastest = encounter.scales
    while fastest > 1 and math.dist(fastest * encounter.preferred[:2], wind) > MAX_EVASION_SPEED * aircraft.top_speed:
        fastest = max(fastest - SCALE_STEP, 1.0)
    return encounter._replace(turns=turns, scales=(slowest, fastest))


def seconds_to_ground(pilot: Pilot, state: Measurement) -> float:
    """Return about how long a vertical landing would take, s, or 0 for an aircraft that cannot make one."""
    if not pilot.aircraft.capabilities.lands_vertically:
        return 0.0
    return float(state["position"][2] - state["surface"]) / pilot.aircraft.airframe.envelope.descent + FLARE_SECONDS


def needs_refuge(encounter: Encounter, velocity: Array, pilot: Pilot) -> bool:
    """Return whether a vehicle that can hover must plan its way round an intruder, and not just fly `velocity`.

    That is so if the velocity, which an avoidance method chose, is not safe, or if the vehicle may have to move aside
    by more than the free air that the method's options were checked for.
    """
    aircraft = pilot.aircraft
    if not aircraft.capabilities.can_hover:
        return False
    if encounter.distance > MAX_SIDESTEP_SECONDS * aircraft.cruise_speed:
        return True
    return miss_shortfall(encounter, velocity) > min(TOLERATED_SHORTFALL * encounter.distance, aircraft.clearance)
