"""Flying a wing's leg faster or slower than it was planned, on the same path."""

import math
from dataclasses import replace
from typing import cast

import numpy as np
from scipy.ndimage import minimum_filter1d

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.vehicles.fixed_wing.winged import Winged
from skyhaul.planners.legs.heights import min_height
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.legs.pace import BestRange, Pace
from skyhaul.planners.legs.profile import ramped
from skyhaul.planners.paths.path import Path
from skyhaul.planners.smoothing.spline import TurnLimits
from skyhaul.planners.vehicles.fixed_wing import flying
from skyhaul.planners.vehicles.fixed_wing.slopes import Slopes
from skyhaul.scenarios.world.geometry import XY

TURN_LEAD = 2.0  # s before and after a turn, for which a wing keeps to the speed of the turn
SLOW_SHARES = (0.75, 0.5, 0.1)  # of the way from the least airspeed to the cruise speed, in the variants of a leg


class Speeds:
    """Chooses airspeeds for paths that keep the turn `limits` and the `slopes` at the cruise speed."""

    def __init__(self, timer: flying.LegTimer, limits: TurnLimits, slopes: Slopes) -> None:
        self.timer = timer
        self.limits = limits
        self.slopes = slopes
        self._best_ranges: dict[XY, BestRange] = {}

    def timer_of(self, leg: Leg) -> flying.LegTimer:
        """Return the timer for the air that a leg was costed in."""
        return self.timer.at(leg.air.time) if leg.air else self.timer

    def wanted(self, path: Path, pace: Pace, timer: flying.LegTimer, height: float) -> Array:
        """Return the airspeed of the pace at each point of a path `height` m up, whatever its turns allow, m/s."""
        aircraft = timer.aircraft
        if pace is Pace.BEST_RANGE:
            return np.maximum(self._best_range(timer.wind_at(height)).airspeeds(path.tangents), self._slowest)
        return np.full(len(path.points), aircraft.top_speed if pace is Pace.TOP else aircraft.cruise_speed)

    def paced(self, leg: Leg, pace: Pace) -> Leg:
        """Return a leg that was planned for cruise at the pace, as far as its turns and its slopes allow."""
        if pace is Pace.CRUISE:
            return leg
        height = float(np.median(self.timer.world.height(leg.trajectory.positions)))
        return self._retimed(leg, self.wanted(leg.path, pace, self.timer_of(leg), height))

    def slower(self, leg: Leg) -> list[Leg]:
        """Return versions of the leg that take longer and longer."""
        spread = self.timer.aircraft.cruise_speed - self._slowest
        speeds = (np.full(len(leg.path.points), self._slowest + share * spread) for share in SLOW_SHARES)
        return [each for each in (self._retimed(leg, wanted) for wanted in speeds) if each.seconds > leg.seconds]

    def flyable(self, path: Path, z: Array, airspeeds: Array, wanted: Array) -> Array:
        """Return the airspeeds nearest to those `wanted` that the turns, the slopes and the acceleration allow, m/s.

        The two ends keep their `airspeeds`, and so do the `manoeuvres`.
        """
        manoeuvres = self.manoeuvres(path, z)
        kept = np.append(True, manoeuvres) | np.append(manoeuvres, True)
        # The square of the airspeed changes by 2 a V / (V + tailwind) for each metre over the ground.
        acceleration = self.timer.aircraft.airframe.envelope.acceleration
        steps = np.diff(path.arc_lengths) * 2 * acceleration / (1 + math.hypot(*self.slopes.wind) / self._slowest)
        most = np.minimum(wanted, self._turn_speeds(path))
        if self.timer.world.terrain:
            most = np.minimum(most, self.on_slopes(path, z))
        fastest = -ramped(-(np.where(kept, airspeeds, most) ** 2), steps, steps)
        slowest = ramped(np.where(kept, airspeeds**2, 0.0), steps, steps)
        return np.where(kept, airspeeds, np.sqrt(np.maximum(fastest, slowest)))

    def manoeuvres(self, path: Path, z: Array) -> Array:
        """Return a mask of the steps of a path that climb or descend, other than to follow the terrain."""
        world = self.timer.world
        if world.terrain is None:
            return np.abs(np.diff(z)) > flying.LEVEL_TOLERANCE
        return (z - world.ground(path.points))[1:] < min_height(self.timer.aircraft)

    def on_slopes(self, path: Path, z: Array) -> Array:
        """Return the highest airspeed at each point of a path at which the wing keeps its vertical rates, m/s."""
        slopes = np.diff(z) / np.maximum(np.diff(path.arc_lengths), 1e-9)
        return self.slopes.max_airspeeds(path.tangents, np.append(slopes, slopes[-1]))

    def _retimed(self, leg: Leg, wanted: Array) -> Leg:
        if not leg.seconds:
            return leg
        z, airspeeds = flying.profile_of(leg)
        airspeeds = self.flyable(leg.path, z, airspeeds, wanted)
        return replace(self.timer_of(leg).leg(leg.path, z, airspeeds, self.limits.radius), hold=leg.hold)

    def _turn_speeds(self, path: Path) -> Array:
        """Return the airspeeds at which the path takes no more bank and roll rate than its limits do at cruise, m/s.

        Bank grows with the square of the speed downwind, and roll rate with its cube.
        """
        cruise_speed, wind_speed = self.timer.aircraft.cruise_speed, math.hypot(*self.slopes.wind)
        sharpness = np.abs(np.diff(path.curvatures)) / np.maximum(np.diff(path.arc_lengths), 1e-9)
        bank_share = np.abs(path.curvatures) * self.limits.radius
        roll_share = np.append(sharpness, 0.0) / self.limits.sharpness
        share = np.clip(np.maximum(np.sqrt(bank_share), np.cbrt(roll_share)), 1e-3, 1.0)
        lead = math.ceil(TURN_LEAD * (cruise_speed + wind_speed) * len(path.points) / path.length)
        return minimum_filter1d((cruise_speed + wind_speed) / share - wind_speed, 2 * lead + 1)

    @property
    def _slowest(self) -> float:
        return min(self.timer.aircraft.min_speed, self.timer.aircraft.cruise_speed)

    def _best_range(self, wind: Array) -> BestRange:
        aircraft = self.timer.aircraft

        def power(mass: float, airspeeds: Array) -> Array:
            level = np.ones_like(airspeeds), np.zeros_like(airspeeds)
            return cast(Winged, aircraft.airframe).flight_power(aircraft.params, mass, airspeeds, *level)

        if (key := (float(wind[0]), float(wind[1]))) not in self._best_ranges:
            self._best_ranges[key] = BestRange(aircraft, wind, power)
        return self._best_ranges[key]
