"""Loading of a policy by name: the planner, a baseline, trained weights or a user's function."""

import copy
import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from skyhaul.envs import PlannerPolicy
from skyhaul.envs.core.base import observation_vector
from skyhaul.envs.dispatch.env import DispatchEnv
from skyhaul.envs.dispatch.policies import greedy
from skyhaul.envs.dispatch.policy_planner import PolicyPlanner
from skyhaul.envs.reactive import ReactivePolicy
from skyhaul.learning.env_view import EnvView, Info, allowed_actions, info_of, observation_of
from skyhaul.learning.trained import NetworkPolicy, describe_env, load_weights, shipped_weights
from skyhaul.planners.methods import CustomMethod, Methods
from skyhaul.scenarios import Scenario
from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.extras import import_callable

Policy = Callable[[Any, dict[str, Any]], Any]

# What a policy may see, in the words of `skyhaul evaluate`.
SEES_NOTHING = "only which actions are possible"
SEES_OBSERVATION = "only the observation"
SEES_AIRFRAME = "only the observation, and the aircraft's limits"
SEES_INFO = "the observation, and the info, whose briefing has the map"
SEES_MODEL = "the observation, the aircraft's model, and the info, whose briefing has the map"
SEES_ENV = "the env itself, and so the map and the true state"


@dataclass(frozen=True)
class PolicySource:
    """How a policy is made, what it may see, and where it can act."""

    make: Callable[[EnvView], Policy]
    sees: str
    envs: tuple[str, ...] = ()  # the names of the envs that it is for, or none if it is for all
    any_vector_env: bool = False  # whether it serves Gymnasium's and Stable-Baselines3's, besides Skyhaul's batches
    any_wrapper: bool = False  # whether it may act through wrappers that change the observations or the actions


def _weights(name: str, find: Callable[[EnvView], Path]) -> PolicySource:
    """Return the source of the weights whose file or folder `find` gives."""
    return PolicySource(
        lambda view: NetworkPolicy(load_weights(find(view)), view, name), SEES_OBSERVATION, any_vector_env=True
    )


BUILT_IN_POLICIES = {
    "planner": PolicySource(lambda view: PlannerPolicy(view.env), SEES_MODEL),
    "random": PolicySource(lambda view: _RandomPolicy(view), SEES_NOTHING, any_vector_env=True, any_wrapper=True),
    "greedy": PolicySource(lambda view: partial(_greedy, view), SEES_OBSERVATION, ("Dispatch",), any_vector_env=True),
    "reactive": PolicySource(lambda view: ReactivePolicy(view.inner), SEES_AIRFRAME, any_vector_env=True),
    "ppo": _weights("ppo", partial(shipped_weights, "ppo")),
    "bc": _weights("bc", partial(shipped_weights, "bc")),
}


def load_policy(name_or_path: str | os.PathLike[str], env: Any) -> Policy:
    """Load a policy for an environment.

    Weights that were trained at another control rate or on another vehicle load with a warning to the logger `skyhaul`.

    Args:
        name_or_path: a built-in policy, such as `planner`, `random`, `ppo` or `bc`; a weights file or the folder of a
            training run; or `module:function`, where the function takes `(obs, info)` or `obs` alone, or takes `env`
            and returns a policy.
        env: the Skyhaul environment in which the policy will act: a single env, a batch, one of Gymnasium's vector
            envs, or what `sb3_vec_env` returns. It may have wrappers.

    Returns:
        The policy, to be called as `action = policy(obs, info)`. For a vector env it takes all the observations at
        once, and returns all the actions.

    Raises:
        InputError: there is no such policy, it does not fit the environment, or a wrapper changes the observations or
            the actions that it knows.
        TypeError: `env` is not one of Skyhaul's.
    """
    policy = make_policy(os.fspath(name_or_path), env)
    if isinstance(policy, NetworkPolicy):
        policy.warn_of_differences()
    return policy


