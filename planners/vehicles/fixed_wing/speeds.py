"""Flying the level parts of a wing's leg faster or slower than it was planned, on the same path."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy.ndimage import minimum_filter1d

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vehicles.fixed_wing.winged import Winged
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.legs.pace import BestRange, Pace
from skyhaul.planners.paths.path import Path
from skyhaul.planners.smoothing.spline import TurnLimits
from skyhaul.planners.vehicles.fixed_wing import flying
from skyhaul.planners.vehicles.fixed_wing.heights import ramp_down

TURN_LEAD = 2.0  # s before and after a turn, for which a wing keeps to the speed of the turn
SLOW_SHARES = (0.75, 0.5, 0.1)  # of the way from the least airspeed to the cruise speed, in the variants of a leg


@dataclass(frozen=True)
class Speeds:
    """Chooses airspeeds for paths that keep the turn `limits` at the cruise speed."""

    timer: flying.LegTimer
    limits: TurnLimits

    def wanted(self, path: Path, pace: Pace) -> Array:
        """Return the airspeed of the pace at each point of the path, whatever its turns allow, m/s."""
        aircraft = self.timer.aircraft
        if pace is Pace.BEST_RANGE:
            return np.maximum(self._best_range.airspeeds(path.tangents), self._slowest)
        return np.full(len(path.points), aircraft.top_speed if pace is Pace.TOP else aircraft.cruise_speed)

    def paced(self, leg: Leg, pace: Pace) -> Leg:
        """Return a leg that was planned for cruise, with its level parts at the pace."""
        return leg if pace is Pace.CRUISE else self._retimed(leg, self.wanted(leg.path, pace))

    def slower(self, leg: Leg) -> list[Leg]:
        """Return versions of the leg that take longer and longer."""
        spread = self.timer.aircraft.cruise_speed - self._slowest
        speeds = (np.full(len(leg.path.points), self._slowest + share * spread) for share in SLOW_SHARES)
        return [each for each in (self._retimed(leg, wanted) for wanted in speeds) if each.seconds > leg.seconds]

    def flyable(self, path: Path, altitudes: Array, airspeeds: Array, wanted: Array) -> Array:
        """Return the airspeeds nearest to those `wanted` that the turns and the acceleration allow, m/s.

        The two ends, the climbs and the descents keep their `airspeeds`.
        """
        sloping = np.abs(np.diff(altitudes)) > flying.LEVEL_TOLERANCE
        kept = np.append(True, sloping) | np.append(sloping, True)
        # The square of the airspeed changes by 2 a V / (V + tailwind) for each metre over the ground.
        acceleration = self.timer.aircraft.airframe.envelope.acceleration
        slope = 2 * acceleration * self._slowest / (self._slowest + math.hypot(*self.timer.wind))
        most = np.where(kept, airspeeds, np.minimum(wanted, self._turn_speeds(path)))
        fastest = -ramp_down(-(most**2), path.arc_lengths, slope, slope)
        slowest = ramp_down(np.where(kept, airspeeds**2, 0.0), path.arc_lengths, slope, slope)
        return np.where(kept, airspeeds, np.sqrt(np.maximum(fastest, slowest)))

    def _retimed(self, leg: Leg, wanted: Array) -> Leg:
        if not leg.seconds:
            return leg
        altitudes, airspeeds = flying.profile_of(leg)
        airspeeds = self.flyable(leg.path, altitudes, airspeeds, wanted)
        return replace(self.timer.leg(leg.path, altitudes, airspeeds, self.limits.radius), hold=leg.hold)

    def _turn_speeds(self, path: Path) -> Array:
        """Return the airspeeds at which the path takes no more bank and roll rate than its limits do at cruise, m/s.

        Bank grows with the square of the speed downwind, and roll rate with its cube.
        """
        cruise_speed, wind_speed = self.timer.aircraft.cruise_speed, math.hypot(*self.timer.wind)
        sharpness = np.abs(np.diff(path.curvatures)) / np.maximum(np.diff(path.arc_lengths), 1e-9)
        bank_share = np.abs(path.curvatures) * self.limits.radius
        roll_share = np.append(sharpness, 0.0) / self.limits.sharpness
        share = np.clip(np.maximum(np.sqrt(bank_share), np.cbrt(roll_share)), 1e-3, 1.0)
        lead = math.ceil(TURN_LEAD * (cruise_speed + wind_speed) * len(path.points) / path.length)
        return minimum_filter1d((cruise_speed + wind_speed) / share - wind_speed, 2 * lead + 1)

    @property
    def _slowest(self) -> float:
        return min(self.timer.aircraft.min_speed, self.timer.aircraft.cruise_speed)

    @cached_property
    def _best_range(self) -> BestRange:
        aircraft = self.timer.aircraft

        def power(mass: float, airspeeds: Array) -> Array:
            level = np.ones_like(airspeeds), np.zeros_like(airspeeds)
            return cast(Winged, aircraft.airframe).flight_power(aircraft.params, mass, airspeeds, *level)

        return BestRange(aircraft, self.timer.wind, power)
