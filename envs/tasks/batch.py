"""The flight envs as vector environments, which step thousands of episodes on all cores.

They call the same kernels as the single envs, with a free-flight integrator in place of PyBullet. `blocks` runs those
with vector instructions.
"""

import os
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.lanes import LANES, allocate_blocks, store_records, to_records
from skyhaul.dynamics.records import TRUE_STATE
from skyhaul.dynamics.wind import RANDOM_MODULUS
from skyhaul.envs.core.base import checked_array, depth_shape, observation_space
from skyhaul.envs.core.critic import TrueStateEncoder
from skyhaul.envs.core.rewards import checked_rewards, takes_states
from skyhaul.envs.core.settings import Settings
from skyhaul.envs.tasks import blocks
from skyhaul.envs.tasks.episode_spec import EpisodeSpec
from skyhaul.envs.tasks.episodes import EpisodeSet
from skyhaul.envs.tasks.records import EPISODE
from skyhaul.envs.tasks.specs import hover_spec, navigate_spec
from skyhaul.envs.tasks.task_rules import TaskRules
from skyhaul.envs.tasks.threads import ThreadTeam
from skyhaul.scenarios.errors import InputError

MIN_STEPS_PER_THREAD = 2000  # physics steps; fewer are not worth waking a thread for, unless there are images
_NO_ACTIONS = np.empty((0, 0))
_NOTHING_OBSERVED = np.empty(0, bool)


