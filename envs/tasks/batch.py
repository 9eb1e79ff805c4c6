"""Hover and Navigate as vector environments, which step thousands of episodes on all cores.

They call the same kernels as the single envs, with a free-flight integrator in place of PyBullet.
"""

import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from skyhaul.dynamics.kernel import Array, copy_records, kernel, lean_kernel
from skyhaul.dynamics.physics.free_flight import step_free_flight
from skyhaul.dynamics.records import VehicleParams
from skyhaul.envs.core.base import checked_array, unit_box
from skyhaul.envs.tasks import rules
from skyhaul.envs.tasks.records import DONE, ENDINGS
from skyhaul.envs.tasks.specs import EpisodeSpec, hover_spec, navigate_spec
from skyhaul.scenarios.errors import InputError

GROUP_SIZE = 8  # episodes whose physics steps are interleaved, so that the processor can overlap their arithmetic
MIN_STEPS_PER_THREAD = 2000  # physics steps; fewer are not worth waking a thread for
_REASONS = np.array(["", *(ending.value for ending in ENDINGS.values())], dtype=object)  # by the outcome's code


@kernel
def _reset(arrays: rules.EpisodeArrays, mask: Array, observations: Array) -> None:
    for index in np.flatnonzero(mask):
        rules.reset(arrays, int(index), observations[index])


@lean_kernel
def _integrate(params: VehicleParams, states: Array, episodes: Array, group: range, substeps: int, dt: float) -> None:
    """Take `substeps` physics steps of `dt` seconds in each episode of `group` that has not ended."""
    for _ in range(substeps):
        for index in group:
            if not episodes[index].outcome:
                step_free_flight(params, states[index], dt)


@kernel
def _step(arrays: rules.EpisodeArrays, first: int, end: int, substeps: int, actions: Array, out: Array) -> None:
    """Step the episodes in `range(first, end)`, and write their observations to `out`. One that has ended is reset."""
    param_rows, _, layout, states, sensors, episodes, walls, queues = arrays
    params = param_rows[0]
    dt = episodes[0].period / substeps
    for start in range(first, end, GROUP_SIZE):
        group = range(start, min(start + GROUP_SIZE, end))
        for index in group:
            rules.apply_action(params, states[index], episodes[index], queues[index], actions[index])
        _integrate(params, states, episodes, group, substeps, dt)
        for index in group:
            if episodes[index].outcome:
                rules.reset(arrays, index, out[index])
            else:
                rules.score_step(params, states[index], episodes[index], walls[index], False)
                rules.observe(
                    layout, states[index : index + 1], sensors[index], episodes[index], walls[index], out[index]
                )


