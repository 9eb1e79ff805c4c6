"""Put a forecast into a scenario: its wind, its temperature, and the height of the ground above the sea."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from skyhaul.scenarios.earth.frame import LocalFrame
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.limits import MAX_SECONDS
from skyhaul.scenarios.weather.open_meteo import Reply, parse_time, position_of, read_locations, read_reply
from skyhaul.scenarios.weather.profiles import LevelWind, level_winds, profile_rows
from skyhaul.scenarios.world.atmosphere import LAPSE_RATE
from skyhaul.scenarios.world.wind import Wind
from skyhaul.scenarios.world.world import CELSIUS_RANGE, ELEVATION_RANGE, World

HOUR = 3600.0  # s
FAR = 50e3  # m from the world to a forecast's location, beyond which that is pointed out
GUST_SECONDS = 2 * HOUR  # from the start, over which the gusts are judged

# The excess of the gusts over the mean wind at 10 m, m/s, from which each turbulence is the nearest. A peak gust is
# about three standard deviations, and at that height the Dryden model's are 1.5 m/s if light and 2.9 m/s if moderate.
GUST_EXCESS = {"none": 0.0, "light": 2.2, "moderate": 6.6}


def read_forecast(scenario: Scenario, folder: Path) -> Scenario:
    """Return the scenario with its forecast, which is named from `folder`, written out. What it states itself stays."""
    world = scenario.world
    assert world.wind.forecast
    path = folder / world.wind.forecast.replace("\\", "/")
    locations = read_locations(path)
    location = min(locations, key=lambda each: _distance(each, world) or 0.0)
    reply = read_reply(location, path)
    winds = level_winds(reply)
    first, last = min(wind.period[0] for wind in winds), max(wind.period[1] for wind in winds)
    start = _start(scenario, reply, first, last)
    end = min(max(last, start), start + MAX_SECONDS)
    rows, notices = profile_rows(winds, start, end)
    wind = Wind(velocity=world.wind.velocity, turbulence=world.wind.turbulence, profile=tuple(rows))
    world = _with_air(world.model_copy(update={"wind": wind}), reply, start, end)
    summary = f"t = 0 is {reply.date(start)}" + ("" if scenario.world.wind.start else ", as world.wind has no `start`")
    if end - start < HOUR:
        notices.append(f"it ends {(end - start) / 60:.0f} minutes after the start, and its last wind is kept from then")
    notices += [*_location_notices(reply, len(locations), _distance(location, world))]
    notices += [*_gust_notices(reply, winds[0], start, wind)]
    scenario = scenario.model_copy(update={"world": world})
    return scenario.with_notices(f"{path.name}: {each}" for each in (summary, *reply.notices, *notices))


def _distance(location: dict[str, Any], world: World) -> float | None:
    """Return how far a location is from the middle of the world, m, if both are on the Earth."""
    if not (world.origin and (position := position_of(location))):
        return None
    return math.dist(LocalFrame(world.origin.lat, world.origin.lon).to_local(position), world.centre)


def _start(scenario: Scenario, reply: Reply, first: float, last: float) -> float:
    """Return the Unix time of t = 0, for a reply whose winds last from `first` to `last`."""
    given = scenario.world.wind.start
    if not given:
        return reply.now if reply.now is not None and first <= reply.now <= last else first
    start = parse_time(given, reply.zone)
    if start is None:
        problem = f"{given[:40]!r} is not a date and time; write it as {reply.date(first)}"
        raise InputError(scenario.source, "world.wind.start", problem)
    slack = HOUR if first == last else 0.0  # the present conditions stand for the hour on each side
    if not first - slack <= start <= last + slack:
        period = f"runs from {reply.date(first)} to {reply.date(last)}"
        problem = f"{reply.date(start)} is outside {reply.path.name}, which {period}; change it, or get a new forecast"
        raise InputError(scenario.source, "world.wind.start", problem)
    return start


def _with_air(world: World, reply: Reply, start: float, end: float) -> World:
    """Return the world with the reply's elevation and temperatures, where it has none of its own."""
    if not world.has_datum and reply.elevation is not None:
        datum = round(reply.elevation - float(world.ground((0, 0))), 2)
        world = world.with_datum(max(datum, ELEVATION_RANGE[0]))
    levels = {level.value: series for level, series in reply.series["temperature"].items() if level.unit == "m"}
    if world.temperature is None and levels:
        height = min(levels)
        above_zero = height + (0.0 if reply.elevation is None else reply.elevation - world.datum)
        times = np.unique(np.clip(np.append(levels[height].times, start), start, end))
        celsius = np.clip(levels[height].at(times) + LAPSE_RATE * above_zero, *CELSIUS_RANGE).round(2)
        world = world.model_copy(update={"temperature": tuple(zip((times - start).tolist(), celsius.tolist()))})
    if world.temperature is None:
        reply.notices.append("it has no temperature_2m, so the air is that of the standard atmosphere")
    return world if world.has_atmosphere else world.model_copy(update={"elevation": world.datum})


def _location_notices(reply: Reply, count: int, distance: float | None) -> Iterator[str]:
    if count > 1:
        yield f"it has {count} locations, and the {'first' if distance is None else 'nearest'} is used"
    if reply.position and distance and distance > FAR:
        lon, lat = reply.position
        yield f"it is for {lat:g}, {lon:g}, which is {distance / 1000:.0f} km from this world"


def _gust_notices(reply: Reply, lowest: LevelWind, start: float, wind: Wind) -> Iterator[str]:
    """Yield a notice if the gusts soon after the start are stronger than the scenario's turbulence gives."""
    if not (levels := reply.series["windgusts"]):
        return
    times = np.linspace(start, start + GUST_SECONDS, 9)
    gusts = levels[min(levels)].at(times)
    excess = (gusts - lowest.speed.at(times)).max()
    if fitting := [name for name, least in GUST_EXCESS.items() if GUST_EXCESS[wind.turbulence] < least <= excess]:
        yield f"it has gusts of up to {gusts.max():.0f} m/s; to fly in them, give world.wind.turbulence: {fitting[-1]}"
