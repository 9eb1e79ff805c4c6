"""The wind in which an aircraft may take off and can still get down, and the heights at which it may seek less."""

import math

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.legs.air import Air
from skyhaul.planners.legs.heights import min_height
from skyhaul.scenarios.world.wind import SURFACE_WIND_HEIGHT

MIN_HEADWAY = 0.1  # of its top speed, that the wind must leave an aircraft which can hover
MAX_WING_WIND = 0.7  # of its minimum airspeed, up to which an aircraft that cannot hover is planned for
MAX_LANDING_WIND = 0.8  # of its airspeed, in which a wing that is caught out by more still flies to a landing
MAX_HEADWAY_WIND = 0.85  # of its airspeed, beyond which a wing has too little headway to fly on at all
LULL_MARGIN = 0.3  # m/s under its limit, to which the wind must drop for a take-off that has been put off
LOW_LAYER_SHARE = 0.6  # of a single cruise altitude, to which a leg may come down out of a headwind
MIN_WIND_GAIN = 0.3  # m/s of airspeed, that the wind of another height must spare a leg
MIN_LAYER_SAVING = 0.02  # of a leg's energy, for which it changes height for another wind or to cross a roof


def strongest_wind(aircraft: Aircraft) -> float:
    """Return the strongest steady wind in which the aircraft can fly on any course and hold it in gusts, m/s."""
    if aircraft.capabilities.can_hover:
        in_gusts = (1 - MIN_HEADWAY) * aircraft.airframe.envelope.airspeed - aircraft.gusts
        return max(min((1 - MIN_HEADWAY) * aircraft.top_speed, in_gusts), aircraft.top_speed / 2)
    return MAX_WING_WIND * aircraft.capabilities.min_airspeed


def wind_heights(aircraft: Aircraft, air: Air) -> list[float]:
    """Return the heights above the ground among which a leg chooses by their wind, m. The cruise altitude is the first.

    If the wind changes with height, a single cruise altitude adds a lower one, and a range adds its middle and its top.
    """
    low, top = aircraft.cruise_altitude, aircraft.top_cruise_altitude
    if not air.is_sheared:
        return [low]
    others = [(low + top) / 2, top] if aircraft.ceiling else [max(LOW_LAYER_SHARE * low, min_height(aircraft))]
    return list(dict.fromkeys([low, *others]))


def better_wind_heights(aircraft: Aircraft, air: Air, offset: Array) -> list[float]:
    """Return those of the other `wind_heights` whose wind suits a leg better than that of the cruise altitude does.

    The leg ends `offset` m east and north of its start. A wind suits it better if it is more behind it, or less across.
    """
    preferred, *others = wind_heights(aircraft, air)
    if not others or not offset.any():
        return []
    velocity = aircraft.top_speed * offset / math.hypot(*offset)
    to_beat = math.dist(velocity, air.wind_at(preferred)) - MIN_WIND_GAIN
    return [height for height in others if math.dist(velocity, air.wind_at(height)) < to_beat]


def best_wind_height(energies: list[float]) -> int:
    """Return the index of the height to fly at, given a leg's energy at each. The first stays unless another pays."""
    least = min(energies)
    return energies.index(least) if least < (1 - MIN_LAYER_SAVING) * energies[0] else 0


def wind_aloft(aircraft: Aircraft, air: Air) -> float:
    """Return the speed of the wind at the calmest of the heights at which the aircraft may cruise, m/s."""
    return min(math.hypot(*air.wind_at(height)) for height in wind_heights(aircraft, air))


def too_windy_to_take_off(aircraft: Aircraft, air: Air, allowance: float = 0.0) -> str:
    """Say why the wind keeps the aircraft on the ground, even if it is `allowance` m/s less, or else return "".

    That near the ground may be over the aircraft's `max_wind`, or that aloft may leave it no headway on some courses.
    """
    aloft, speed = wind_aloft(aircraft, air), math.hypot(*air.wind_at(SURFACE_WIND_HEIGHT))
    is_over_its_own_limit = speed - allowance > aircraft.max_wind
    if aloft - allowance > (limit := strongest_wind(aircraft)) and (
        limit < aircraft.max_wind or not is_over_its_own_limit
    ):
        return str(NoPathError.too_windy(aircraft.name, aloft, limit))
    if is_over_its_own_limit:
        over = f"over its max_wind of {aircraft.max_wind:g}; wait for less wind, or raise the limit"
        return f"{aircraft.name} may not take off in a wind of about {speed:.1f} m/s, which is {over}"
    return ""


def air_to_take_off_in(aircraft: Aircraft, air: Air, latest: float) -> Air:
    """Return the first air up to the time `latest`, s, in which the aircraft may take off, or else the present air."""
    if not too_windy_to_take_off(aircraft, air):
        return air
    later = air
    while not later.is_steady and later.time + air.time_step <= latest:
        later = air.at(later.time + air.time_step)
        if not too_windy_to_take_off(aircraft, later, -LULL_MARGIN):
            return later
    return air
