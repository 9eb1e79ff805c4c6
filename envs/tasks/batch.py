"""Hover and Navigate as vector environments, which step thousands of episodes on all cores.

They call the same kernels as the single envs, with a free-flight integrator in place of PyBullet. `blocks` runs those
with vector instructions.
"""

import os
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.lanes import LANES, allocate_blocks, to_records
from skyhaul.dynamics.records import TRUE_STATE
from skyhaul.dynamics.wind import RANDOM_MODULUS
from skyhaul.envs.core.base import checked_array, depth_shape, observation_space
from skyhaul.envs.core.walls import BOX_WALLS
from skyhaul.envs.tasks import blocks
from skyhaul.envs.tasks.records import ENDINGS
from skyhaul.envs.tasks.specs import EpisodeSpec, hover_spec, navigate_spec
from skyhaul.envs.tasks.threads import ThreadTeam
from skyhaul.scenarios.errors import InputError

MIN_STEPS_PER_THREAD = 2000  # physics steps; fewer are not worth waking a thread for, unless there are images
_REASONS = np.array(["", *(ending.value for ending in ENDINGS.values())], dtype=object)  # by the outcome's code


class Batch(VectorEnv[Any, Array, Array]):
    """Many episodes of Hover or Navigate. Any contact ends an episode, and only depth images are rendered.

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
            raise InputError("", key, "a batch has only depth=(width, height); use that, or vectorization_mode='async'")
        for key, count in {"num_envs": num_envs, "threads": threads or 1}.items():
            if count < 1:
                raise InputError("", key, f"must be at least 1, not {count}")
        self.num_envs = num_envs
        self._settings = spec.settings
        self._autoreset = AutoresetMode(autoreset_mode)
        self.metadata = {"autoreset_mode": self._autoreset, "render_modes": []}
        self.observation_names = spec.observation_names
        self.single_observation_space = observation_space(len(self.observation_names), spec.settings)
        self.single_action_space = spec.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._action_shape = (num_envs, *spec.action_space.shape)
        self._arrays = arrays = spec.allocate(num_envs)
        self._blocks = allocate_blocks(-(-num_envs // LANES), blocks.BLOCK)
        self._blocks["episodes"]["action"] = -1.0
        self._variant = blocks.Variant(
            spec.aircraft.params.tobytes(),
            spec.settings.mode,
            float(arrays.start["turbulence"][0]),
            has_walls=arrays.walls.shape[2] > BOX_WALLS or spec.settings.range_sensors > 0,
            draws_worlds=spec.draws_worlds,
            has_errors=spec.has_sensor_errors,
        )
        self._vectors = np.zeros((num_envs, len(self.observation_names)), np.float32)
        self._images = np.zeros((num_envs, *depth_shape(spec.settings.depth or (0, 0))), np.float32)
        self._ended = np.zeros(num_envs, bool)  # the episodes that have ended, and have not been reset
        self._everyone = np.ones(num_envs, bool)
        self._no_reasons = np.full(num_envs, "", dtype=object)
        threads = threads or (len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1)
        if not spec.settings.depth:
            threads = min(threads, num_envs * spec.settings.substeps // MIN_STEPS_PER_THREAD)
        self._team = ThreadTeam(max(min(threads, len(self._blocks)), 1), len(self._blocks))
        self._seeded = False

    @property
    def states(self) -> Array:
        """A copy of the true states, for logs and analysis."""
        return to_records(self._blocks["states"], TRUE_STATE)[: self.num_envs]

    def reset(
        self, *, seed: int | list[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset every episode, or those for which `options["reset_mask"]` is true. The first reset starts them all."""
        seed = [int(each) for each in seed] if isinstance(seed, tuple | np.ndarray) else seed
        mask = np.array((options or {}).get("reset_mask", np.ones(self.num_envs)), dtype=bool)
        if mask.shape != (self.num_envs,) or (isinstance(seed, list) and len(seed) != self.num_envs):
            raise ValueError(f"reset_mask and a list of seeds must have a value for each of the {self.num_envs} envs")
        mask |= not self._seeded
        if seed is not None or not self._seeded:
            seeds = seed if isinstance(seed, list) else [None if seed is None else seed + i for i in range(len(mask))]
            super().reset(seed=seeds[0])
            counters = np.array([int(np.random.default_rng(each).random() * RANDOM_MODULUS) for each in seeds])
            self._blocks["states"]["random"][np.divmod(np.flatnonzero(mask), LANES)] = counters[mask]
            self._seeded = True
        self._restart(mask)
        return self._observations(), {}

    def step(self, actions: Array) -> tuple[Any, Array, Array, Array, dict[str, Any]]:
        actions = checked_array(actions, self._action_shape, "actions")
        if not self._seeded or (self._autoreset is AutoresetMode.DISABLED and self._ended.any()):
            raise ValueError(
                "reset the envs before stepping; with autoreset disabled, reset those that ended by reset_mask"
            )
        self._vectors, self._images = np.empty_like(self._vectors), np.empty_like(self._images)
        numbers, flags = self._advance(self._ended, self._settings.substeps, actions, self._everyone)
        rewards, steps = numbers[blocks.REWARD], numbers[blocks.STEPS]
        if custom := self._settings.reward:
            rewards = np.where(steps > 0, custom(self.states, self._observations(), actions, rewards), 0.0)
        info = {"sim_seconds": steps / self._settings.control_hz, "_sim_seconds": self._everyone.copy()}
        if np.count_nonzero(self._ended):
            info = self._end_episodes(info, numbers, flags)
        return self._observations(), rewards, flags[blocks.TERMINATED], flags[blocks.TRUNCATED], info

    def close_extras(self, **kwargs: Any) -> None:
        self._team.close()

    def _observations(self) -> Any:
        return {"vector": self._vectors, "depth": self._images} if self._settings.depth else self._vectors

    def _advance(self, resets: Array, substeps: int, actions: Array, observed: Array) -> tuple[Array, Array]:
        """Run the `step_kernel`, and draw any images of the episodes that are `observed`. Return its results."""
        arrays = self._arrays
        numbers = np.empty((len(blocks.NUMBERS), self.num_envs))
        flags = np.empty((len(blocks.FLAGS), self.num_envs), bool)
        inputs = tuple(arrays), self._blocks, substeps, actions, resets, observed
        self._team.run(blocks.step_kernel(self._variant), *inputs, self._vectors, numbers, flags)
        self._ended = flags[blocks.ENDED]
        if self._settings.depth:
            max_range = float(arrays.constants["max_range"][0])
            self._team.run(blocks.draw_depths, arrays.walls, self.states, observed, max_range, self._images)
        return numbers, flags

    def _restart(self, mask: Array) -> None:
        """Start new episodes where `mask` is true, and write their observations."""
        self._vectors, self._images = self._vectors.copy(), self._images.copy()  # the caller may still hold the last
        self._advance(mask, 0, np.empty((0, 0)), mask)

    def _end_episodes(self, info: dict[str, Any], numbers: Array, flags: Array) -> dict[str, Any]:
        """Return `info` with the outcomes of the episodes that have ended. In same-step mode, also reset those."""
        ended = self._ended
        indices = ended.nonzero()[0]
        reasons = self._no_reasons.copy()
        reasons[indices] = _REASONS[numbers[blocks.OUTCOME][indices].astype(int)]
        outcomes = {"is_success": flags[blocks.SUCCESS], "reason": reasons, "energy_wh": numbers[blocks.ENERGY_WH]}
        final_info = info | _vector_info(ended, **outcomes)
        if self._autoreset is not AutoresetMode.SAME_STEP:
            return final_info
        final_obs = np.full(self.num_envs, None, dtype=object)
        for index in indices:
            vector, image = self._vectors[index].copy(), self._images[index]
            final_obs[index] = {"vector": vector, "depth": image.copy()} if self._settings.depth else vector
        self._restart(ended)
        info["sim_seconds"] = np.where(ended, 0.0, info["sim_seconds"])
        return info | _vector_info(ended, final_obs=final_obs) | _vector_info(ended, final_info=final_info)


def _vector_info(mask: Array, **entries: Any) -> dict[str, Any]:
    """Return entries of a vector env's info. Gymnasium pairs each key with `_key`, a mask of the envs that have it."""
    return entries | {f"_{key}": mask.copy() for key in entries}


hover_batch = partial(Batch, hover_spec)
navigate_batch = partial(Batch, navigate_spec)
