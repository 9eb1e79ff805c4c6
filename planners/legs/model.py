"""What a leg is, whoever flies it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.planners.energy import drain
from skyhaul.planners.smoothing.path import Path

TICK = 0.1  # s between the rows of a trajectory
_ROUNDING = 1e-6


class Site(NamedTuple):
    """A place, on its ground or in the air above it."""

    place: str
    landed: bool


@dataclass(frozen=True, eq=False)
class Origin:
    """How a vehicle stands when a plan begins. `runout` is the stretch of its path that it is committed to."""

    position: Array
    velocity: Array
    landed: bool
    runout: Path | None = None


@kernel
def _look_up(positions: Array, velocities: Array, samples: Array, times: Array) -> tuple[Array, Array]:
    """The last row holds for ever."""
    states, indices, last = np.empty((len(times), 3, 3)), np.empty(len(times), np.int64), len(positions) - 1
    for k, time in enumerate(times):
        row = min(int(time / TICK + _ROUNDING), last)
        since, indices[k] = (time - row * TICK) * (row < last), samples[row]
        for axis in range(3):
            acceleration = (velocities[min(row + 1, last), axis] - velocities[row, axis]) / TICK
            states[k, 0, axis] = positions[row, axis] + velocities[row, axis] * since
            states[k, 1, axis] = velocities[row, axis] + acceleration * since
            states[k, 2, axis] = acceleration
    return states, indices


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Reference states every TICK seconds. `samples` is the index of the leg's path at which each row lies."""

    positions: Array
    velocities: Array
    samples: Array

    @property
    def seconds(self) -> float:
        return (len(self.positions) - 1) * TICK

    @cached_property
    def accelerations(self) -> Array:
        return np.diff(self.velocities, axis=0, append=self.velocities[-1:]) / TICK

    def row(self, time: float) -> int:
        return min(int(time / TICK + _ROUNDING), len(self.positions) - 1)

    def at(self, times: Array) -> tuple[Array, Array]:
        """Position, velocity and acceleration at each time, shaped (n, 3, 3), and the index of the path there."""
        return _look_up(self.positions, self.velocities, self.samples, times)

    def now(self, time: float) -> Array:
        return self.at(np.array([time]))[0][0]

    @staticmethod
    def chain(parts: Sequence["Trajectory"]) -> "Trajectory":
        """One after another, where each starts on the last row of the one before."""
        columns = [(part.positions, part.velocities, part.samples) for part in parts]
        return Trajectory(*(np.concatenate([*(each[:-1] for each in c[:-1]), c[-1]]) for c in zip(*columns)))


@dataclass(frozen=True, eq=False)
class Leg:
    """`power` holds the watts at the terminals at each row of the trajectory: empty, and with a full payload."""

    aircraft: Aircraft
    path: Path
    trajectory: Trajectory
    power: Array

    @property
    def seconds(self) -> float:
        return self.trajectory.seconds

    @cached_property
    def _to_go(self) -> Array:
        """Watt-hours from each row to the end, at the terminals and from the store, for the two payloads."""
        watts = np.stack([self.power, drain(self.aircraft, self.power)])
        watts[..., -1] = 0.0
        return np.cumsum(watts[..., ::-1], axis=-1)[..., ::-1] * TICK / 3600

    def energy(self, payload: float, since: float = 0.0) -> tuple[float, float]:
        """Watt-hours at the terminals and from the store, from `since` seconds into the leg."""
        empty, full = self._to_go[..., self.trajectory.row(since)].T
        drawn, drained = empty + (full - empty) * payload / max(self.aircraft.capacity, 1e-9)
        return float(drawn), float(drained)


class LegPlanner(Protocol):
    """Makes one aircraft's legs for one map and one wind. Whatever cannot be flown raises `NoPathError`."""

    def check(self, site: Site) -> None:
        """Raise if the aircraft cannot work at the site."""

    def estimate(self, start: Origin | Site, goal: Site) -> Leg:
        """A quick stand-in for the leg, good for its time and energy alone."""

    def route(self, origin: Origin, sites: Sequence[Site]) -> list[Leg]:
        """The legs to fly, one to each site in turn."""

    def idle_power(self, landed: bool, payload: float) -> float:
        """Watts at the terminals while it stays at a site."""

    def emergency_landing(self, origin: Origin) -> Leg:
        """To the nearest clear ground. Never raises."""
