"""The glide and the flare with which a wing comes down to a touchdown, on level ground or on a slope."""

import math
from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vehicles.fixed_wing.winged import Winged
from skyhaul.planners.legs.weather import strongest_wind
from skyhaul.planners.vehicles.fixed_wing.low_flight import MIN_TURN_HEIGHT, Strip
from skyhaul.planners.vehicles.fixed_wing.slopes import Slopes

TOUCHDOWN_SINK, STEEP_TOUCHDOWN_SINK = 0.35, 0.5  # m/s
FLARE_SECONDS, STEEP_FLARE_SECONDS = 6.0, 2.0
MAX_DOWNHILL_SHARE = 0.6  # of the glide slope, at which the ground may fall away under a landing
MAX_UPHILL_SINK = 1.2  # m/s more at which a wing may meet ground that rises faster than it can climb
MAX_FLARE_FACTOR = 1.4  # on the rates of climb and descent, that following the bumps of a strip may take


class Descent(NamedTuple):
    """A glide and a flare. Its functions take the distance that is still to go to the touchdown, m."""

    length: float  # m, from the altitude that it was made for
    rises: Callable[[Array], Array]  # m above the ground at the touchdown
    airspeeds: Callable[[Array], Array]  # m/s


class Descents:
    """Makes one wing's descents, for the wind of its `slopes`.

    Attributes:
        is_gale: whether that wind is stronger than the wing would set out in.
    """

    def __init__(self, aircraft: Aircraft, slopes: Slopes) -> None:
        self._aircraft = aircraft
        self._envelope = cast(Winged, aircraft.airframe).envelope
        self._slopes = slopes
        self._wind_speed = math.hypot(*slopes.wind)
        self.is_gale = self._wind_speed > strongest_wind(aircraft)

    def onto(self, strip: Strip, height: float, speed: float, tailwind: float, steep: bool) -> Descent | None:
        """Return the descent whose flare suits the ground of a strip, or None if that is too steep or too rough."""
        ground_speed = max(speed + tailwind, speed / 2)
        rise, fall = self._slopes.climb / ground_speed, self._slopes.descent / ground_speed
        steepest_uphill = rise + MAX_UPHILL_SINK / ground_speed
        steepest_downhill = MAX_DOWNHILL_SHARE * self._slopes.descent / (speed + self._wind_speed / 2)
        if not strip.is_level_enough or not -steepest_downhill <= strip.slope <= steepest_uphill:
            return None
        even = self.even(height, speed, tailwind, steep, min(strip.slope, rise))
        descent = even._replace(rises=lambda to_go: even.rises(to_go) + strip.bumps(to_go))
        to_go, step = np.linspace(2.5 * strip.before, -strip.before, 50, retstep=True)
        slopes = np.diff(descent.rises(to_go)) / -step / MAX_FLARE_FACTOR
        return descent if -fall <= slopes.min() and slopes.max() <= rise else None

    def even(self, height: float, speed: float, tailwind: float, steep: bool, uphill: float = 0.0) -> Descent:
        """Return the descent from `height` metres to a touchdown at the airspeed `speed`, m/s, on ground of one slope.

        It is a glide slope, which a hyperbola flares into the sink rate of touchdown. If the touchdown is faster than
        the cruise, the wing speeds up only when it is too low to turn. A `steep` one flares late, and keeps the slope
        of the envelope's least airspeed although it is faster. In a gale the slope is for the speed over the ground,
        or the descent would take minutes.
        """
        cruise_speed, acceleration = self._aircraft.cruise_speed, self._envelope.acceleration
        final_speed = max(speed + tailwind, speed / 2)
        sloped_for = self._envelope.least_airspeed if steep else speed
        ground_speed = final_speed if self.is_gale else sloped_for + self._wind_speed / 2
        glide_slope = self._envelope.descent / ground_speed
        level_slope = (STEEP_TOUCHDOWN_SINK if steep else TOUCHDOWN_SINK) / final_speed
        touchdown_slope = level_slope - uphill
        flare = (STEEP_FLARE_SECONDS if steep else FLARE_SECONDS) * final_speed

        def rises(to_go: Array) -> Array:
            hyperbola = max(glide_slope - touchdown_slope, 0.0) * (np.hypot(np.maximum(to_go, 0.0), flare) - flare)
            return self._aircraft.airframe.rest_height + touchdown_slope * to_go + hyperbola

        table = np.linspace(0, height / level_slope + 1, 4000)
        rising = np.maximum.accumulate(rises(table))  # an uphill flare dips under its touchdown
        length, final = np.interp([height, min(height, MIN_TURN_HEIGHT)], rising, table).tolist()

        def airspeeds(to_go: Array) -> Array:
            if speed <= cruise_speed:
                return np.sqrt(np.maximum(cruise_speed**2 - acceleration * np.maximum(length - to_go, 0.0), speed**2))
            return np.sqrt(np.minimum(cruise_speed**2 + acceleration * np.maximum(final - to_go, 0.0), speed**2))

        return Descent(length, rises, airspeeds)
