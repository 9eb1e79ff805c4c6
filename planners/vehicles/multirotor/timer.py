"""The timing of a multirotor along a ground track: straight up, along at its cruise height, and straight down."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.planners.common.errors import TerrainError
from skyhaul.planners.legs import profile, timing
from skyhaul.planners.legs.air import Air
from skyhaul.planners.legs.heights import UNBOUNDED, HeightBand
from skyhaul.planners.legs.leg import Leg
from skyhaul.planners.legs.pace import BestRange, Pace
from skyhaul.planners.legs.planner import InitialState
from skyhaul.planners.legs.trajectory import Trajectory
from skyhaul.planners.legs.weather import MIN_HEADWAY
from skyhaul.planners.paths.path import Path
from skyhaul.planners.vehicles.multirotor.flying import costed_leg, power_along
from skyhaul.scenarios.world.geometry import XY

GROUND_SECONDS = 8.0  # of cruise to each side, over which the ground that a leg follows is averaged
JOINING_SECONDS = 1.0  # in which a new profile takes over from the present rate of climb
RATE_TOLERANCE = 1.15  # times a limit of climb or descent, that joining a new profile without a stop may take
BAND_TOLERANCE = 0.5  # m outside its band, from which a vehicle stops before it returns there


class Conditions(NamedTuple):
    """The air in which a leg is flown, its pace, and the height above the ground that it prefers, m."""

    air: Air
    pace: Pace
    height: float


class Track(NamedTuple):
    """A leg before it is timed."""

    initial: InitialState
    path: Path
    band: HeightBand
    end_z: float  # m
    lands: bool
    runout_end: int = 0  # the index in the path at which the vehicle could be at rest
    may_sink_while_braking: bool = True

    def is_level(self, height: float) -> bool:
        """Return whether it can be flown at one z, which is `height` m above the ground throughout."""
        ground = self.band.ground
        return bool(ground.min() == ground.max() and self.band.lowest.max() <= ground[0] + height + 1e-6)


class LegTimer:
    """Makes one multirotor's legs from tracks.

    Into the wind it raises its airspeed, as far as it can, to keep its cruise speed over the ground. On a slope it
    slows down as far as it must to keep its rates of climb and descent.
    """

    def __init__(self, aircraft: Aircraft) -> None:
        self._aircraft = aircraft
        self._envelope = envelope = aircraft.airframe.envelope
        self._vertical_limits = envelope.climb, envelope.descent, timing.VERTICAL_SHARE * envelope.acceleration
        self._best_ranges: dict[XY, BestRange] = {}

    def leg(self, track: Track, conditions: Conditions) -> Leg:
        """Return the leg that goes to its cruise height, flies the path, and goes vertically to the end."""
        initial, path = track.initial, track.path
        z, climb_rate = float(initial.position[2]), float(initial.velocity[2])
        parts = self._cruise(track, conditions) if path.length > 0 else []
        if parts:
            z, climb_rate = float(parts[-1].positions[-1, 2]), 0.0
        if track.lands or not parts or abs(track.end_z - z) > 1e-6:
            stays_landed = initial.landed and track.lands and not parts
            first_z = track.end_z if stays_landed else z
            climb = timing.climb_profile(first_z, climb_rate, track.end_z, *self._vertical_limits, track.lands)
            parts.append(timing.vertical_trajectory(path.points[-1], len(path.points) - 1, climb))
        return costed_leg(self._aircraft, conditions.air, path, Trajectory.chain(parts), track.lands)

    def _cruise(self, track: Track, conditions: Conditions) -> list[Trajectory]:
        """Return the trajectories from the initial state to rest over the end of the path."""
        initial, path = track.initial, track.path
        if (track.band.lowest > track.band.highest + 1e-6).any():
            x, y = path.points[np.argmax(track.band.lowest - track.band.highest)]
            lack = (track.band.lowest - track.band.highest).max()
            where = f"a cliff or a roof at ({x:.0f}, {y:.0f}) leaves {self._aircraft.name} no room under its ceiling"
            raise TerrainError(f"{where}; raise that by {math.ceil(lack)} m, or widen the bounds for a way round")
        z, climb_rate = float(initial.position[2]), float(initial.velocity[2])
        speed = math.hypot(*initial.velocity[:2])
        is_moving = speed > 1e-6 and track.runout_end > 0
        is_level = track.is_level(conditions.height)
        level_z = float(track.band.ground[0]) + conditions.height
        if is_moving and not is_level and (joined := self._without_a_stop(track, conditions)):
            return [joined]
        parts = []
        first = track.runout_end if is_moving and (not is_level or abs(z - level_z) > 1e-3 or climb_rate) else 0
        rest = track._replace(path=path[first:], band=HeightBand(*(each[first:] for each in track.band)))
        cruise = None
        if rest.path.length > 0 and is_level:
            speeds = self._speeds(rest.path, conditions, conditions.height)
            cruise = timing.fastest_trajectory(
                rest.path, speeds, 0.0 if first else speed, self._envelope.acceleration, level_z
            )
        elif rest.path.length > 0:
            is_hovering = not (initial.landed or is_moving or climb_rate)
            cruise = self._along_the_ground(rest, conditions, z if is_hovering else None, 0.0)
        cruise_z = float(cruise.positions[0, 2]) if cruise else level_z if is_level else z
        if first:  # it is off its profile, so it brakes to a stop, and returns there meanwhile if it may
            stop_z = max(cruise_z, float(track.band.lowest[: first + 1].max()))
            stop_z = stop_z if track.may_sink_while_braking else max(stop_z, z)
            braking = path[: first + 1]
            speeds = self._speeds(braking, conditions, conditions.height)
            level = timing.fastest_trajectory(braking, speeds, speed, self._envelope.acceleration, stop_z)
            parts.append(
                timing.with_climb(level, timing.climb_profile(z, climb_rate, stop_z, *self._vertical_limits, False))
            )
            z, climb_rate = stop_z, 0.0
        climb = timing.climb_profile(z, climb_rate, cruise_z, *self._vertical_limits, False)
        parts.append(timing.vertical_trajectory(path.points[first], first, climb))
        return [*parts, replace(cruise, samples=cruise.samples + first)] if cruise else parts

    def _without_a_stop(self, track: Track, conditions: Conditions) -> Trajectory | None:
        """Return the flight that goes on smoothly from a moving start, or None if that would break a limit."""
        initial, band = track.initial, track.band
        z, speed = float(initial.position[2]), math.hypot(*initial.velocity[:2])
        if not band.lowest[0] - BAND_TOLERANCE <= z <= band.highest[0] + BAND_TOLERANCE:
            return None
        flight = self._along_the_ground(track, conditions, z, speed)
        rates = flight.velocities[:, 2] / RATE_TOLERANCE
        is_smooth = (
            math.dist(flight.velocities[0], initial.velocity) < self._envelope.acceleration * JOINING_SECONDS / 2
        )
        return (
            flight
            if is_smooth and -self._envelope.descent <= rates.min() <= rates.max() <= self._envelope.climb
            else None
        )

    def _along_the_ground(
        self, track: Track, conditions: Conditions, first_z: float | None, speed: float
    ) -> Trajectory:
        """Return the quickest flight along a profile that follows the ground, from a ground speed, m/s, to rest.

        It begins at `first_z`, m, if that is given and lies in the band, or if the vehicle is moving.
        """
        path, (climb, descent, acceleration) = track.path, self._vertical_limits
        stations, step = np.linspace(0.0, path.length, max(len(path.points), 3), retstep=True)
        heights = self._profile(track, conditions, stations, first_z, speed > 0)
        if speed > 0:
            excess = track.initial.velocity[2] / speed - (heights[1] - heights[0]) / step
            fading = np.exp(-stations / (JOINING_SECONDS * speed)) * (1 - stations / path.length) ** 2
            heights = heights + excess * stations * fading
        slopes = np.gradient(heights, step)
        bends = np.abs(np.gradient(slopes, step))
        limits = np.minimum(
            np.where(slopes > 0, climb, descent) / (np.abs(slopes) + 1e-9), np.sqrt(acceleration / (bends + 1e-9))
        )
        z, slopes, limits = (
            np.interp(path.arc_lengths, stations, each) for each in (heights, slopes, limits.clip(max=1e3))
        )
        limits = np.minimum(limits, self._speeds(path, conditions, z - track.band.ground))
        return timing.fastest_trajectory(path, limits, speed, self._envelope.acceleration, z, slopes)

    def _profile(
        self, track: Track, conditions: Conditions, stations: Array, first_z: float | None, is_moving: bool
    ) -> Array:
        """Return z at evenly spaced distances along the path, m.

        It is steeper than the vehicle can fly at full speed only where the quickest profile in the band is too.
        """
        path, (climb, descent, acceleration) = track.path, self._vertical_limits
        on_path = (*track.band, self._speeds(path, conditions, conditions.height))
        ground, lowest, highest, speeds = (
            np.interp(stations, path.arc_lengths, np.minimum(each, UNBOUNDED)) for each in on_path
        )
        seconds = stations[1] / speeds  # from each station to the next
        reach = climb / acceleration / seconds.mean()
        preferred = profile.smoothed(ground, GROUND_SECONDS / seconds.mean()) + conditions.height
        low, high = profile.narrowed(lowest, highest, reach)
        if first_z is not None and is_moving:
            is_near = np.arange(len(stations)) <= reach
            low = np.where(is_near, np.minimum(low, np.maximum(lowest, first_z)), low)
            high = np.where(is_near, np.maximum(high, np.minimum(highest, first_z)), high)
            lowest[0] = low[0] = highest[0] = high[0] = first_z
        for end, z in ((0, first_z), (-1, None if track.lands else track.end_z)):
            if z is None:  # it is no higher there than it prefers, and lower if that saves time
                high[end] = np.clip(preferred[end], low[end], high[end])
            else:
                low[end] = high[end] = np.clip(z, low[end], high[end])
        quickest = np.diff(profile.taut_string(low, high))
        if quickest[0] > climb * seconds[0]:  # a climb that has to slow down may as well begin as low as it can
            high[0] = low[0]
        if -quickest[-1] > descent * seconds[-1]:
            high[-1] = low[-1]
        rises, falls = np.maximum(climb * seconds[1:], quickest), np.maximum(descent * seconds[1:], -quickest)
        return profile.rounded(profile.nearest_profile(preferred, low, high, rises, falls), lowest, highest, reach)

    def _speeds(self, path: Path, conditions: Conditions, heights: Array | float) -> Array:
        """Return the ground speed of level flight at each point of the path, at these heights above the ground, m/s."""
        air, pace, height = conditions
        top, cruise_speed = self._aircraft.top_speed, self._aircraft.cruise_speed
        winds = air.winds(heights, path.arc_lengths / cruise_speed)
        speeds = timing.ground_speeds(path.tangents, winds, top)
        if pace is Pace.BEST_RANGE:
            airspeeds = self._best_range(air.wind_at(height)).airspeeds(path.tangents)
            speeds = timing.ground_speeds(path.tangents, winds, airspeeds)
        elif pace is Pace.CRUISE:
            cruising = timing.ground_speeds(path.tangents, winds, cruise_speed)
            speeds = np.maximum(cruising, np.minimum(speeds, cruise_speed))
        return np.clip(speeds, min(MIN_HEADWAY * top, cruise_speed), self._envelope.airspeed)

    def _best_range(self, wind: XY) -> BestRange:
        def power(mass: float, airspeeds: Array) -> Array:
            return power_along(self._aircraft, [mass], np.outer(airspeeds, (1.0, 0.0, 0.0)))[0]

        if wind not in self._best_ranges:
            self._best_ranges[wind] = BestRange(self._aircraft, np.array(wind), power)
        return self._best_ranges[wind]
