"""What the single flight env and the batch do alike in Python, round their kernels: settings, tasks and infos."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.core.outcome import Ending, Outcome
from skyhaul.envs.core.realism import history_rows, variation
from skyhaul.envs.core.settings import CHANGEABLE
from skyhaul.envs.tasks.buildings import with_buildings
from skyhaul.envs.tasks.episode_spec import EpisodeSpec
from skyhaul.envs.tasks.records import ENDINGS, FAILED
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.world.places import Place


class EpisodeSet:
    """The arrays, the settings and the task of `count` episodes that run side by side.

    Attributes:
        arrays: what the kernels work on, apart from the states and the `EPISODE` records.
        task: the task's rules, or None for Hover and Navigate, whose rules are all in the kernels.
        settings: for each episode, the settings with which the next one in its place will start.
        varies: whether any has ever been randomised, delayed or noisy. If not, the kernels leave that code out.
        has_errors: likewise, whether any has had sensors that are not perfect.
    """

    def __init__(self, spec: EpisodeSpec, count: int) -> None:
        self.spec = spec
        self.arrays = spec.allocate(count)
        self.task = spec.make_rules(spec, self.arrays) if spec.make_rules else None
        self.settings = [spec.settings] * count
        self._reasons = np.empty(0, object)
        self.varies = False
        self.has_errors = spec.aircraft.has_realistic_sensors
        self._note_variations()

    @property
    def changeable(self) -> tuple[str, ...]:
        """The names of the settings that may change between episodes."""
        return (*CHANGEABLE, *(self.task.changeable if self.task else ()))

    def setting(self, index: int, name: str) -> Any:
        """Return a `changeable` setting, as the next episode with this index will have it."""
        if self.task and name not in CHANGEABLE:
            return self.task.setting(index, name)
        return getattr(self.settings[index], name)

    def change(self, indices: Array, changes: Mapping[str, Any]) -> None:
        """Change settings for the later episodes with these indices. If one is refused, none is changed."""
        own = self.task.changeable if self.task else ()
        distinct = {id(self.settings[index]): self.settings[index] for index in indices}
        changed = {key: settings.changed(changes, own) for key, settings in distinct.items()}
        if self.task:
            self.task.change(indices, {name: value for name, value in changes.items() if name in own})
        for index in indices:
            self.settings[index] = changed[id(self.settings[index])]
            self.arrays.variations[index] = variation(self.settings[index])[0]
        histories = self.arrays.histories
        if (missing := max(map(history_rows, changed.values()), default=0) - histories.shape[1]) > 0:
            self.arrays = self.arrays._replace(histories=np.pad(histories, ((0, 0), (0, missing), (0, 0))))
        self._note_variations()

    def write_past_actions(self, started: Array, vectors: Array) -> None:
        """Write the past actions into the observations. The episodes that the mask `started` marks have had none."""
        histories = self.arrays.histories
        histories[started] = 0.0
        actions = histories[:, : self.spec.settings.past_actions].reshape(len(histories), -1)
        first = self.spec.task_columns.stop
        vectors[:, first : first + actions.shape[1]] = actions

    def scenario(self, index: int, start: Array, goal: Array) -> Scenario:
        """Return the scenario of an episode that has just started at `start`, m, with this goal."""
        spec = self.spec
        if self.task:
            return self.task.scenario(index)
        if not spec.draws_worlds:
            return spec.scenario
        ends = {"start": start[:2], "goal": goal[:2]}
        places = {name: Place(at=at.tolist(), radius=spec.constants["tolerance"]) for name, at in ends.items()}
        world = with_buildings(spec.scenario.world, self.arrays.walls[index])
        return spec.scenario.model_copy(update={"world": world, "places": places})

    def outcome(self, code: int) -> Outcome:
        """Return the outcome that has this code in an `EPISODE` record."""
        if self.task and code >= FAILED:
            return Outcome(Ending.FAILED, self.task.failures[code - FAILED])
        return Outcome(ENDINGS[code])

    def reasons(self) -> Array:
        """Return the text of `info["reason"]` for each code of an outcome."""
        codes = FAILED + len(self.task.failures if self.task else ())
        if len(self._reasons) < codes:  # a task names a way to fail when it first reports it
            self._reasons = np.array(["", *(self.outcome(code).reason for code in range(1, codes))], dtype=object)
        return self._reasons

    def _note_variations(self) -> None:
        variations = self.arrays.variations
        self.varies |= bool(variations.view(np.float64).any())
        self.has_errors |= bool(variations["sensor_noise"].any() or variations["sensor_bias"].any())
