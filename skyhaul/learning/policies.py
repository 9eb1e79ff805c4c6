"""Any policy by its name."""

import copy
import inspect
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from skyhaul.envs import FlatActions, PlannerPolicy
from skyhaul.envs.core.base import SkyhaulEnv, vector_of
from skyhaul.envs.dispatch.choosers import PolicyPlanner, greedy
from skyhaul.envs.dispatch.env import DispatchEnv
from skyhaul.learning.network import Network
from skyhaul.planners.methods import Custom, Methods
from skyhaul.scenarios import Scenario
from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.extras import imported

Policy = Callable[[Any, dict[str, Any]], Any]

NAMES = ("planner", "random", "greedy", "ppo", "bc")
_SHIPPED = Path(__file__).parent / "weights"


def load_policy(name_or_path: str | os.PathLike[str], env: gym.Env[Any, Any]) -> Policy:
    """A policy for `env`, called as `policy(obs, info)`.

    It is one of `planner`, `random`, `greedy` (Dispatch), `ppo` and `bc`; a weights file or the folder of a training
    run; or `module:function`, where the function takes `(obs, info)`, or `obs` alone, or `env` and returns a policy.
    """
    name, inner = os.fspath(name_or_path), env.unwrapped
    if not isinstance(inner, SkyhaulEnv):
        raise TypeError(f"load_policy needs one of Skyhaul's environments, not {inner}")
    about = describe(inner)
    if name == "planner":
        return PlannerPolicy(env)
    if name == "random":
        return _Random(env)
    if name == "greedy":
        if about["env"] != "Dispatch":
            raise InputError(name, "", "is a policy for skyhaul/Dispatch-v0 only; choose another")
        return greedy
    if name in NAMES:
        return _Trained(Network.load(_shipped(name, about)), env, name)
    if ":" in name and not Path(name).exists():
        return _imported(name, env)
    if not Path(name).exists():
        raise InputError(name, "", f"is neither a policy, a file nor a module:function; {suggest(name, NAMES)}")
    return _Trained(Network.load(Path(name) / "policy.npz" if Path(name).is_dir() else Path(name)), env, name)


def methods_with(name: str | None, scenario: Scenario, methods: Methods) -> Methods:
    """The methods, but with a Dispatch policy, if one is named, to choose the activities."""
    if name in (None, "planner"):
        return methods
    if methods.activities != Methods.activities:
        raise InputError("", "--policy", "chooses the activities itself; leave out --activities")
    env = DispatchEnv(scenario.briefing(), physics="model")
    env.reset(seed=0)
    policy = load_policy(name, env)
    return replace(methods, activities=Custom(name, lambda: PolicyPlanner(policy)))


def describe(env: SkyhaulEnv) -> dict[str, Any]:
    """What weights must have been trained for, to fit this env."""
    settings, name = env.settings, type(env).__name__.removesuffix("Env")
    return {
        "env": name,
        "vehicle": env.models[0],
        "action_mode": settings.action_mode,
        "control_hz": settings.control_hz,
    }


def _shipped(name: str, about: dict[str, Any]) -> Path:
    """Dispatch weights see only the planner's prices, so they serve any vehicle."""
    files = {path.stem.split("-")[2]: path for path in _SHIPPED.glob(f"{name}-{about['env'].lower()}-*.npz")}
    if path := files.get("m100" if about["env"] == "Dispatch" else about["vehicle"]):
        return path
    shipped = f"only for {', '.join(sorted(files))}" if files else "for no vehicle"
    raise InputError(name, "", f"has weights in {about['env']}-v0 {shipped}; make your own with `skyhaul train`")


class _Random:
    """Uniform over the possible actions. It follows the env's seed, so that a seed gives one episode."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self._env, self._space, self._seed = env.unwrapped, copy.deepcopy(env.action_space), -1

    def __call__(self, obs: Any, info: dict[str, Any]) -> Any:
        if "briefing" in info and self._env.np_random_seed != self._seed:
            self._seed = self._env.np_random_seed
            self._space.seed(self._seed % 2**32)
        return self._space.sample(info["action_mask"].astype(np.int8) if "action_mask" in info else None)


class _Trained:
    def __init__(self, network: Network, env: Any, name: str) -> None:
        inner, self._network = env.unwrapped, network
        for key in ("env", "action_mode"):
            if (theirs := network.about.get(key)) != (ours := describe(inner)[key]):
                raise InputError(name, key, f"was trained for {theirs}, but this is {ours}; make the env to match")
        inputs, size = network.layers[0][0].shape[1], len(inner.observation_names)
        if size % inputs if network.pool_after else size != inputs:
            raise InputError(
                name, "", f"takes {inputs} numbers, but this env observes {size}; match its sensors and tasks"
            )
        self._unflatten = FlatActions(env).action if isinstance(env.action_space, spaces.Dict) else None

    def __call__(self, obs: Any, info: dict[str, Any]) -> Any:
        outputs = self._network(vector_of(obs))
        if "action_mask" in info:
            return int(np.where(info["action_mask"], outputs, -np.inf).argmax())
        action = outputs.clip(-1.0, 1.0).astype(np.float32)
        return self._unflatten(action) if self._unflatten else action


def _imported(name: str, env: gym.Env[Any, Any]) -> Policy:
    function = imported(name)
    parameters = [p.name for p in inspect.signature(function).parameters.values() if p.default is p.empty]
    if parameters == ["env"]:
        return function(env)
    return (lambda obs, info: function(obs)) if len(parameters) == 1 else function
