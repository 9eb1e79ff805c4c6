"""A snapshot of a mission in the form that is quick to take and small to keep."""

from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import TRUE_STATE
from skyhaul.dynamics.simulation import Simulation
from skyhaul.envs.core.outcome import Outcome
from skyhaul.envs.core.snapshot import Snapshot, VehicleSnapshot
from skyhaul.envs.mission.rules import MissionRules
from skyhaul.scenarios.world.world import Obstacle


class PackedSnapshot(NamedTuple):
    """The contents of a `Snapshot`, without an object for each vehicle."""

    time: float  # s
    states: bytes  # of the fleet's `TRUE_STATE` array
    activities: tuple[str, ...]
    new_obstacles: tuple[Obstacle, ...]
    tasks_done: int
    intruders: tuple[tuple[Array, Array], ...]
    outcome: Outcome | None

    def unpack(self) -> Snapshot:
        states = np.frombuffer(bytearray(self.states), TRUE_STATE)
        vehicles = tuple(map(VehicleSnapshot, states, self.activities))
        return Snapshot(self.time, vehicles, self.new_obstacles, self.tasks_done, self.intruders, self.outcome)


def pack_snapshot(simulation: Simulation, rules: MissionRules, outcome: Outcome | None = None) -> PackedSnapshot:
    """Return a mission as it is now."""
    intruders = tuple([(each.position, each.velocity) for each in simulation.intruders.values()])
    progress = tuple(rules.obstacles), len(rules.finished)
    states = simulation.states.tobytes()
    return PackedSnapshot(simulation.time, states, rules.activities(), *progress, intruders, outcome)
