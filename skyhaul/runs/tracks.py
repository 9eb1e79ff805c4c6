"""Reading `trajectory.csv`, and a vehicle's state at any time between its rows."""

import csv
import io
import math
from array import array
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from skyhaul.dynamics.kernel import Array, fill
from skyhaul.dynamics.records import TrueState, blank_state
from skyhaul.dynamics.vectors import compose
from skyhaul.scenarios import Scenario
from skyhaul.scenarios.documents import read_text
from skyhaul.scenarios.errors import InputError

MAX_TRAJECTORY_BYTES = 10**10
MAX_PARKED_SPEED = 0.3  # m/s
NUMBERS = ("t", "x", "y", "z", "vx", "vy", "vz", "qx", "qy", "qz", "qw", "soc", "current", "payload")
POSITION, VELOCITY, ATTITUDE = slice(1, 4), slice(4, 7), slice(7, 11)
SOC, CURRENT, PAYLOAD = range(11, 14)


@dataclass(frozen=True)
class Track:
    """One vehicle's rows, in order of time: the columns `NUMBERS`, and the word for its activity."""

    rows: Array
    activities: list[str]

    @cached_property
    def times(self) -> Array:
        return np.ascontiguousarray(self.rows[:, 0])

    @property
    def positions(self) -> Array:
        return self.rows[:, POSITION]

    @cached_property
    def is_parked(self) -> Array:
        """Whether it stands still with its motors stopped, in each row."""
        return (np.linalg.norm(self.rows[:, VELOCITY], axis=1) < MAX_PARKED_SPEED) & (self.rows[:, CURRENT] <= 0)

    def row_at(self, time: float) -> int:
        """Return the index of the last row up to a time, s."""
        return max(int(np.searchsorted(self.times, time + 1e-6, "right")) - 1, 0)

    def state_at(self, time: float) -> TrueState:
        """Return the state at a time, s. Only the fields that the file has are set, and `rates` and `grounded`."""
        row = self.row_at(time)
        before, after = self.rows[row], self.rows[min(row + 1, len(self.rows) - 1)].copy()
        seconds = max(after[0] - before[0], 1e-9)
        share = min(max((time - before[0]) / seconds, 0.0), 1.0)
        after[ATTITUDE] *= math.copysign(1.0, before[ATTITUDE] @ after[ATTITUDE])  # the nearer of two equal quaternions
        now = before + share * (after - before)
        # A cubic Hermite spline, so that the velocity does not jump at each row in slow motion.
        bend = (1 - share) * before[VELOCITY] - share * after[VELOCITY]
        bend = seconds * bend + (2 * share - 1) * (after[POSITION] - before[POSITION])
        x, y, z, w = before[ATTITUDE].tolist()
        turn = compose((-x, -y, -z, w), tuple(after[ATTITUDE].tolist()))
        state = blank_state()
        fill(state, position=now[POSITION] + share * (1 - share) * bend, velocity=now[VELOCITY], soc=now[SOC])
        fill(state, attitude=now[ATTITUDE] / np.linalg.norm(now[ATTITUDE]), rates=np.multiply(turn[:3], 2 / seconds))
        fill(state, current=before[CURRENT], payload=before[PAYLOAD], grounded=self.is_parked[row])
        return state


def work_activities(scenario: Scenario) -> set[str]:
    """Return the words by which a run's tracks and events name its work, charging included."""
    return {"charge", *(step.activity for task in scenario.all_tasks for step in task.steps(scenario.places))}


def read_tracks(path: Path) -> dict[str, Track]:
    """Return each vehicle's track by its name. The file may have been saved again by a spreadsheet, or sorted.

    Raises:
        InputError: the file cannot be read, lacks a column, or has a row that is not whole.
    """
    text = read_text(path, MAX_TRAJECTORY_BYTES)
    delimiter = max(",;\t", key=text[:200].partition("\n")[0].count)
    lines = csv.reader(io.StringIO(text), delimiter=delimiter)
    header = [name.strip() for name in next(lines, [])]
    if missing := [name for name in (*NUMBERS, "vehicle", "activity") if name not in header]:
        raise InputError(path, missing[0], "is not among its columns; run the mission again")
    columns = [header.index(name) for name in NUMBERS]
    vehicle, activity = header.index("vehicle"), header.index("activity")
    found: dict[str, tuple[array[float], list[str]]] = {}
    words: dict[str, str] = {}  # so that each is stored once
    try:
        for line in filter(any, lines):
            numbers, activities = found.setdefault(line[vehicle], (array("d"), []))
            numbers.extend([float(line[column].replace(",", ".")) for column in columns])
            activities.append(words.setdefault(line[activity], line[activity]))
    except (ValueError, IndexError, csv.Error):
        raise InputError(
            path, f"line {lines.line_num}", "is not a whole row of numbers; run the mission again"
        ) from None
    tracks = {}
    for name, (numbers, activities) in found.items():
        rows = np.frombuffer(numbers).reshape(-1, len(NUMBERS))
        if not np.isfinite(rows).all() or not np.linalg.norm(rows[:, ATTITUDE], axis=1).all():
            raise InputError(path, name, "has a row with no position or attitude; run the mission again")
        order = np.argsort(rows[:, 0], kind="stable")
        tracks[name] = Track(rows[order], [activities[row] for row in order.tolist()])
    return tracks
