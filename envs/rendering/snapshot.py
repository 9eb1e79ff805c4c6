"""One moment of a mission, as pictures and logs need it."""

from dataclasses import dataclass

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import TrueState
from skyhaul.scenarios.world.world import Obstacle

GONE = "gone"  # the activity of a wing that has left


@dataclass(frozen=True, slots=True)
class VehicleSnapshot:
    state: TrueState
    activity: str


@dataclass(frozen=True, slots=True)
class Snapshot:
    time: float
    vehicles: tuple[VehicleSnapshot, ...]
    new_obstacles: tuple[Obstacle, ...]  # those that were not in the briefing and are known by now
    tasks_done: int
    intruders: tuple[tuple[Array, Array], ...] = ()  # their positions and velocities
