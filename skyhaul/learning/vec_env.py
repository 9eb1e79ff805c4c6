"""The class that `sb3_vec_env` returns. Importing it needs the `learn` extra."""

import difflib
import time
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.core.settings import Settings

_FIXED_ARGUMENTS = (*Settings.model_fields, "vehicle", "scenario", "task", "max_episode_steps")


class BatchVecEnv(VecEnv):
    """Presents a batch with same-step autoreset as a Stable-Baselines3 `VecEnv`.

    An episode's last info has all that the single env's has, and `episode` with its return and length, as `Monitor`
    writes it. `set_attr` of a setting that may change does as `change_settings` does, for the envs of `indices`.
    """

    def __init__(self, batch: Any) -> None:
        self.batch = batch
        self._attributes: list[dict[str, Any]] = [{} for _ in range(batch.num_envs)]  # the user's own, for each env
        self._returns = np.zeros(batch.num_envs)
        self._lengths = np.zeros(batch.num_envs, int)
        self._created = time.monotonic()
        super().__init__(batch.num_envs, batch.single_observation_space, batch.single_action_space)

    def reset(self) -> Array:
        for index, options in enumerate(self._options):
            if options:
                self.batch.change_settings([index], **options)
        is_seeded = any(seed is not None for seed in self._seeds)
        observations, info = self.batch.reset(seed=self._seeds if is_seeded else None)
        self.reset_infos = self._step_infos(info)
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = self._lengths[:] = 0
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, info = self.batch.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        ended = terminated | truncated
        infos = self._step_infos(info)
        for index in np.flatnonzero(ended).tolist():
            self.reset_infos[index] = infos[index]
            infos[index] = self._last_info(info, index) | {"TimeLimit.truncated": bool(truncated[index])}
        self._returns[ended] = self._lengths[ended] = 0
        return observations, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.batch.close()

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [self._attribute(index, attr_name) for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        is_misspelt = difflib.get_close_matches(attr_name, self.batch.changeable_settings, cutoff=0.8)
        if is_misspelt or attr_name in _FIXED_ARGUMENTS or attr_name in dir(self.batch):
            self.batch.change_settings(self._get_indices(indices), **{attr_name: value})  # which refuses a fixed one
            return
        for index in self._get_indices(indices):
            self._attributes[index][attr_name] = value

    def env_method(self, method_name: str, *arguments: Any, indices: Any = None, **keywords: Any) -> list[Any]:
        chosen = list(self._get_indices(indices))
        if method_name == "change_settings":
            arguments = (chosen, *arguments)
        elif len(set(chosen)) < self.num_envs:
            raise ValueError(f"{method_name} acts on the whole batch; leave out the indices")
        return [getattr(self.batch, method_name)(*arguments, **keywords)] * len(chosen)

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _attribute(self, index: int, name: str) -> Any:
        if name in self.batch.changeable_settings:
            return self.batch.setting(index, name)
        if name in self._attributes[index]:
            return self._attributes[index][name]
        if any(name in each for each in self._attributes):
            return None  # it has been set for other envs only
        return getattr(self.batch.settings if name in Settings.model_fields else self.batch, name)

    def _step_infos(self, info: dict[str, Any]) -> list[dict[str, Any]]:
        if "true_state" in info:
            return [{"true_state": row} for row in info["true_state"]]
        return [{} for _ in range(self.num_envs)]

    def _last_info(self, info: dict[str, Any], index: int) -> dict[str, Any]:
        rows = {key: values[index] for key, values in info["final_info"].items() if not key.startswith("_")}
        last = {key: value.item() if isinstance(value, np.generic) else value for key, value in rows.items()}
        episode = {
            "r": float(self._returns[index]),
            "l": int(self._lengths[index]),
            "t": time.monotonic() - self._created,
        }
        return last | {"terminal_observation": info["final_obs"][index], "episode": episode}
