"""The wind in which an aircraft may take off, and in which it can still get down."""

import math

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.planners.common.errors import NoPathError
from skyhaul.scenarios.world.geometry import XY

MIN_HEADWAY = 0.1  # of its top speed, that the wind must leave an aircraft which can hover
MAX_WING_WIND = 0.7  # of its minimum airspeed, up to which an aircraft that cannot hover is planned for
MAX_LANDING_WIND = 0.8  # of its airspeed, in which a wing that is caught out by more still flies to a landing
MAX_HEADWAY_WIND = 0.85  # of its airspeed, beyond which a wing has too little headway to fly on at all


def strongest_wind(aircraft: Aircraft) -> float:
    """Return the strongest steady wind in which the aircraft can fly on any course and hold it in gusts, m/s."""
    if aircraft.capabilities.can_hover:
        in_gusts = (1 - MIN_HEADWAY) * aircraft.airframe.envelope.airspeed - aircraft.gusts
        return max(min((1 - MIN_HEADWAY) * aircraft.top_speed, in_gusts), aircraft.top_speed / 2)
    return MAX_WING_WIND * aircraft.capabilities.min_airspeed


def too_windy_to_take_off(aircraft: Aircraft, wind: XY) -> str:
    """Say why the wind, m/s, keeps the aircraft on the ground, or return "" if it does not.

    It may be over the aircraft's `max_wind`, or leave it no headway on some courses.
    """
    speed = math.hypot(*wind)
    if speed > (limit := strongest_wind(aircraft)) and limit < aircraft.max_wind:
        return str(NoPathError.too_windy(aircraft.name, speed, limit))
    if speed > aircraft.max_wind:
        over = f"over its max_wind of {aircraft.max_wind:g}; wait for less wind, or raise the limit"
        return f"{aircraft.name} may not take off in a wind of about {speed:.1f} m/s, which is {over}"
    return ""
