"""What an aircraft can do to give way, without a dodge into a building."""

import math

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.sensors.measurement import Measurement
from skyhaul.dynamics.vectors import GRAVITY
from skyhaul.planners.paths.airspace import Airspace
from skyhaul.planners.piloting.itinerary import AGILITY, Pilot

MIN_SCALE, MAX_SCALE = 0.3, 1.2  # of a multirotor's pace; one that would have to creep goes round instead
CLEAR_SECONDS = {"multirotor": 2.5, "wing": 6.0}  # for which a turn must lead through free air
_HEADINGS = np.radians([0, 8, -8, 16, -16, 28, -28, 45, -45, 65, -65, 90, -90, 135, -135, 180])
_WING_HEADINGS = np.radians([0, 3, -3, 6, -6, 10, -10, 16, -16, 25, -25, 40, -40])


def manoeuvres(
    pilot: Pilot, state: Measurement, preferred: Array, airspace: Airspace
) -> tuple[tuple[float, float], Array, float, float]:
    """The least and the greatest scale on its pace, the velocities that it may turn to, and its two accelerations."""
    aircraft, envelope, level = pilot.aircraft, pilot.aircraft.airframe.envelope, math.hypot(*preferred[:2])
    course, along = math.atan2(preferred[1], preferred[0]), AGILITY * envelope.acceleration
    if aircraft.airframe.kind == "multirotor":
        cruising = level > aircraft.cruise_speed / 4
        scales, across = (MIN_SCALE * cruising, MAX_SCALE if cruising else 1.0), along
        headings, speeds = _HEADINGS, np.array([1.0, 0.5]) * max(level, aircraft.cruise_speed / 2)
        sure = [(0.0, 0.0, 0.0), (0.0, 0.0, envelope.climb)]
    else:
        airspeed = max(float(state["airspeed"]), 1.0)
        scales = min(aircraft.airframe.envelope.least_airspeed / airspeed, 1.0), max(envelope.airspeed / airspeed, 1.0)
        headings, speeds, sure = _WING_HEADINGS, np.array([level]), [(preferred[0], preferred[1], envelope.climb)]
        across = GRAVITY * math.tan(math.radians(aircraft.airframe.envelope.bank_degrees)) / 2
    flat = (speeds[:, None] * np.exp(1j * (course + headings))).ravel()
    flat, seconds = np.column_stack([flat.real, flat.imag]), CLEAR_SECONDS[aircraft.kind]
    if state["position"][2] < airspace.altitude - aircraft.clearance / 2:
        airspace = airspace.at_ground
    back = pilot.reference(np.array([seconds]))[0, :2] if aircraft.kind == "multirotor" else None
    here = state["position"][:2]
    lines = [here + 0.15 * flat, here + seconds * flat, *([] if back is None else [np.broadcast_to(back, flat.shape)])]
    flat = flat[airspace.hold_each(np.stack(lines, axis=1))]
    turns = [np.column_stack([flat, np.full(len(flat), climb)]) for climb in (0.0, envelope.climb * 0.7)]
    return scales, np.vstack([*turns, sure]), along, across
