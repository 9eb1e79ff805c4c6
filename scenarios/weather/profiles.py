"""Turn a forecast's winds at a few levels and hours into the rows of a wind profile.

A profile is linear in the wind's components. Between two winds of different directions that would give a lull, where
a real wind veers and keeps its speed. So the speed and the direction are interpolated here, in enough rows.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.weather.open_meteo import Level, Reply, Series
from skyhaul.scenarios.world.wind import MAX_PROFILE_ROWS, WindSample

ROUGHNESS_LENGTH = 0.03  # m, of open country, for the logarithmic law under the lowest level
SHEAR_EXPONENT = 1 / 7  # of the power law over the highest level, as in a neutral atmosphere
LOW_LEVEL = 100.0  # m; that law is used only if the highest level is lower than this
HEIGHTS = (2.0, 5.0, 10.0, 20.0, 40.0, 80.0, 160.0, 320.0)  # m, which have rows; the laws end at the first and last
PRESSURE_HEIGHTS = (30.0, 6000.0)  # m above the ground, between which pressure levels are used
MAX_TURN = math.radians(15)  # between rows, at which a straight line between them loses under 1% of the speed
CALM = 0.3  # m/s, under which a wind's direction means nothing
MAX_SPEED = 100.0  # m/s, the most that a scenario can hold
LONG_GAP = 6 * 3600.0  # s between two values of a series


@dataclass(frozen=True)
class LevelWind:
    """The wind at one level of a forecast.

    Attributes:
        speed: m/s.
        direction: where it comes from, in radians clockwise from north, with no jumps of a whole turn.
        height: m above the ground, which changes with time for a pressure level.
    """

    speed: Series
    direction: Series
    height: Series

    @property
    def period(self) -> tuple[float, float]:
        """The first and the last Unix time at which it has both a speed and a direction."""
        return max(self.speed.times[0], self.direction.times[0]), min(self.speed.times[-1], self.direction.times[-1])


def level_winds(reply: Reply) -> list[LevelWind]:
    """Return the wind at each usable level of a reply, and add to its notices. One with none raises `InputError`."""
    speeds, directions = reply.series["windspeed"], reply.series["winddirection"]
    request = "ask Open-Meteo for hourly=wind_speed_10m,wind_direction_10m, and the same at 80m, 120m and 180m"
    if not speeds:
        raise InputError(reply.path, "", f"has no wind speed; {request}")
    if not directions:
        raise InputError(reply.path, "", f"has no wind direction; {request}")
    heights = {level: height for level in {*speeds, *directions} if (height := _height(level, reply))}
    if unplaced := [str(level) for level in speeds if level not in heights]:
        reply.notices.append(f"the winds at {', '.join(unplaced)} are not used, as it has no geopotential_height there")
    usual = {level: float(np.median(height.values)) for level, height in heights.items()}
    top = max((level.value for level in speeds if level.unit == "m"), default=0)
    lowest, highest = max(top, PRESSURE_HEIGHTS[0]), PRESSURE_HEIGHTS[1]
    used = [level for level in speeds if level in usual and (level.unit == "m" or lowest < usual[level] <= highest)]
    directed = sorted(level for level in directions if level in usual)
    if not (used and directed):
        raise InputError(reply.path, "", f"has no wind at a known height near the ground; {request}")
    winds = []
    for level in sorted(used, key=usual.__getitem__):
        nearest = min(directed, key=lambda other: abs(usual[other] - usual[level]))
        if nearest != level:
            reply.notices.append(f"it has no direction at {level}, so that at {nearest} is used there")
        winds.append(LevelWind(speeds[level], _unwrapped(directions[nearest], speeds[level]), heights[level]))
    return winds


def _height(level: Level, reply: Reply) -> Series | None:
    if level.unit == "m":
        return Series(np.zeros(1), np.array([min(max(level.value, HEIGHTS[0]), PRESSURE_HEIGHTS[1])]))
    geopotential = reply.series["geopotentialheight"].get(level)
    return geopotential and Series(geopotential.times, geopotential.values - (reply.elevation or 0.0))


def _unwrapped(degrees: Series, speed: Series) -> Series:
    """Return directions in radians that turn the short way. In a calm, the direction is that of the winds round it."""
    blows = speed.at(degrees.times) > CALM
    if not blows.any():
        blows[:] = True
    radians = Series(degrees.times[blows], np.unwrap(np.radians(degrees.values[blows])))
    return Series(degrees.times, radians.at(degrees.times))


def profile_rows(winds: list[LevelWind], start: float, end: float) -> tuple[list[WindSample], list[str]]:
    """Return the profile from one Unix time to another, with t = 0 at the first, and notices about it."""
    given = np.concatenate([series.times for wind in winds for series in (wind.speed, wind.direction)])
    times = np.unique(np.clip(np.append(given, start), start, end))
    turns = np.max([np.abs(np.diff(wind.direction.at(times))) for wind in winds], axis=0)
    times = _subdivided(times, turns)
    levels = [float(np.median(wind.height.values).round()) for wind in winds]
    is_extended = levels[-1] < LOW_LEVEL
    heights = np.unique([*levels, *(each for each in HEIGHTS if is_extended or each < levels[-1])])
    directions = np.array([_column(winds, time, heights)[1] for time in times])
    heights = _subdivided(heights, np.abs(np.diff(directions, axis=1)).max(axis=0))
    kept = times[: MAX_PROFILE_ROWS // len(heights)]
    rows = []
    for time in kept:
        speed, direction = _column(winds, time, heights)
        velocities = -np.minimum(speed, MAX_SPEED)[:, None] * np.column_stack([np.sin(direction), np.cos(direction)])
        for height, (east, north) in zip(heights.tolist(), (velocities.round(2) + 0.0).tolist()):
            rows.append(WindSample.model_construct(at=float(time - start), height=height, velocity=(east, north)))
    notices = []
    if is_extended:
        law = f"is taken to grow as the 1/7 power of the height, up to {HEIGHTS[-1]:g} m"
        notices.append(f"it has no wind over {levels[-1]:g} m, where that {law}; ask for 80m, 120m and 180m too")
    if len(kept) < len(times):
        notices.append(f"only its first {(kept[-1] - start) / 3600:.0f} h are used, as a profile holds no more")
    if (gap := max(_longest_gap(wind.speed, start, end) for wind in winds)) > LONG_GAP:
        notices.append(f"it has no wind for {gap / 3600:.0f} h on end, over which that is interpolated")
    return rows, notices


def _longest_gap(series: Series, start: float, end: float) -> float:
    overlaps = (series.times[1:] > start) & (series.times[:-1] < end)
    return float(np.diff(series.times)[overlaps].max(initial=0.0))


def _subdivided(values: NDArray[Any], turns: NDArray[Any]) -> NDArray[Any]:
    """Return rising times or heights with whole numbers added, so that the wind turns little from one to the next."""
    counts = np.ceil(turns / MAX_TURN).astype(int)
    added = [np.linspace(low, high, count + 1)[1:-1].round() for low, high, count in zip(values, values[1:], counts)]
    return np.unique(np.concatenate([values, *added]))


def _column(winds: list[LevelWind], time: float, heights: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the speeds, m/s, and the directions, rad, at one time. They are linear in the logarithm of the height."""
    lasting = [wind for wind in winds if wind.period[0] <= time <= wind.period[1]] or winds
    samples = sorted((wind.height.at(time), wind.speed.at(time), wind.direction.at(time)) for wind in lasting)
    levels, speeds, directions = np.array(samples).T
    levels = np.maximum(levels, HEIGHTS[0])
    speed = np.interp(np.log(heights), np.log(levels), speeds)
    speed *= np.minimum(np.log(heights / ROUGHNESS_LENGTH) / math.log(levels[0] / ROUGHNESS_LENGTH), 1.0)
    if levels[-1] < LOW_LEVEL:
        speed *= (np.clip(heights, levels[-1], HEIGHTS[-1]) / levels[-1]) ** SHEAR_EXPONENT
    return speed, np.interp(np.log(heights), np.log(levels), np.unwrap(directions))
