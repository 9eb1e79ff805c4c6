"""A flight's log gives back exactly the snapshots that the env took."""

import numpy as np
from worlds import flown, order, strip, team

from skyhaul.envs.mission.env import MissionEnv
from skyhaul.runs.recording import BLOCK_SNAPSHOTS, PARKED_ROW_SECONDS


def test_snapshots_and_tracks_are_kept_without_loss_and_thin_out_on_the_ground(monkeypatch):
    taken, take = {}, MissionEnv.packed_snapshot

    def take_and_note(env):
        snapshot = take(env)
        taken[snapshot.time] = snapshot
        return snapshot

    monkeypatch.setattr(MissionEnv, "packed_snapshot", take_and_note)
    flight = flown(team(strip(100, tasks=[order("a", ready=30), order("b", ready=40)]), {}, {}, {}))
    assert len(flight.snapshots) > 3 * BLOCK_SNAPSHOTS
    tracks = [flight.track(vehicle) for vehicle in range(3)]
    for row, snapshot in enumerate(flight.snapshots):
        original = taken[snapshot.time]
        assert b"".join(vehicle.state.tobytes() for vehicle in snapshot.vehicles) == original.states
        assert b"".join(track[row].tobytes() for track in tracks) == original.states
        assert tuple(vehicle.activity for vehicle in snapshot.vehicles) == original.activities
    assert [each.time for each in flight.snapshots[-2:]] == flight.snapshots.times[-2:].tolist()
    assert PARKED_ROW_SECONDS <= np.diff(flight.snapshots.times).max() < PARKED_ROW_SECONDS + 0.11
