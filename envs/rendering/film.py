"""`Film`, which draws an episode from its snapshots alone: for `env.render`, `RecordVideo` and `evaluate`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from PIL import Image

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import TrueState
from skyhaul.envs.core.snapshot import Snapshot
from skyhaul.envs.rendering.renderer import Renderer
from skyhaul.envs.rendering.story import Caption, History
from skyhaul.scenarios.format.scenario import Scenario


class Film:
    """The frames of one episode after another in one scenario. It knows the trails, but no policy's plan.

    Attributes:
        caption: shown on every frame, if the caller sets one.
    """

    def __init__(self, scenario: Scenario, fleet: tuple[Aircraft, ...], size: tuple[int, int], camera: str) -> None:
        self.scenario, self._fleet = scenario, fleet
        self._renderer = Renderer(scenario, fleet, size, camera)
        self.caption: Caption | None = None
        self.reset()

    def reset(self) -> None:
        """Forget the trails and where the camera was, for a new episode."""
        self._renderer.restart()
        self._history = History(self._fleet)
        self._time = 0.0  # of the last frame, s

    def note(self, snapshot: Snapshot) -> None:
        """Add a snapshot to the trails without drawing it."""
        self._history.add(snapshot)

    def frame(self, snapshot: Snapshot, speed: float = 1.0) -> Image.Image:
        """Return the next frame of a video that runs at so many times real time."""
        self.note(snapshot)
        elapsed, self._time = abs(snapshot.time - self._time) / speed, snapshot.time
        return self._renderer.draw(snapshot, self._history.story(snapshot, self.caption, speed), elapsed)

    def draw(self, snapshot: Snapshot) -> Array:
        """Return the next frame in real time, as `uint8` shaped (height, width, 3)."""
        return np.array(self.frame(snapshot))

    def close(self) -> None:
        """Do nothing, since it holds only memory."""


def between(before: Snapshot, after: Snapshot, time: float) -> Snapshot:
    """Return the snapshot at a time between two others, s. Vehicles move evenly, and all else is as before."""
    if time >= after.time:
        return after
    share = (time - before.time) / (after.time - before.time)

    def states() -> Iterator[TrueState]:
        for first, last in zip(before.vehicles, after.vehicles):
            (state,) = np.array([first.state])
            state["position"] += share * (last.state["position"] - state["position"])
            attitude = last.state["attitude"] * np.copysign(1.0, last.state["attitude"] @ state["attitude"])
            attitude = share * attitude + (1 - share) * state["attitude"]
            state["attitude"] = attitude / np.linalg.norm(attitude)
            yield state

    vehicles = tuple(replace(vehicle, state=state) for vehicle, state in zip(before.vehicles, states()))
    return replace(before, time=time, vehicles=vehicles)
