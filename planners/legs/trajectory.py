"""A reference trajectory: positions and velocities, sampled at a fixed time step."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skyhaul.dynamics.kernel import Array, lean_kernel

TIME_STEP = 0.1  # s between the rows of a trajectory
_ROUNDING = 1e-6  # rows; keeps a time that is a multiple of the step from being rounded down to the row before


@lean_kernel
def _interpolate(
    positions: Array, velocities: Array, samples: Array, times: Array, states: Array, indices: Array
) -> None:
    """Write the result of `Trajectory.at`, extrapolating linearly from the last row before each time."""
    last = len(positions) - 1
    for k in range(len(times)):
        time = times[k]
        row = min(int(time / TIME_STEP + _ROUNDING), last)
        elapsed = time - row * TIME_STEP if row < last else 0.0
        indices[k] = samples[row]
        for axis in range(3):
            acceleration = (velocities[min(row + 1, last), axis] - velocities[row, axis]) / TIME_STEP
            states[k, 0, axis] = positions[row, axis] + velocities[row, axis] * elapsed
            states[k, 1, axis] = velocities[row, axis] + acceleration * elapsed
            states[k, 2, axis] = acceleration


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Reference states, one row every `TIME_STEP` seconds from time 0. After the end, the last row stays in force."""

    positions: Array  # (n, 3), m
    velocities: Array  # (n, 3), m/s
    samples: Array  # (n,): the index of the point of the leg's path at which each row lies

    @property
    def seconds(self) -> float:
        """The duration, s."""
        return (len(self.positions) - 1) * TIME_STEP

    @cached_property
    def accelerations(self) -> Array:
        """The forward differences of the velocities, shaped (n, 3), m/s^2. The last row is zero."""
        return np.diff(self.velocities, axis=0, append=self.velocities[-1:]) / TIME_STEP

    def rows(self, times: Array) -> Array:
        """Return the index of the row that is in force at each time (s)."""
        return np.minimum((times / TIME_STEP + _ROUNDING).astype(int), len(self.positions) - 1)

    def row(self, time: float) -> int:
        """Return the index of the row that is in force at one time (s)."""
        return min(int(time / TIME_STEP + _ROUNDING), len(self.positions) - 1)

    def at(self, times: Array) -> tuple[Array, Array]:
        """Return the state at each time (s), and the index of the path's point there.

        The states are shaped (times, 3, 3): each has a row for position, for velocity and for acceleration.
        """
        states, indices = np.empty((len(times), 3, 3)), np.empty(len(times), np.int64)
        _interpolate(self.positions, self.velocities, self.samples, times, states, indices)
        return states, indices

    def now(self, time: float) -> Array:
        """Return the rows of position, velocity and acceleration at one time (s)."""
        return self.at(np.array([time]))[0][0]

    @staticmethod
    def at_rest(position: Array) -> "Trajectory":
        """Return a trajectory of one row, which stays at the position."""
        return Trajectory(position[None].copy(), np.zeros((1, 3)), np.zeros(1, dtype=np.int64))

    @staticmethod
    def chain(parts: Sequence["Trajectory"]) -> "Trajectory":
        """Concatenate trajectories, each of which starts on the last row of the one before."""
        return Trajectory(*map(join_rows, zip(*((part.positions, part.velocities, part.samples) for part in parts))))


def join_rows(parts: Sequence[Array]) -> Array:
    """Concatenate arrays, each of which starts with the last row of the one before. Shared rows appear once."""
    return np.concatenate([*(part[:-1] for part in parts[:-1]), parts[-1]])
