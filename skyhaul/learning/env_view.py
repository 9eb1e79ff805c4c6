"""One view of a single env, a batch or any vector env, from which a policy learns what it will act in."""

import sys
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AsyncVectorEnv, SyncVectorEnv, VectorEnv
from gymnasium.vector.utils import concatenate, create_empty_array

from skyhaul.envs.core.base import SkyhaulEnv
from skyhaul.envs.core.wrappers import changed_space, check_wrappers, wrapper_error
from skyhaul.envs.tasks.batch import Batch
from skyhaul.envs.tasks.env import ControlEnv

Info = dict[str, Any] | list[dict[str, Any]] | None  # of one env, of a vector env, or of a Stable-Baselines3 `VecEnv`


@dataclass(frozen=True)
class EnvView:
    """An env as the user gave it, and the Skyhaul envs inside it."""

    env: Any
    members: list[Any]  # the single envs or the one batch that it steps, each with its own wrappers
    action_space: gym.Space[Any]  # of one episode, outside all the wrappers
    num_envs: int | None = None  # None for a single env
    sb3_wrappers: tuple[Any, ...] = ()

    @staticmethod
    def of(env: Any) -> "EnvView":
        """Look into an env of any kind. Raise `TypeError` unless Skyhaul's are inside it."""
        if isinstance(env, gym.Env):
            view = EnvView(env, [env], env.action_space)
        elif isinstance(env, VectorEnv):
            view = EnvView(env, _members(env), env.single_action_space, env.num_envs)
        else:
            view = _sb3_view(env)
        for member in view.members:
            if not isinstance(member.unwrapped, SkyhaulEnv | Batch):
                raise TypeError(f"a policy needs one of Skyhaul's environments, not {member.unwrapped}")
        return view

    @property
    def inner(self) -> Any:
        """The first Skyhaul env or the batch, without wrappers. Only its settings may be read: it may be a copy."""
        return self.members[0].unwrapped

    @property
    def name(self) -> str:
        """The env's short name, such as "Hover"."""
        inner = self.inner
        return inner.name if isinstance(inner, ControlEnv | Batch) else type(inner).__name__.removesuffix("Env")

    @property
    def is_native(self) -> bool:
        """Whether it is one of Skyhaul's envs or batches with nothing around it but Gymnasium's wrappers."""
        return self.env is self.members[0]

    def check_wrappers(self, policy: str) -> None:
        """Raise an `InputError` that names `policy` if a wrapper at any level changes the observations or actions."""
        for each in self.members if self.is_native else (self.env, *self.members):
            check_wrappers(each, policy)
        for wrapper in self.sb3_wrappers:
            from stable_baselines3.common.vec_env import VecNormalize

            normalises = isinstance(wrapper, VecNormalize) and wrapper.norm_obs
            if changed := "observations" if normalises else changed_space(wrapper, wrapper.venv):
                raise wrapper_error(policy, wrapper, changed)

    def stack_actions(self, actions: list[Any]) -> Any:
        """Return the actions of several episodes as the one action that a vector env takes."""
        stacked: Any = create_empty_array(self.action_space, len(actions))
        return concatenate(self.action_space, actions, stacked)


def observation_of(observations: Any, index: int) -> Any:
    """Return one env's part of a vector env's observations."""
    if isinstance(observations, dict):
        return {key: observation_of(values, index) for key, values in observations.items()}
    return observations[index]


def info_of(info: Info, index: int) -> dict[str, Any]:
    """Return one env's part of a vector env's info. Gymnasium pairs each key with `_key`, a mask of who has it."""
    if not isinstance(info, dict):
        return info[index] if info else {}
    keys = [key for key in info if not key.startswith("_") and (f"_{key}" not in info or info[f"_{key}"][index])]
    return {key: info_of(info[key], index) if isinstance(info[key], dict) else info[key][index] for key in keys}


def allowed_actions(view: EnvView, vectors: Any, info: Info) -> Any:
    """Return Dispatch's mask for one observation's vector or for several.

    It is the info's, if that has one. Stable-Baselines3 gives no info after a reset, so it is otherwise read from the
    observation, in which each action's row begins with it.
    """
    if isinstance(info, dict) and "action_mask" in info:
        return info["action_mask"]
    return np.reshape(vectors, (*np.shape(vectors)[:-1], view.inner.action_space.n, -1))[..., 0] > 0


def _members(env: VectorEnv[Any, Any, Any]) -> list[Any]:
    """Return the envs that a vector env steps. For those in other processes, return closed copies."""
    inner = env.unwrapped
    if isinstance(inner, SyncVectorEnv):
        return inner.envs
    if isinstance(inner, AsyncVectorEnv):
        copies = [make() for make in {id(make): make for make in inner.env_fns}.values()]
        for each in copies:
            each.close()
        return copies
    return [env]


def _sb3_view(env: Any) -> EnvView:
    """Look into a Stable-Baselines3 `VecEnv`. That library is slow to import, and whoever has such an env has it."""
    base = env
    if "stable_baselines3" in sys.modules:
        from stable_baselines3.common.vec_env import DummyVecEnv, VecEnvWrapper

        from skyhaul.learning.vec_env import BatchVecEnv

        wrappers = []
        while isinstance(base, VecEnvWrapper):
            wrappers.append(base)
            base = base.venv
        if isinstance(base, BatchVecEnv | DummyVecEnv):
            members = [base.batch] if isinstance(base, BatchVecEnv) else base.envs
            return EnvView(env, members, env.action_space, env.num_envs, tuple(wrappers))
    fix = "give one from gymnasium.make, gymnasium.make_vec or skyhaul.sb3_vec_env"
    raise TypeError(f"a policy needs one of Skyhaul's environments, not a {type(base).__name__}; {fix}")
