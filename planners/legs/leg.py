"""A leg, whoever flies it: segments of flight in three dimensions, and the hold that they end in."""

import functools
import math
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.planners.energy.pack import drain
from skyhaul.planners.legs.trajectory import TICK, Trajectory, chained
from skyhaul.planners.paths.path import Path


class FlightMode(Enum):
    """What carries the aircraft."""

    ROTOR_BORNE = auto()
    WING_BORNE = auto()


@dataclass(frozen=True, eq=False)
class Segment:
    """A stretch of flight in one mode. `path` is its track over the ground, and `trajectory` its timetable."""

    mode: FlightMode
    path: Path
    trajectory: Trajectory
    airspeeds: Array  # m/s at each row of the trajectory
    power: Array  # W at the terminals at each row of the trajectory: a row for no payload, and one for a full one
    min_turn_radius: float = 0.0  # m, if the path is certified to turn no tighter


class Hold:
    """How an aircraft stays at the end of a leg. Unless a subclass says otherwise, it rests on the leg's last point."""

    def seconds_for(self, work_seconds: float) -> float:
        """Return how long that much work keeps the aircraft in the hold, s."""
        return work_seconds


class Landed(Hold):
    """On the ground."""


class Hover(Hold):
    """At rest in the air."""


class FlyBy(Hold):
    """No stay: the aircraft flies straight on into the next leg."""


@dataclass(frozen=True, eq=False)
class Orbit(Hold):
    """A circle, which the aircraft enters and leaves on a tangent.

    It flies `arc` from the entry to the exit, and then `lap` for as long as it must wait. With no arc, it is on the
    circle already. The first `exit_length` metres of the next leg still belong to the turn.
    """

    lap: "Leg"
    arc: "Leg | None" = None
    exit_length: float = 0.0

    @property
    def centre(self) -> Array:
        return self.lap.path.points[:-1].mean(axis=0)

    def seconds_for(self, work_seconds: float) -> float:
        if self.arc is None:
            return work_seconds
        laps = max(math.ceil((work_seconds - self.arc.seconds) / self.lap.seconds), 0)
        return self.arc.seconds + laps * self.lap.seconds

    def positions(self, times: Array) -> Array:
        """Return where the aircraft is, so many seconds after it entered."""
        on_arc = self.arc.seconds if self.arc else 0.0
        laps = self.lap.trajectory.at((times - on_arc) % self.lap.seconds)[0][:, 0]
        return np.where((times < on_arc)[:, None], (self.arc or self.lap).trajectory.at(times)[0][:, 0], laps)


@dataclass(frozen=True, eq=False)
class Leg:
    """One flight from a place to the next. Skyhaul makes legs, and hands them to trackers.

    Attributes:
        aircraft: the aircraft that flies it.
        segments: its stretches of flight, each beginning where the last one ends. Each has a flight `mode`, and its
            own `path`, `trajectory`, `airspeeds` and `power`.
        hold: how the aircraft stays at the end: landed, in a hover, in an orbit, or not at all.
    """

    aircraft: Aircraft
    segments: tuple[Segment, ...]
    hold: Hold

    @cached_property
    def path(self) -> Path:
        """The track over the ground: `points` (m), unit `tangents` and `curvatures` (1/m, positive to the left)."""
        return functools.reduce(Path.then, (segment.path for segment in self.segments))

    @cached_property
    def trajectory(self) -> Trajectory:
        """The reference. `trajectory.now(clock)` gives rows of position, velocity and acceleration, in SI units."""
        parts, first_sample = [], 0
        for segment in self.segments:
            parts.append(replace(segment.trajectory, samples=segment.trajectory.samples + first_sample))
            first_sample += len(segment.path.points) - 1
        return Trajectory.chain(parts) if len(parts) > 1 else self.segments[0].trajectory

    @cached_property
    def airspeeds(self) -> Array:
        """The planned airspeed at each row of the trajectory, m/s."""
        return chained([segment.airspeeds for segment in self.segments])

    @property
    def seconds(self) -> float:
        """How long the flight takes, s."""
        return self.trajectory.seconds

    @property
    def lands(self) -> bool:
        """Whether it ends on the ground."""
        return isinstance(self.hold, Landed)

    @property
    def cost(self) -> Array:
        """Its seconds, its watt-hours out of the pack's store with no payload and with a full one, and its metres."""
        return np.array([self.seconds, *self._energy_to_go[1, :, 0], self.path.length])

    def energy(self, payload: float, since: float = 0.0) -> tuple[float, float]:
        """Forecast the energy of the rest of the leg.

        Args:
            payload: the cargo aboard, kg.
            since: how much of the leg has been flown, s.

        Returns:
            The watt-hours at the terminals, and those out of the store, which include the loss in the pack.
        """
        empty, full = self._energy_to_go[..., self.trajectory.row(since)].T
        drawn, drained = empty + (full - empty) * payload / max(self.aircraft.capacity, 1e-9)
        return float(drawn), float(drained)

    @cached_property
    def _energy_to_go(self) -> Array:
        """Watt-hours from each row to the end, at the terminals and from the store, for the two payloads."""
        power = chained([segment.power.T for segment in self.segments]).T
        watts = np.stack([power, drain(self.aircraft, power)])
        watts[..., -1] = 0.0
        return np.cumsum(watts[..., ::-1], axis=-1)[..., ::-1] * TICK / 3600
