"""Hover and Navigate by the thousand: the same kernels, with free flight in place of PyBullet."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from skyhaul.dynamics.kernel import Array, copy_of, kernel, lean_kernel
from skyhaul.dynamics.physics.free_flight import fly_freely
from skyhaul.dynamics.records import VehicleParams
from skyhaul.envs.core.base import checked
from skyhaul.envs.tasks import rules
from skyhaul.envs.tasks.courses import Course, hover_course, navigate_course
from skyhaul.envs.tasks.records import DONE, ENDINGS
from skyhaul.envs.tasks.rules import Arena
from skyhaul.scenarios.errors import InputError

GROUP = 8  # episodes stepped side by side, so that the processor can overlap their arithmetic
WORK_PER_THREAD = 2000  # physics steps; less is not worth waking a thread for


@kernel
def _restart(arena: Arena, chosen: Array, observations: Array) -> None:
    for index in np.flatnonzero(chosen):
        rules.restart(arena, int(index), observations[index])


@lean_kernel
def _fly(
    params: VehicleParams, states: Array, tasks: Array, first: int, last: int, substeps: int, seconds: float
) -> None:
    for _ in range(substeps):
        for index in range(first, last):
            if not tasks[index].outcome:
                fly_freely(params, states[index], seconds)


@kernel
def _step(arena: Arena, first: int, last: int, substeps: int, actions: Array, observations: Array) -> None:
    """An episode that has ended starts again instead of stepping."""
    params, states, tasks = arena.param_rows[0], arena.states, arena.tasks
    seconds = tasks[0].period / substeps
    for start in range(first, last, GROUP):
        group = range(start, min(start + GROUP, last))
        for index in group:
            rules.command(params, states[index], tasks[index], arena.queues[index], actions[index])
        _fly(params, states, tasks, group.start, group.stop, substeps, seconds)
        for index in group:
            if tasks[index].outcome:
                rules.restart(arena, index, observations[index])
            else:
                rules.judge(params, states[index], tasks[index], arena.walls[index], False)
                rules.observe(
                    arena.layout, states[index : index + 1], tasks[index], arena.walls[index], observations[index]
                )


class Batch(VectorEnv[Array, Array, Array]):
    """Episode i of `reset(seed=s)` starts as the single env does with the seed s + i. Any contact ends an episode."""

    def __init__(
        self, course: Course, num_envs: int, autoreset_mode: AutoresetMode | str, threads: int | None, render_mode: None
    ) -> None:
        if course.settings.camera or render_mode:
            raise InputError(
                "",
                "camera" if course.settings.camera else "render_mode",
                "a batch draws nothing; use vectorization_mode='async'",
            )
        self.course, self.num_envs, self._mode = course, num_envs, AutoresetMode(autoreset_mode)
        self.metadata = {"autoreset_mode": self._mode, "render_modes": []}
        self.observation_names = course.observation_names
        self.single_observation_space = spaces.Box(-1.0, 1.0, (len(self.observation_names),), np.float32)
        self.single_action_space = course.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._arena, self._observations = (
            course.arena(num_envs),
            np.zeros((num_envs, len(self.observation_names)), np.float32),
        )
        cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
        workers = max(min(threads or cores, num_envs * course.settings.substeps // WORK_PER_THREAD), 1)
        self._shares = list(pairwise(np.linspace(0, num_envs, workers + 1).astype(int).tolist()))
        self._pool: ThreadPoolExecutor | None = None
        self._seeded = False

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_pool": None}

    @property
    def states(self) -> Array:
        """A copy of the true states, for logs and analysis."""
        return copy_of(self._arena.states)

    def reset(
        self, *, seed: int | list[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        chosen = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs)), dtype=bool)
        if chosen.shape != (self.num_envs,) or (isinstance(seed, list) and len(seed) != self.num_envs):
            raise ValueError(f"reset_mask and a list of seeds must have a value for each of the {self.num_envs} envs")
        if seed is not None or not self._seeded:
            super().reset(seed=seed[0] if isinstance(seed, list) else seed)
            seeds = (
                seed if isinstance(seed, list) else [None if seed is None else seed + i for i in range(self.num_envs)]
            )
            counters = np.array([int(np.random.default_rng(each).random() * 2**52) for each in seeds])
            self._arena.states["random"][chosen], self._seeded = counters[chosen], True
        self._observations = self._observations.copy()
        _restart(self._arena, chosen, self._observations)
        return self._observations, {}

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        actions, tasks = (
            checked(actions, (self.num_envs, *self.course.action_space.shape), "actions"),
            self._arena.tasks,
        )
        if not self._seeded or (self._mode is AutoresetMode.DISABLED and tasks["outcome"].any()):
            raise ValueError(
                "reset the envs before stepping; with autoreset disabled, reset those that ended by reset_mask"
            )
        observations = self._observations = np.empty_like(self._observations)
        self._run(actions, observations)
        rewards, ended, truncated = tasks["reward"].copy(), tasks["outcome"] > 0, tasks["truncated"] > 0
        if reward := self.course.settings.reward:
            rewards = np.where(tasks["steps"] > 0, reward(self.states, observations, actions, rewards), 0.0)
        info = {
            "sim_seconds": tasks["steps"] / self.course.settings.control_hz,
            "_sim_seconds": np.ones(self.num_envs, dtype=bool),
        }
        return (
            observations,
            rewards,
            ended & ~truncated,
            truncated,
            self._with_endings(info, ended) if ended.any() else info,
        )

    def close_extras(self, **kwargs: Any) -> None:
        if self._pool:
            self._pool.shutdown()
            self._pool = None

    def _run(self, actions: Array, observations: Array) -> None:
        substeps, (own, *others) = self.course.settings.substeps, self._shares
        if others and self._pool is None:
            self._pool = ThreadPoolExecutor(len(others))
        jobs = [
            self._pool.submit(_step, self._arena, *share, substeps, actions, observations)
            for share in others
            if self._pool
        ]
        _step(self._arena, *own, substeps, actions, observations)
        for job in jobs:
            job.result()

    def _with_endings(self, info: dict[str, Any], ended: Array) -> dict[str, Any]:
        outcomes = self._arena.tasks["outcome"].astype(int)
        endings = {
            "is_success": outcomes == DONE,
            "reason": _REASONS[outcomes],
            "energy_wh": self._arena.states["joules"] / 3600 * ended,
        }
        final = info | endings | {f"_{key}": ended.copy() for key in endings}
        if self._mode is not AutoresetMode.SAME_STEP:
            return final
        last = np.full(self.num_envs, None, dtype=object)
        for index in np.flatnonzero(ended):
            last[index] = self._observations[index].copy()
        _restart(self._arena, ended, self._observations)
        restarted = info | {"sim_seconds": np.where(ended, 0.0, info["sim_seconds"])}
        return restarted | {
            "final_obs": last,
            "_final_obs": ended.copy(),
            "final_info": final,
            "_final_info": ended.copy(),
        }


_REASONS = np.array(["", *(ending.value for ending in ENDINGS.values())], dtype=object)  # by outcome


def hover_batch(
    num_envs: int,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    threads: int | None = None,
    render_mode: None = None,
    **arguments: Any,
) -> Batch:
    return Batch(hover_course(**arguments), num_envs, autoreset_mode, threads, render_mode)


def navigate_batch(
    num_envs: int,
    autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
    threads: int | None = None,
    render_mode: None = None,
    **arguments: Any,
) -> Batch:
    return Batch(navigate_course(**arguments), num_envs, autoreset_mode, threads, render_mode)