def make_policy(name: str, env: Any) -> Policy:
    """Do as `load_policy` does, but without its warnings. It is for a policy that is loaded again for each episode."""
    view = EnvView.of(env)
    source = policy_source(name)
    if source.envs and view.name not in source.envs:
        ids = " and ".join(f"skyhaul/{each}-v0" for each in source.envs)
        raise InputError(name, "", f"is a policy for {ids} only; choose another")
    if not (source.any_vector_env or view.is_native):
        fix = "give it a single env, or a batch from make_vec with vectorization_mode='vector_entry_point'"
        raise InputError(name, "", f"cannot act in a {type(env.unwrapped).__name__}; {fix}")
    if not source.any_wrapper:
        view.check_wrappers(name)
    return source.make(view)


def policy_source(name: str) -> PolicySource:
    """Return the source of any policy that `load_policy` takes."""
    if name in BUILT_IN_POLICIES:
        return BUILT_IN_POLICIES[name]
    if os.path.exists(name):  # noqa: PTH110  (Path.exists raises on overlong names)
        return _weights(name, lambda _: Path(name))
    if ":" in name:
        return _imported(name)
    problem = f"is neither a policy, a file nor a module:function; {suggest(name, BUILT_IN_POLICIES)}"
    raise InputError(name, "", problem)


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
    """Return `describe_env` of an env of any kind."""
    return describe_env(EnvView.of(env))


class _RandomPolicy:
    """Samples uniformly from the allowed actions. It follows the env's seed, so that one seed gives one episode."""

    def __init__(self, view: EnvView) -> None:
        self._view = view
        self._space = copy.deepcopy(view.action_space)
        self._is_masked = view.name == "Dispatch" and isinstance(view.action_space, spaces.Discrete)
        is_gymnasiums = isinstance(view.env, gym.Env | VectorEnv)
        if self._is_masked and not is_gymnasiums:  # the mask is then read from the observation
            view.check_wrappers("random")
        self._seeded_env = view.env if is_gymnasiums else view.inner
        self._seed: Any = None
        if view.num_envs:
            self._space = batch_space(self._space, view.num_envs)

    def __call__(self, obs: Any, info: Info = None) -> Any:
        view = self._view
        if (seed := self._seeded_env.np_random_seed) != self._seed:
            self._seed = seed
            self._space.seed((seed[0] if isinstance(seed, tuple) else seed) % 2**32)
        if not self._is_masked:
            return self._space.sample()
        mask = allowed_actions(view, observation_vector(obs), info).astype(np.int8)
        return self._space.sample(tuple(mask) if view.num_envs else mask)


def _greedy(view: EnvView, obs: Any, info: Info = None) -> Any:
    """Act as `greedy` does, on one observation or on a batch of them."""
    vectors = observation_vector(obs)
    if np.ndim(vectors) == 1:
        return greedy(vectors, {"action_mask": allowed_actions(view, vectors, info)})
    return view.stack_actions([_greedy(view, row) for row in vectors])


def _imported(name: str) -> PolicySource:
    """Import `module:function`. Its required parameters say how it is called, and so what it may see."""
    function = import_callable(name)
    parameters = [p.name for p in inspect.signature(function).parameters.values() if p.default is p.empty]
    source = partial(PolicySource, any_vector_env=True, any_wrapper=True)
    if parameters == ["env"]:
        return source(lambda view: function(view.env), SEES_ENV)
    if len(parameters) != 1:
        return source(partial(_for_each_env, function), SEES_INFO)

    def without_info(obs: Any, info: Info = None) -> Any:
        return function(obs)

    return source(partial(_for_each_env, without_info), SEES_OBSERVATION)


def _for_each_env(policy: Policy, view: EnvView) -> Policy:
    """Return the policy of a single env as it is or, for a vector env, one that calls it for each env in turn."""
    if not (count := view.num_envs):
        return policy

    def act(obs: Any, info: Info = None) -> Any:
        return view.stack_actions([policy(observation_of(obs, index), info_of(info, index)) for index in range(count)])

    return act
