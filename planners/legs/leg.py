"""The leg of any vehicle kind: its segments of flight in three dimensions, and the hold in which it ends."""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property, reduce

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.planners.energy.pack import internal_power
from skyhaul.planners.legs.air import Air
from skyhaul.planners.legs.trajectory import TIME_STEP, Trajectory, join_rows
from skyhaul.planners.paths.path import Path


class FlightMode(Enum):
    """Whether the rotors or the wing provide the lift."""

    ROTOR_BORNE = auto()
    WING_BORNE = auto()


@dataclass(frozen=True, eq=False)
class Segment:
    """A part of a leg that is flown in one mode. `path` is its ground track, and `trajectory` its timed reference."""

    mode: FlightMode
    path: Path
    trajectory: Trajectory
    airspeeds: Array  # m/s at each row of the trajectory
    power: Array  # (2, rows of the trajectory): W at the battery terminals, with no payload and with a full one
    min_turn_radius: float = 0.0  # m, if the path is certified to turn no tighter


class Hold:
    """How an aircraft stays at the end of a leg. Unless a subclass says otherwise, it rests on the leg's last point."""

    def seconds_for(self, work_seconds: float) -> float:
        """Return how long that much work keeps the aircraft in the hold, s."""
        return work_seconds


class Landed(Hold):
    """The aircraft waits on the ground."""


class Hover(Hold):
    """The aircraft waits at rest in the air."""


class FlyBy(Hold):
    """The aircraft does not wait, but flies straight on into the next leg."""


@dataclass(frozen=True, eq=False)
class Orbit(Hold):
    """The aircraft waits on a circle, which it enters and leaves on a tangent.

    It flies `arc` from the entry to the exit, and then `lap` for as long as it must wait. With no arc, it is on the
    circle already. The first `exit_length` metres of the next leg still belong to the turn.
    """

    lap: "Leg"
    arc: "Leg | None" = None
    exit_length: float = 0.0

    @property
    def centre(self) -> Array:
        """The x and y of the circle's centre, m."""
        return self.lap.path.points[:-1].mean(axis=0)

    def seconds_for(self, work_seconds: float) -> float:
        """Return the time of the arc and of enough whole laps to cover the work, or with no arc the work's, s."""
        if self.arc is None:
            return work_seconds
        laps = max(math.ceil((work_seconds - self.arc.seconds) / self.lap.seconds), 0)
        return self.arc.seconds + laps * self.lap.seconds

    def positions(self, times: Array) -> Array:
        """Return the positions, shaped (n, 3), at these times (s) after the aircraft enters the orbit."""
        arc_seconds = self.arc.seconds if self.arc else 0.0
        on_lap = self.lap.trajectory.at((times - arc_seconds) % self.lap.seconds)[0][:, 0]
        return np.where((times < arc_seconds)[:, None], (self.arc or self.lap).trajectory.at(times)[0][:, 0], on_lap)


@dataclass(frozen=True, eq=False)
class Leg:
    """One flight from a place to the next. Skyhaul makes legs, and hands them to trackers.

    Attributes:
        aircraft: the aircraft that flies it.
        segments: its stretches of flight, each beginning where the last one ends. Each has a flight `mode`, and its
            own `path`, `trajectory`, `airspeeds` and `power`.
        hold: how the aircraft stays at the end: landed, in a hover, in an orbit, or not at all.
        is_provisional: whether it is a last resort that was not proved clear, to be replaced as soon as can be.
        air: the air that it was costed in.
        path: the ground track, with `points` (m), unit `tangents` and `curvatures` (1/m, positive to the left).
        trajectory: the timed reference. `trajectory.now(clock)` gives rows of position, velocity and acceleration.
        airspeeds: the planned airspeed at each row of the trajectory, m/s.
        seconds: how long the flight takes, s.
        lands: whether the leg ends on the ground.
    """

    aircraft: Aircraft
    segments: tuple[Segment, ...]
    hold: Hold
    is_provisional: bool = False
    air: Air | None = None

    @cached_property
    def path(self) -> Path:
        """The ground tracks of the segments, joined."""
        return reduce(Path.then, (segment.path for segment in self.segments))

    @cached_property
    def trajectory(self) -> Trajectory:
        """The trajectories of the segments, joined, in SI units. Its `samples` index the joined `path`."""
        parts = []
        first_sample = 0
        for segment in self.segments:
            parts.append(replace(segment.trajectory, samples=segment.trajectory.samples + first_sample))
            first_sample += len(segment.path.points) - 1
        return Trajectory.chain(parts) if len(parts) > 1 else self.segments[0].trajectory

    @cached_property
    def airspeeds(self) -> Array:
        """The planned airspeed at each row of the trajectory, m/s."""
        return join_rows([segment.airspeeds for segment in self.segments])

    @cached_property
    def seconds(self) -> float:
        """How long the flight takes, s."""
        return self.trajectory.seconds

    @cached_property
    def lands(self) -> bool:
        """Whether the leg ends on the ground."""
        return isinstance(self.hold, Landed)

    @property
    def typical_airspeed(self) -> float:
        """The airspeed at which most of the leg's length is flown, m/s: the median by distance."""
        order = np.argsort(self.airspeeds)
        distances = np.cumsum(np.hypot(*self.trajectory.velocities[order, :2].T))
        return float(self.airspeeds[order[np.searchsorted(distances, distances[-1] / 2)]])

    @property
    def cost(self) -> Array:
        """The vector of duration (s), stored energy used with no payload and with a full one (Wh), and length (m)."""
        return np.array([self.seconds, *self._energy_to_go[1, :, 0], self.path.length])

    def energy(self, payload: float, since: float = 0.0) -> tuple[float, float]:
        """Forecast the energy of the rest of the leg.

        Args:
            payload: the cargo aboard, kg.
            since: how much of the leg has been flown, s.

        Returns:
            The energy at the battery terminals, and the stored energy used, which includes the loss in the pack, Wh.
        """
        capacity = max(self.aircraft.capacity, 1e-9)
        by_load = self._energy_to_go[:, :, self.trajectory.row(since)].tolist()
        at_terminals, stored = [empty + (full - empty) * payload / capacity for empty, full in by_load]
        return at_terminals, stored

    @cached_property
    def _energy_to_go(self) -> Array:
        """The energy from each row to the end, Wh. Its axes are (terminals or stored, empty or full, row)."""
        power = join_rows([segment.power.T for segment in self.segments]).T
        watts = np.stack([power, internal_power(self.aircraft, power)])
        watts[..., -1] = 0.0
        return np.cumsum(watts[..., ::-1], axis=-1)[..., ::-1] * TIME_STEP / 3600
