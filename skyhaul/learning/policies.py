"""Loading of a policy by name: the planner, a baseline, trained weights or a user's function."""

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
from skyhaul.envs.core.base import SkyhaulEnv, observation_vector
from skyhaul.envs.dispatch.env import DispatchEnv
from skyhaul.envs.dispatch.policies import PolicyPlanner, greedy
from skyhaul.learning.network import Network
from skyhaul.planners.methods import CustomMethod, Methods
from skyhaul.scenarios import Scenario
from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.extras import import_callable

Policy = Callable[[Any, dict[str, Any]], Any]

BUILT_IN_POLICIES = ("planner", "random", "greedy", "ppo", "bc")
_WEIGHTS_FOLDER = Path(__file__).parent / "weights"


def load_policy(name_or_path: str | os.PathLike[str], env: gym.Env[Any, Any]) -> Policy:
    """Load a policy for an environment.

    Args:
        name_or_path: one of `planner`, `random`, `greedy` (Dispatch only), `ppo` and `bc`; a weights file or the folder
            of a training run; or `module:function`, where the function takes `(obs, info)` or `obs` alone, or takes
            `env` and returns a policy.
        env: the Skyhaul environment, wrapped or not, in which the policy will act.

    Returns:
        The policy, to be called as `action = policy(obs, info)`.

    Raises:
        InputError: there is no such policy, or it does not fit the environment.
        TypeError: `env` is not one of Skyhaul's.
    """
    name = os.fspath(name_or_path)
    path = Path(name)
    if not isinstance(env.unwrapped, SkyhaulEnv):
        raise TypeError(f"load_policy needs one of Skyhaul's environments, not {env.unwrapped}")
    metadata = env_metadata(env)
    if name == "planner":
        return PlannerPolicy(env)
    if name == "random":
        return _RandomPolicy(env)
    if name == "greedy":
        if metadata["env"] != "Dispatch":
            raise InputError(name, "", "is a policy for skyhaul/Dispatch-v0 only; choose another")
        return greedy
    if name in BUILT_IN_POLICIES:
        path = _bundled_weights(name, metadata)
    elif not path.exists():
        if ":" in name:
            return _import_policy(name, env)
        problem = f"is neither a policy, a file nor a module:function; {suggest(name, BUILT_IN_POLICIES)}"
        raise InputError(name, "", problem)
    return _NetworkPolicy(Network.load(path / "policy.npz" if path.is_dir() else path), env, name)


def with_dispatch_policy(name: str | None, scenario: Scenario, methods: Methods) -> Methods:
    """Return the methods with the named Dispatch policy, if any, as their activity planner."""
    if name in (None, "planner"):
        return methods
    if methods.activities != Methods.activities:
        raise InputError("", "--policy", "chooses the activities itself; leave out --activities")
    env = DispatchEnv(scenario.briefing(), physics="model", sensors="perfect")
    env.reset(seed=0)
    policy = load_policy(name, env)
    return replace(methods, activities=CustomMethod(name, lambda: PolicyPlanner(policy)))


def env_metadata(env: Any) -> dict[str, Any]:
    """Return the facts about an environment that are stored with the weights trained in it."""
    inner = env.unwrapped
    identity = {"env": type(inner).__name__.removesuffix("Env"), "vehicle": inner.models[0]}
    return identity | {"action_mode": inner.settings.action_mode, "control_hz": inner.settings.control_hz}


def _bundled_weights(name: str, metadata: dict[str, Any]) -> Path:
    """Return the file of a trained baseline. Dispatch weights see only the planner's costs, so they fit any vehicle."""
    files = {path.stem.split("-")[2]: path for path in _WEIGHTS_FOLDER.glob(f"{name}-{metadata['env'].lower()}-*.npz")}
    if path := files.get("m100" if metadata["env"] == "Dispatch" else metadata["vehicle"]):
        return path
    vehicles = f"only for {', '.join(sorted(files))}" if files else "for no vehicle"
    raise InputError(name, "", f"has weights in {metadata['env']}-v0 {vehicles}; make your own with `skyhaul train`")


class _RandomPolicy:
    """Samples uniformly from the allowed actions. It follows the env's seed, so that one seed gives one episode."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        self._env = env.unwrapped
        self._space = copy.deepcopy(env.action_space)
        self._seed = -1

    def __call__(self, obs: Any, info: dict[str, Any]) -> Any:
        if "briefing" in info and self._env.np_random_seed != self._seed:
            self._seed = self._env.np_random_seed
            self._space.seed(self._seed % 2**32)
        return self._space.sample(info["action_mask"].astype(np.int8) if "action_mask" in info else None)


class _NetworkPolicy:
    """Acts deterministically with a trained network, having checked that the network fits the environment."""

    def __init__(self, network: Network, env: Any, name: str) -> None:
        for key in ("env", "action_mode"):
            if (trained := network.metadata.get(key)) != (actual := env_metadata(env)[key]):
                raise InputError(name, key, f"was trained for {trained}, but this is {actual}; make the env to match")
        size = len(env.unwrapped.observation_names)
        fits = size % network.input_size == 0 if network.pool_after else size == network.input_size
        if not fits:
            problem = f"takes {network.input_size} numbers, but this env observes {size}; match its sensors and tasks"
            raise InputError(name, "", problem)
        self._network = network
        self._unflatten = FlatActions(env).action if isinstance(env.action_space, spaces.Dict) else None

    def __call__(self, obs: Any, info: dict[str, Any]) -> Any:
        outputs = self._network(observation_vector(obs))
        if "action_mask" in info:
            return int(np.where(info["action_mask"], outputs, -np.inf).argmax())
        action = outputs.clip(-1.0, 1.0).astype(np.float32)
        return self._unflatten(action) if self._unflatten else action


def _import_policy(name: str, env: gym.Env[Any, Any]) -> Policy:
    """Import `module:function`, and adapt it to `policy(obs, info)` according to its required parameters."""
    function = import_callable(name)
    parameters = [p.name for p in inspect.signature(function).parameters.values() if p.default is p.empty]
    if parameters == ["env"]:
        return function(env)
    return (lambda obs, info: function(obs)) if len(parameters) == 1 else function