class Batch(VectorEnv[Any, Array, Array]):
    """Many episodes of a flight env. Only depth images are rendered.

    After `reset(seed=s)`, episode i starts as the single env does with the seed s + i. The starts of the episodes that
    follow it depend on that seed alone, and not on how they are flown.

    Args:
        make_spec: the function that makes the env's `EpisodeSpec` from its arguments.
        num_envs: the number of episodes.
        autoreset_mode: when an episode that has ended is reset, as Gymnasium defines it.
        threads: the maximum number of threads, or None for one on each core.
        render_mode: only None is accepted.
        max_episode_steps: the number of steps after which an episode is truncated, as by Gymnasium's `TimeLimit`.
        **arguments: the single env's arguments, except `camera`.
    """

    def __init__(
        self,
        make_spec: Callable[..., EpisodeSpec],
        num_envs: int,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        render_mode: None = None,
        max_episode_steps: int | None = None,
        **arguments: Any,
    ) -> None:
        spec = self.episode_spec = make_spec(**arguments)
        if spec.settings.camera or render_mode:
            key = "camera" if spec.settings.camera else "render_mode"
            raise InputError("", key, "a batch has only depth=(width, height); use that, or vectorization_mode='async'")
        counts = {"num_envs": num_envs, "threads": threads or None, "max_episode_steps": max_episode_steps}
        for key, count in counts.items():
            if count is not None and not (isinstance(count, int | np.integer) and count >= 1):
                raise InputError("", key, f"must be at least 1, and a whole number, not {count!r}")
        self.num_envs = num_envs
        self.name = spec.name
        self.fleet = (spec.aircraft,)
        self.models = [spec.scenario.vehicles[0].model]
        self.briefed_world = spec.scenario.world
        self.briefed_places = tuple(spec.scenario.places.values())
        self._autoreset = AutoresetMode(autoreset_mode)
        self.metadata = {"autoreset_mode": self._autoreset, "render_modes": []}
        self.observation_names = spec.observation_names
        self._encode_true_states = TrueStateEncoder(self.fleet, self.briefed_world, self.briefed_places)
        self.true_state_names = self._encode_true_states.names
        self.single_observation_space = observation_space(len(self.observation_names), spec.settings)
        self.single_action_space = spec.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._action_shape = (num_envs, *spec.action_space.shape)
        self._set = EpisodeSet(spec, num_envs)
        self._set.arrays.constants["cutoff_steps"] = max_episode_steps or np.inf
        self._blocks = allocate_blocks(-(-num_envs // LANES), blocks.BLOCK)
        self._blocks["episodes"]["action"] = -1.0
        self._variant = self._choose_variant()
        self._vectors = np.zeros((num_envs, len(self.observation_names)), np.float32)
        self._images = np.zeros((num_envs, *depth_shape(spec.settings.depth or (0, 0))), np.float32)
        self._ended = np.zeros(num_envs, bool)  # the episodes that have ended, and have not been reset
        self._everyone = np.ones(num_envs, bool)
        self._no_reasons = np.full(num_envs, "", dtype=object)
        self._reward_takes_states = spec.settings.reward is not None and takes_states(spec.settings.reward)
        threads = threads or (len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1)
        if not spec.settings.depth:
            threads = min(threads, num_envs * spec.settings.substeps // MIN_STEPS_PER_THREAD)
        self._team = ThreadTeam(max(min(threads, len(self._blocks)), 1), len(self._blocks))
        self._seeded = False

    @property
    def settings(self) -> Settings:
        """The settings of the first env's next episode."""
        return self._set.settings[0]

    @property
    def changeable_settings(self) -> tuple[str, ...]:
        """The names that `change_settings` takes."""
        return self._set.changeable

    @property
    def states(self) -> Array:
        """A copy of the true states, for logs and analysis."""
        return to_records(self._blocks["states"], TRUE_STATE)[: self.num_envs]

    def change_settings(self, indices: Iterable[int] | int | None = None, **changes: Any) -> None:
        """Change settings from each env's next episode on, as a curriculum does. Those under way stay as they are.

        Args:
            indices: the env or the envs to change, or None for all.
            **changes: new values of `randomize`, `sensor_noise` and `action_delay`, and of any that the task adds.

        Raises:
            InputError: a setting cannot be changed, or its value cannot be used.
        """
        every = np.arange(self.num_envs)
        chosen = list(indices) if isinstance(indices, Iterable) else indices
        self._set.change(every if chosen is None else np.unique(every[chosen]), changes)
        self._variant = self._choose_variant()

    def setting(self, index: int, name: str) -> Any:
        """Return one of the `changeable_settings`, as the next episode of the env with this index will have it."""
        return self._set.setting(index, name)

    def episode_info(self, index: int) -> dict[str, Any]:
        """Return the `info` that the single env would give now for one episode, apart from its outcome.

        At an episode's start it has the `briefing`, which takes too long to make for every episode of a batch.
        """
        block, lane = self._blocks[index // LANES], index % LANES
        steps = int(block["episodes"]["steps"][lane])
        info: dict[str, Any] = {"sim_seconds": steps / self.settings.control_hz}
        if steps == 0:
            start, goal = block["states"]["position"][:, lane], block["episodes"]["goal"][:, lane]
            info["briefing"] = self._set.scenario(index, start, goal).briefing()
        return info | self._set.task.info(index, steps) if self._set.task else info

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset every episode, or those for which `options["reset_mask"]` is true. The first reset starts them all.

        Any other options go to `change_settings`, for the envs that are reset.
        """
        changes = dict(options or {})
        mask = np.array(changes.pop("reset_mask", self._everyone), dtype=bool)
        seeds = self._each_seed(seed)
        if mask.shape != (self.num_envs,) or len(seeds) != self.num_envs:
            raise ValueError(f"reset_mask and a list of seeds must have a value for each of the {self.num_envs} envs")
        mask |= not self._seeded
        if changes:
            self.change_settings(np.flatnonzero(mask), **changes)
        if seed is not None or not self._seeded:
            super().reset(seed=seeds[0])
            counters = np.array([int(np.random.default_rng(each).random() * RANDOM_MODULUS) for each in seeds])
            self._blocks["episodes"]["next_seed"][np.divmod(np.flatnonzero(mask), LANES)] = counters[mask]
            self._seeded = True
        self._restart(mask)
        return self._observations(), self._true_state_info()

    def step(self, actions: Array) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        actions = checked_array(actions, self._action_shape, "actions")
        if not self._seeded or (self._autoreset is AutoresetMode.DISABLED and self._ended.any()):
            raise ValueError(
                "reset the envs before stepping; with autoreset disabled, reset those that ended by reset_mask"
            )
        settings = self.episode_spec.settings
        self._vectors, self._images = np.empty_like(self._vectors), np.empty_like(self._images)
        numbers, flags = self._advance(self._ended, settings.substeps, actions, self._everyone)
        rewards, steps = numbers[blocks.REWARD], numbers[blocks.STEPS]
        if settings.reward:
            rewards = np.where(steps > 0, self._custom_rewards(settings.reward, actions, rewards), 0.0)
        info = {"sim_seconds": steps / settings.control_hz, "_sim_seconds": self._everyone.copy()}
        if settings.true_state:
            info |= self._true_state_info()
        if np.count_nonzero(self._ended):
            info = self._end_episodes(info, numbers, flags)
        return self._observations(), rewards, flags[blocks.TERMINATED], flags[blocks.TRUNCATED], info

    def close_extras(self, **kwargs: Any) -> None:
        self._team.close()

    def _choose_variant(self) -> blocks.Variant:
        spec = self.episode_spec
        return blocks.Variant(
            spec.true_params().tobytes(),
            spec.settings.mode,
            float(self._set.arrays.start["turbulence"][0]),
            has_walls=spec.has_obstacles or spec.settings.range_sensors > 0,
            draws_worlds=spec.draws_worlds,
            has_errors=self._set.has_errors,
            varies=self._set.varies,
            lands=spec.lands,
            is_uniform=spec.surroundings.is_uniform,
            has_terrain=spec.terrain is not None,
        )

    def _each_seed(self, seed: Any) -> list[int | None]:
        if np.iterable(seed):
            return [None if each is None else int(each) for each in seed]
        return [None if seed is None else int(seed) + index for index in range(self.num_envs)]

    def _observations(self) -> Any:
        return {"vector": self._vectors, "depth": self._images} if self.settings.depth else self._vectors

    def _true_state_info(self) -> dict[str, Any]:
        if not self.settings.true_state:
            return {}
        return _vector_info(self._everyone, true_state=self._encode_true_states(self.states[:, None]))

    def _custom_rewards(self, function: Callable[..., Any], actions: Array, default: Array) -> Array:
        states = self.states
        fleets = {"states": states[:, None]} if self._reward_takes_states else {}
        return checked_rewards(function(states, self._observations(), actions, default, **fleets), default.shape)

    def _advance(self, resets: Array, substeps: int, actions: Array, observed: Array) -> tuple[Array, Array]:
        """Take any step, restart what `resets` marks, and write the observations of what is `observed`.

        Return the results of the `step_kernel`.
        """
        spec, arrays = self.episode_spec, self._set.arrays
        if self._set.task:
            results = self._advance_task(self._set.task, resets, substeps, actions, observed)
        else:
            results = self._run_kernel(resets, substeps, actions, observed)
        self._ended = results[1][blocks.ENDED]
        if spec.settings.past_actions:
            self._set.write_past_actions(resets, self._vectors)
        if spec.settings.depth:
            max_range = float(arrays.constants["max_range"][0])
            self._team.run(
                blocks.draw_depths, arrays.walls, self.states, observed, max_range, self._images, spec.terrain
            )
        return results

    def _run_kernel(self, resets: Array, substeps: int, actions: Array, observed: Array) -> tuple[Array, Array]:
        numbers = np.empty((len(blocks.NUMBERS), self.num_envs))
        flags = np.empty((len(blocks.FLAGS), self.num_envs), bool)
        tables = None if self._variant.is_uniform else self.episode_spec.surroundings.tables
        inputs = tuple(self._set.arrays), tables, self._blocks, substeps, actions, resets, observed
        self._team.run(blocks.step_kernel(self._variant), *inputs, self._vectors, numbers, flags)
        return numbers, flags

    def _advance_task(
        self, task: TaskRules, resets: Array, substeps: int, actions: Array, observed: Array
    ) -> tuple[Array, Array]:
        """Run the kernel in two parts, so that the task has its turn between the flight and the observation."""
        count, nobody = self.num_envs, ~self._everyone
        if substeps:
            self._run_kernel(nobody, substeps, actions, _NOTHING_OBSERVED)
            states, episodes = self._records()
            task.advance(states[:count], episodes[:count])
            self._store(states, episodes)
        if resets.any():
            self._run_kernel(resets, 0, _NO_ACTIONS, _NOTHING_OBSERVED)
            states, episodes = self._records()
            task.start(np.flatnonzero(resets), states[:count], episodes[:count])
            self._store(states, episodes)
        results = self._run_kernel(nobody, 0, _NO_ACTIONS, observed)
        measured, episodes = self._records("measured" if self._set.has_errors else "states")
        task.observe(measured[:count], episodes[:count], self._vectors[:, self.episode_spec.task_columns])
        return results

    def _records(self, states: str = "states") -> tuple[Array, Array]:
        """Return copies of the true or the measured states and of the `EPISODE` records, spare lanes included."""
        return to_records(self._blocks[states], TRUE_STATE), to_records(self._blocks["episodes"], EPISODE)

    def _store(self, states: Array, episodes: Array) -> None:
        store_records(self._blocks["states"], states)
        store_records(self._blocks["episodes"], episodes)

    def _restart(self, mask: Array) -> None:
        """Start new episodes where `mask` is true, and write their observations."""
        self._vectors, self._images = self._vectors.copy(), self._images.copy()  # the caller may still hold the last
        self._advance(mask, 0, _NO_ACTIONS, mask)

    def _end_episodes(self, info: dict[str, Any], numbers: Array, flags: Array) -> dict[str, Any]:
        """Return `info` with the outcomes of the episodes that have ended. In same-step mode, also reset those."""
        ended = self._ended
        indices = ended.nonzero()[0]
        reasons = self._no_reasons.copy()
        reasons[indices] = self._set.reasons()[numbers[blocks.OUTCOME][indices].astype(int)]
        outcomes = {"is_success": flags[blocks.SUCCESS], "reason": reasons, "energy_wh": numbers[blocks.ENERGY_WH]}
        if self._set.task:
            outcomes |= self._set.task.last_info(*(each[: self.num_envs] for each in self._records()))
        final_info = info | _vector_info(ended, **outcomes)
        if self._autoreset is not AutoresetMode.SAME_STEP:
            return final_info
        final_obs = np.full(self.num_envs, None, dtype=object)
        for index in indices:
            vector, image = self._vectors[index].copy(), self._images[index]
            final_obs[index] = {"vector": vector, "depth": image.copy()} if self.settings.depth else vector
        self._restart(ended)
        info["sim_seconds"] = np.where(ended, 0.0, info["sim_seconds"])
        info |= self._true_state_info()
        return info | _vector_info(ended, final_obs=final_obs) | _vector_info(ended, final_info=final_info)


def _vector_info(mask: Array, **entries: Any) -> dict[str, Any]:
    """Return entries of a vector env's info. Gymnasium pairs each key with `_key`, a mask of the envs that have it."""
    return entries | {f"_{key}": mask.copy() for key in entries}


hover_batch = partial(Batch, hover_spec)
navigate_batch = partial(Batch, navigate_spec)