class Batch(VectorEnv[Array, Array, Array]):
    """Many episodes of Hover or Navigate. Any contact ends an episode, and nothing is rendered.

    After `reset(seed=s)`, episode i starts as the single env does with the seed s + i.

    Args:
        make_spec: `hover_spec` or `navigate_spec`.
        num_envs: the number of episodes.
        autoreset_mode: when an episode that has ended is reset, as Gymnasium defines it.
        threads: the maximum number of threads, or None for one on each core.
        render_mode: only None is accepted.
        **arguments: the single env's arguments, except `camera`.
    """

    def __init__(
        self,
        make_spec: Callable[..., EpisodeSpec],
        num_envs: int,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        render_mode: None = None,
        **arguments: Any,
    ) -> None:
        spec = make_spec(**arguments)
        if spec.settings.camera or render_mode:
            key = "camera" if spec.settings.camera else "render_mode"
            raise InputError("", key, "a batch draws nothing; use vectorization_mode='async'")
        self.num_envs = num_envs
        self._settings = spec.settings
        self._autoreset = AutoresetMode(autoreset_mode)
        self.metadata = {"autoreset_mode": self._autoreset, "render_modes": []}
        self.observation_names = spec.observation_names
        self.single_observation_space = unit_box(len(self.observation_names))
        self.single_action_space = spec.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._action_shape = (num_envs, *spec.action_space.shape)
        self._arrays = spec.allocate(num_envs)
        self._observations = np.zeros((num_envs, len(self.observation_names)), np.float32)
        cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
        workers = max(min(threads or cores, num_envs * spec.settings.substeps // MIN_STEPS_PER_THREAD), 1)
        self._chunks = list(pairwise(np.linspace(0, num_envs, workers + 1).astype(int).tolist()))  # one for each thread
        self._pool: ThreadPoolExecutor | None = None
        self._seeded = False

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_pool": None}

    @property
    def states(self) -> Array:
        """A copy of the true states, for logs and analysis."""
        return copy_records(self._arrays.states)

    def reset(
        self, *, seed: int | list[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Reset every episode, or those for which `options["reset_mask"]` is true."""
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs)), dtype=bool)
        if mask.shape != (self.num_envs,) or (isinstance(seed, list) and len(seed) != self.num_envs):
            raise ValueError(f"reset_mask and a list of seeds must have a value for each of the {self.num_envs} envs")
        if seed is not None or not self._seeded:
            seeds = seed if isinstance(seed, list) else [None if seed is None else seed + i for i in range(len(mask))]
            super().reset(seed=seeds[0])
            counters = np.array([int(np.random.default_rng(each).random() * 2**52) for each in seeds])
            self._arrays.states["random"][mask] = counters[mask]
            self._seeded = True
        self._observations = self._observations.copy()  # the caller may still hold the last array
        _reset(self._arrays, mask, self._observations)
        return self._observations, {}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        actions = checked_array(actions, self._action_shape, "actions")
        episodes = self._arrays.episodes
        if not self._seeded or (self._autoreset is AutoresetMode.DISABLED and episodes["outcome"].any()):
            raise ValueError(
                "reset the envs before stepping; with autoreset disabled, reset those that ended by reset_mask"
            )
        self._observations = np.empty_like(self._observations)
        self._step_in_threads(actions)
        rewards = episodes["reward"].copy()
        if custom := self._settings.reward:
            rewards = np.where(episodes["steps"] > 0, custom(self.states, self._observations, actions, rewards), 0.0)
        ended, truncated = episodes["outcome"] > 0, episodes["truncated"] > 0
        info = _vector_info(np.ones(self.num_envs, bool), sim_seconds=episodes["steps"] / self._settings.control_hz)
        if ended.any():
            info = self._end_episodes(info, ended)
        return self._observations, rewards, ended & ~truncated, truncated, info

    def close_extras(self, **kwargs: Any) -> None:
        if self._pool:
            self._pool.shutdown()
            self._pool = None

    def _step_in_threads(self, actions: Array) -> None:
        """Step the first chunk of episodes in this thread, and the other chunks in the pool."""
        arguments = self._settings.substeps, actions, self._observations
        futures = []
        for first, end in self._chunks[1:]:
            self._pool = self._pool or ThreadPoolExecutor(len(self._chunks) - 1)
            futures.append(self._pool.submit(_step, self._arrays, first, end, *arguments))
        _step(self._arrays, 0, self._chunks[0][1], *arguments)
        for future in futures:
            future.result()

    def _end_episodes(self, info: dict[str, Any], ended: Array) -> dict[str, Any]:
        """Return `info` with the outcomes of the episodes that have ended. In same-step mode, also reset those."""
        codes = self._arrays.episodes["outcome"].astype(int)
        energy_wh = np.where(ended, self._arrays.states["joules"] / 3600, 0.0)
        final_info = info | _vector_info(ended, is_success=codes == DONE, reason=_REASONS[codes], energy_wh=energy_wh)
        if self._autoreset is not AutoresetMode.SAME_STEP:
            return final_info
        final_obs = np.full(self.num_envs, None, dtype=object)
        for index in np.flatnonzero(ended):
            final_obs[index] = self._observations[index].copy()
        _reset(self._arrays, ended, self._observations)
        info["sim_seconds"] = np.where(ended, 0.0, info["sim_seconds"])
        return info | _vector_info(ended, final_obs=final_obs) | _vector_info(ended, final_info=final_info)


def _vector_info(mask: Array, **entries: Any) -> dict[str, Any]:
    """Return entries of a vector env's info. Gymnasium pairs each key with `_key`, a mask of the envs that have it."""
    return entries | {f"_{key}": mask.copy() for key in entries}


hover_batch = partial(Batch, hover_spec)
navigate_batch = partial(Batch, navigate_spec)
