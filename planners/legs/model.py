"""What a leg is, whoever flies it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, Protocol

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array, kernel
from skyhaul.planners.common.errors import NoPathError
from skyhaul.planners.energy.pack import drain
from skyhaul.planners.paths.path import Path

TICK = 0.1  # s between the rows of a trajectory
_ROUNDING = 1e-6


# Work on the ground or at a charger; work in the air; the same for no time; and the end of the mission.
Purpose = Literal["handle", "stay", "pass", "end"]


class Site(NamedTuple):
    """A place, and what a vehicle is there for. Each kind of aircraft has its own way to do each of these."""

    place: str
    purpose: Purpose

    @property
    def label(self) -> str:
        return (
            self.place + {"handle": "", "stay": " (in the air)", "pass": " (passing)", "end": " (to end)"}[self.purpose]
        )


class Call(NamedTuple):
    """A site on a route, and the seconds of work there that are known before arriving."""

    site: Site
    seconds: float = 0.0


class UnflyableLegError(NoPathError):
    """The leg to the call of this index has no curve that the aircraft can fly."""

    def __init__(self, message: str, index: int) -> None:
        super().__init__(message)
        self.index = index


@dataclass(frozen=True, eq=False)
class InitialState:
    """How a vehicle stands when a plan begins.

    `runout` is the stretch of its path that a multirotor is committed to. `heading` is a landed vehicle's, and
    `curvature` that of a wing's track.
    """

    position: Array
    velocity: Array
    landed: bool
    runout: Path | None = None
    heading: float = 0.0
    curvature: float = 0.0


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
    """`power` holds the watts at the terminals at each row of the trajectory: empty, and with a full payload.

    The rest is a wing's. Its leg ends on a tangent to a circle; it works along `arc`, and then flies `lap` for as long
    as it must wait. `airspeeds` has a value for each point of the path.
    """

    aircraft: Aircraft
    path: Path
    trajectory: Trajectory
    power: Array
    lands: bool = False
    airspeeds: Array | None = None
    turn_radius: float | None = None
    lead_out: int = 0  # the index of the point at which it leaves the circle before it
    arc: "Leg | None" = None
    lap: "Leg | None" = None

    def stay_for(self, seconds: float) -> float:
        """How long the aircraft is held at the end of the leg by that much work: a wing leaves only on its tangent."""
        if self.arc is None or self.lap is None:
            return seconds
        return self.arc.seconds + max(math.ceil((seconds - self.arc.seconds) / self.lap.seconds), 0) * self.lap.seconds

    @property
    def seconds(self) -> float:
        return self.trajectory.seconds

    @cached_property
    def _to_go(self) -> Array:
        """Watt-hours from each row to the end, at the terminals and from the store, for the two payloads."""
        watts = np.stack([self.power, drain(self.aircraft, self.power)])
        watts[..., -1] = 0.0
        return np.cumsum(watts[..., ::-1], axis=-1)[..., ::-1] * TICK / 3600

    @property
    def cost(self) -> Array:
        """Seconds, watt-hours from the store empty and loaded, and metres."""
        return np.array([self.seconds, *self._to_go[1, :, 0], self.path.length])

    def energy(self, payload: float, since: float = 0.0) -> tuple[float, float]:
        """Watt-hours at the terminals and from the store, from `since` seconds into the leg."""
        empty, full = self._to_go[..., self.trajectory.row(since)].T
        drawn, drained = empty + (full - empty) * payload / max(self.aircraft.capacity, 1e-9)
        return float(drawn), float(drained)


def route_by(
    leg: Callable[[InitialState | Site, Site], Leg], initial: InitialState, calls: Sequence[Call]
) -> list[Leg]:
    """For an aircraft whose legs do not depend on one another."""
    starts: list[InitialState | Site] = [initial, *(call.site for call in calls)]
    legs = []
    for index, (start, (goal, _)) in enumerate(zip(starts, calls)):
        try:
            legs.append(leg(start, goal))
        except NoPathError as error:
            raise UnflyableLegError(f"the leg to {goal.place} could not be smoothed: {error}", index) from None
    return legs


class LegPlanner(Protocol):
    """Makes one aircraft's legs for one map and one wind. Whatever cannot be flown raises `NoPathError`."""

    costs_are_fixed: bool  # whether a leg's price is the same in every route

    def check(self, site: Site) -> None:
        """Raise if the aircraft cannot work at the site."""

    def estimate(self, start: InitialState | Site, goal: Site, roughly: bool = False) -> Array:
        """The leg's `cost` along its polyline. Unless `roughly`, a multirotor's is never over the true one."""

    def route(self, initial: InitialState, calls: Sequence[Call]) -> list[Leg]:
        """The legs to fly, one to each call in turn."""

    def variants(self, leg: Leg, layer: float, airborne: bool) -> Iterator[Leg]:
        """Other ways to fly the leg's path, to keep clear of others: some `layer`s higher, or if `airborne` slower."""

    def idle_power(self, site: InitialState | Site, payload: float) -> float:
        """Watts at the terminals while it stays there."""

    def lands_at(self, site: Site) -> bool: ...

    def emergency_landing(self, initial: InitialState, spare_energy: float) -> tuple[str, Leg]:
        """The way down, and the name of the place if it is one. Never raises."""
