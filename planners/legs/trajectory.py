"""Reference states over time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skyhaul.dynamics.kernel import Array, kernel

TICK = 0.1  # s between the rows of a trajectory
_ROUNDING = 1e-6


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

    def rows(self, times: Array) -> Array:
        return np.minimum((times / TICK + _ROUNDING).astype(int), len(self.positions) - 1)

    def row(self, time: float) -> int:
        return min(int(time / TICK + _ROUNDING), len(self.positions) - 1)

    def at(self, times: Array) -> tuple[Array, Array]:
        """Position, velocity and acceleration at each time, shaped (n, 3, 3), and the index of the path there."""
        return _look_up(self.positions, self.velocities, self.samples, times)

    def now(self, time: float) -> Array:
        return self.at(np.array([time]))[0][0]

    @staticmethod
    def at_rest(position: Array) -> "Trajectory":
        return Trajectory(position[None].copy(), np.zeros((1, 3)), np.zeros(1, dtype=np.int64))

    @staticmethod
    def chain(parts: Sequence["Trajectory"]) -> "Trajectory":
        """One after another, where each starts on the last row of the one before."""
        return Trajectory(*map(chained, zip(*((part.positions, part.velocities, part.samples) for part in parts))))


def chained(parts: Sequence[Array]) -> Array:
    """Join arrays of rows, where each begins with the last row of the one before."""
    return np.concatenate([*(part[:-1] for part in parts[:-1]), parts[-1]])
