"""One moment of a mission, as pictures and logs need it."""

from dataclasses import dataclass

from skyhaul.dynamics.kernel import Record
from skyhaul.scenarios.format import Obstacle


@dataclass(frozen=True, slots=True)
class VehicleSnapshot:
    state: Record
    activity: str


@dataclass(frozen=True, slots=True)
class Snapshot:
    time: float
    vehicles: tuple[VehicleSnapshot, ...]
    new_obstacles: tuple[Obstacle, ...]  # those that were not in the briefing and are known by now
    tasks_done: int
