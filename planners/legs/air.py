"""The air that a leg is planned for: its wind and its density, by height and by time."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.scenarios.world.geometry import XY
from skyhaul.scenarios.world.world import World

WIND_TOLERANCE = 0.2  # m/s of change in the wind, up to which cached legs and estimates are kept
TEMPERATURE_TOLERANCE = 1.0  # K, likewise
MIN_TIME_STEP = 5.0  # s, the finest to which the time of a leg is rounded


@dataclass(frozen=True, eq=False)
class Air:
    """What a planner believes of the air from one moment on: the world's briefed profile, plus one uniform wind.

    Attributes:
        world: the ground, the temperature, and the profile of the wind.
        uniform: the wind that is added to that profile, m/s. It begins as the briefed `velocity`, and is estimated.
        time: the moment, s.
    """

    world: World
    uniform: XY
    time: float = 0.0

    @property
    def is_sheared(self) -> bool:
        """Whether the wind changes with height."""
        return len(self.world.wind.table.heights) > 1

    @property
    def is_steady(self) -> bool:
        """Whether the air stays as it is from now on."""
        return self.time >= self._last_change

    def winds(self, heights: ArrayLike, seconds: ArrayLike = 0.0) -> Array:
        """Return the wind at heights above the ground, m, so many seconds from now, m/s.

        East and north are on a new last axis. If the world has no profile, the result is one row that serves for all.
        """
        if self.world.wind.profile is None:
            return np.array(self.uniform, dtype=float)
        return self.world.wind.table.at(heights, np.add(self.time, seconds)) + self.uniform

    def winds_along(self, positions: Array, seconds: ArrayLike) -> Array:
        """Return the `winds` at points in three dimensions."""
        return self.winds(self.world.height(positions) if self.is_sheared else 0.0, seconds)

    def wind_at(self, height: float) -> XY:
        """Return the present wind at one height above the ground, m, in m/s."""
        east, north = self.winds(height).tolist()
        return east, north

    def density_ratios(self, aircraft: Aircraft, z: Array) -> Array:
        """Return the density of the air at each z, m, over that for which the aircraft's parameters are given."""
        if not self.world.has_atmosphere:
            return np.ones(np.shape(z))
        return self.world.air_density(z, self.time) / aircraft.airframe.air_density

    def at(self, time: float) -> "Air":
        """Return the air at a later time, s. That is rounded to steps over which the air hardly changes.

        Legs that are planned for the result can thus be cached by its `time`. An earlier time gives the present air.
        """
        if self.is_steady or time <= self.time:
            return self
        step = self.time_step
        steps = round((min(time, self._last_change + step) - self.time) / step)
        return replace(self, time=self.time + step * steps) if steps else self

    def is_like(self, other: "Air") -> bool:
        """Return whether legs that were planned for the other air will do for this one."""
        earlier, later = sorted([self, other], key=lambda each: each.time)
        return math.dist(self.uniform, other.uniform) <= WIND_TOLERANCE and earlier.at(later.time) is earlier

    @cached_property
    def time_step(self) -> float:
        """The least time in which the wind or the temperature changes by its tolerance, s."""
        times, degrees = self.world.temperatures
        warming = float((np.abs(np.diff(degrees)) / np.diff(times)).max(initial=1e-9))
        rate = max(self.world.wind.table.fastest_change / WIND_TOLERANCE, warming / TEMPERATURE_TOLERANCE)
        return max(1 / rate, MIN_TIME_STEP)

    @cached_property
    def _last_change(self) -> float:
        """The time from which neither the wind nor the temperature changes, s."""
        series = self.world.wind.table.times, self.world.temperatures[0]
        return max((float(times[-1]) for times in series if len(times) > 1), default=-math.inf)
