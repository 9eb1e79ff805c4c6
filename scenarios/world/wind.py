"""The briefed wind, which may change with the height above the ground and with time."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BeforeValidator, Field, model_validator

from skyhaul.scenarios.format.values import Seconds, WindSpeed
from skyhaul.scenarios.sections import Section, field_error

MAX_PROFILE_ROWS = 20_000
SURFACE_WIND_HEIGHT = 10.0  # m, at which forecasts give the wind that take-offs and landings are judged by


class WindSample(Section):
    """The wind's `velocity`, m/s towards the east and the north, at `height` m above the ground and `at` seconds."""

    at: Seconds = 0.0
    height: Annotated[float, Field(ge=0, le=20_000)] = SURFACE_WIND_HEIGHT
    velocity: tuple[WindSpeed, WindSpeed]


@dataclass(frozen=True, eq=False)
class WindTable:
    """A profile as a table. The wind is linear between its entries, and keeps the nearest one beyond them."""

    times: NDArray[Any]  # s, rising
    heights: NDArray[Any]  # m above the ground, rising
    velocities: NDArray[Any]  # m/s, shaped (times, heights, 2)

    @cached_property
    def fastest_change(self) -> float:
        """The greatest rate at which the wind at any height changes, m/s^2."""
        changes = np.linalg.norm(np.diff(self.velocities, axis=0), axis=2).max(axis=1)
        return float((changes / np.diff(self.times)).max(initial=0.0))

    def at(self, heights: ArrayLike, times: ArrayLike) -> NDArray[Any]:
        """Return the wind at heights above the ground, m, and times, s. East and north are on a new last axis."""
        before, after, later = _between(times, self.times)
        below, above, higher = _between(heights, self.heights)
        table = self.velocities
        first = table[before, below] + (table[before, above] - table[before, below]) * higher
        second = table[after, below] + (table[after, above] - table[after, below]) * higher
        return first + (second - first) * later


def _between(values: ArrayLike, entries: NDArray[Any]) -> tuple[Any, Any, Any]:
    """Return the indices of the entries on each side of each value, and its share of the way between them."""
    position = np.interp(np.nan_to_num(values), entries, np.arange(len(entries)))
    lower = np.asarray(position).astype(np.int64)
    return lower, np.minimum(lower + 1, len(entries) - 1), np.asarray(position - lower)[..., None]


def _date_as_text(value: Any) -> Any:
    """Return a date in ISO 8601. Python programs and other readers of YAML give one as an object."""
    return value.isoformat() if isinstance(value, date) else value


class Wind(Section):
    """The steady wind and its turbulence. The steady wind is the sum of `velocity` and the `profile`.

    Attributes:
        velocity: the velocity of the air at every height and time, towards the east and the north, m/s.
        turbulence: the strength of the gusts.
        profile: samples of a wind that changes with height and time. It is linear between them.
        forecast: the path of an Open-Meteo reply, relative to the scenario. Loading turns it into a `profile`.
        start: the date and time in the forecast at which the mission starts, such as "2024-01-16T12:00Z".
    """

    velocity: tuple[WindSpeed, WindSpeed] = (0.0, 0.0)
    turbulence: Literal["none", "light", "moderate"] = "none"
    profile: Annotated[tuple[WindSample, ...], Field(min_length=1, max_length=MAX_PROFILE_ROWS)] | None = None
    forecast: Annotated[str, Field(min_length=1)] | None = None
    start: Annotated[str, BeforeValidator(_date_as_text)] | None = None

    def at(self, heights: ArrayLike, times: ArrayLike = 0.0) -> NDArray[Any]:
        """Return the steady wind at heights above the ground, m, and times, s, with east and north on a last axis."""
        return self.table.at(heights, times) + self.velocity

    @cached_property
    def table(self) -> WindTable:
        """The profile as a table, which is calm if there is no profile."""
        samples = self.profile or (WindSample(velocity=(0.0, 0.0)),)
        by_time: dict[float, list[tuple[float, ...]]] = {}
        for sample in samples:
            by_time.setdefault(sample.at, []).append((sample.height, *sample.velocity))
        times = sorted(by_time)
        heights = np.unique([sample.height for sample in samples])
        columns = (np.array(sorted(by_time[time])).T for time in times)
        velocities = [np.column_stack([np.interp(heights, own, each) for each in parts]) for own, *parts in columns]
        return WindTable(np.array(times), heights, np.array(velocities))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.forecast and self.profile:
            raise field_error("profile", "cannot stand beside `forecast`; remove one of them")
        if self.start and not self.forecast:
            raise field_error("start", "is only for a `forecast`; add one, or remove it")
        seen = set()
        for sample in self.profile or ():
            if (sample.at, sample.height) in seen:
                raise field_error("profile", f"has two winds at {sample.height:g} m and {sample.at:g} s; remove one")
            seen.add((sample.at, sample.height))
        return self
