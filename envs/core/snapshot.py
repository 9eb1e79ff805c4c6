"""The true state of a mission at one moment, as pictures and logs need it."""

from dataclasses import dataclass

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import TrueState
from skyhaul.envs.core.outcome import Outcome
from skyhaul.scenarios.world.world import Obstacle

GONE = "gone"  # the activity of a wing that has finished and left the airspace


@dataclass(frozen=True, slots=True)
class VehicleSnapshot:
    """A copy of one vehicle's state, and a word for what it is doing, such as "fly" or "charge"."""

    state: TrueState
    activity: str


@dataclass(frozen=True, slots=True)
class Snapshot:
    """The whole mission at one moment. The vehicles are in the order of the fleet."""

    time: float  # s
    vehicles: tuple[VehicleSnapshot, ...]
    new_obstacles: tuple[Obstacle, ...]  # those that were not in the briefing and are known by now
    tasks_done: int
    intruders: tuple[tuple[Array, Array], ...] = ()  # each one's position, m, and velocity, m/s
    outcome: Outcome | None = None  # how the mission ended, once it has
    goal: Array | None = None  # the point that a flight task wants the vehicle at, m
