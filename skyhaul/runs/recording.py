"""The snapshots of a flight: which of them are kept, and how they are stored."""

import math
from array import array
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import TRUE_STATE
from skyhaul.envs.core.snapshot import GONE, Snapshot
from skyhaul.envs.mission.packed import PackedSnapshot
from skyhaul.planners.estimation.vehicle import ChargeEstimate, VehicleEstimator

PARKED_ROW_SECONDS = 2.0  # between the samples that are kept of a parked vehicle
BLOCK_SNAPSHOTS = 128  # whose states are stored together
_WORDS = TRUE_STATE.itemsize // 8  # of 64 bits, in one state


class _Block(NamedTuple):
    """The fleet's states in successive snapshots, as rows of words. A word that never changes is stored only once."""

    first: Array
    changing: Array  # the indices of the other words
    values: Array  # a row of those for each snapshot

    @staticmethod
    def of(states: Sequence[bytes]) -> "_Block":
        rows = np.frombuffer(b"".join(states), np.uint64).reshape(len(states), -1)
        changing = np.flatnonzero((rows != rows[0]).any(axis=0))
        return _Block(rows[0].copy(), changing, rows[:, changing])

    def snapshot(self, row: int) -> bytes:
        words = self.first.copy()
        words[self.changing] = self.values[row]
        return words.tobytes()

    def track(self, vehicle: int) -> Array:
        start, end = vehicle * _WORDS, (vehicle + 1) * _WORDS
        words = np.tile(self.first[start:end], (len(self.values), 1))
        own = slice(*np.searchsorted(self.changing, (start, end)))
        words[:, self.changing[own] - start] = self.values[:, own]
        return words


class Recording(Sequence[Snapshot]):
    """A flight's snapshots, without loss. Each is unpacked when it is asked for, so prefer the other members."""

    def __init__(self, snapshots: list[PackedSnapshot], blocks: list[_Block]) -> None:
        self._snapshots = snapshots  # without their states
        self._blocks = blocks

    def __len__(self) -> int:
        return len(self._snapshots)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        block, row = divmod(range(len(self))[index], BLOCK_SNAPSHOTS)
        return self._snapshots[index]._replace(states=self._blocks[block].snapshot(row)).unpack()

    @cached_property
    def times(self) -> Array:
        """The time of each snapshot, s."""
        return np.array([each.time for each in self._snapshots])

    def track(self, vehicle: int) -> Array:
        """Return the `TRUE_STATE` record of the vehicle with that index at each snapshot."""
        return np.concatenate([block.track(vehicle) for block in self._blocks]).reshape(-1).view(TRUE_STATE)

    def activities(self, vehicle: int) -> Array:
        """Return the word for what the vehicle with that index is doing at each snapshot."""
        return np.array([each.activities[vehicle] for each in self._snapshots], dtype=object)


class Recorder:
    """Collects snapshots. It drops most of those in which all vehicles are parked, but keeps both sides of a change.

    With each snapshot it keeps what the `estimators` then make of the batteries.

    Attributes:
        flying: the indices of the vehicles that are in the world and in the air, as of the last snapshot.
        airborne_steps: the number of steps so far with any vehicle off the ground.
    """

    def __init__(self, first: PackedSnapshot, estimators: Sequence[VehicleEstimator]) -> None:
        self.airborne_steps = 0
        self._estimators = estimators
        self._kept: list[PackedSnapshot] = []
        self._blocks: list[_Block] = []
        self._open_block: list[bytes] = []
        self._charges = array("d")
        self._take(first)
        self._keep(first, self._latest_charges)

    def steps_to_next_row(self, control_hz: int) -> int:
        """Return how many steps a parked fleet may take before the next snapshot that is to be kept."""
        seconds = self._kept[-1].time + PARKED_ROW_SECONDS - self._latest.time
        return max(math.ceil(seconds * control_hz - 1e-6), 1)

    def add(self, snapshot: PackedSnapshot, keep: bool = False, steps: int = 1) -> None:
        """Take the snapshot that comes `steps` after the last. With `keep`, store both even if nothing changed."""
        previous, previous_charges, was_active = self._latest, self._latest_charges, self._is_active
        self._take(snapshot)
        if not self._is_grounded:
            self.airborne_steps += steps
        changed = keep or was_active or self._is_active or snapshot.activities != previous.activities
        if changed and self._kept[-1].time != previous.time:
            self._keep(previous, previous_charges)
        if changed or snapshot.time >= self._kept[-1].time + PARKED_ROW_SECONDS:
            self._keep(snapshot, self._latest_charges)

    def finish(self) -> tuple[Recording, Array]:
        """Return the snapshots, and the `ChargeEstimate` at each, shaped (snapshots, vehicles, 4)."""
        if self._kept[-1].time != self._latest.time:
            self._keep(self._latest, self._latest_charges)
        blocks = [*self._blocks, _Block.of(self._open_block)] if self._open_block else self._blocks
        charges = np.array(self._charges).reshape(len(self._kept), len(self._estimators), len(ChargeEstimate._fields))
        return Recording(self._kept, blocks), charges

    def _take(self, snapshot: PackedSnapshot) -> None:
        """Make this the latest snapshot. The fleet is active if a vehicle in the world flies or draws current."""
        states = np.frombuffer(snapshot.states, TRUE_STATE)
        grounded, currents = states["grounded"].tolist(), states["current"].tolist()
        present = [index for index, activity in enumerate(snapshot.activities) if activity != GONE]
        self.flying = [index for index in present if not grounded[index]]
        self._is_grounded = all(grounded)
        self._is_active = bool(self.flying) or any(currents[index] > 0 for index in present)
        self._latest = snapshot
        self._latest_charges = [each.charge for each in self._estimators]

    def _keep(self, snapshot: PackedSnapshot, charges: list[ChargeEstimate]) -> None:
        time, states, *rest = snapshot
        self._kept.append(PackedSnapshot(time, b"", *rest))  # type: ignore[arg-type]
        for charge in charges:
            self._charges.extend(charge)
        self._open_block.append(states)
        if len(self._open_block) == BLOCK_SNAPSHOTS:
            self._blocks.append(_Block.of(self._open_block))
            self._open_block = []
