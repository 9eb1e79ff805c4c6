"""The hierarchical planner as a policy."""

from typing import Any

import gymnasium as gym

from skyhaul.envs.adapters import PolicyAdapter
from skyhaul.envs.adapters.batch import BatchAdapter
from skyhaul.envs.adapters.flight import flight_adapter
from skyhaul.envs.adapters.mission import MissionAdapter
from skyhaul.envs.core.flat import flatten_action, takes_flat_actions
from skyhaul.envs.core.wrappers import check_wrappers
from skyhaul.envs.dispatch.env import DispatchEnv
from skyhaul.envs.dispatch.search_policy import SearchPolicy
from skyhaul.envs.mission.env import MissionEnv
from skyhaul.envs.tasks.batch import Batch
from skyhaul.envs.tasks.env import ControlEnv
from skyhaul.planners.methods import MethodChoice, Methods
from skyhaul.planners.methods.settings import PlannerSettings
from skyhaul.scenarios.errors import InputError


class PlannerPolicy:
    """A policy that plans, tracks and replans in any of Skyhaul's environments: `action = policy(obs, info)`.

    It reads the env's settings once. After that it sees only `obs` and `info`, and starts afresh whenever `info` comes
    from `reset`. A method is chosen by its name, as "module:Class", or as a class; None is the stage's default.

    Args:
        env: one of Skyhaul's environments or native batches, with any wrappers that leave its observations as they are.
            For a batch it flies each episode with a planner of its own, and must be called at every step.
        replan: whether the monitor may replan. If not, the first plan is flown whatever happens.
        activities: the method that orders the work and the charges.
        paths: the method that finds a collision-free polyline for each leg.
        smoother: the method that turns those polylines into smooth curves.
        tracker: the method that follows each leg.
        avoidance: the method that gives way to other aircraft in flight.
        deconflict: whether the plan itself keeps the aircraft apart.
        settings: the margins and budgets, or None for the defaults.

    Raises:
        InputError: a method is not known, or cannot fly these vehicles.
        TypeError: the env is not Skyhaul's.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any] | gym.vector.VectorEnv[Any, Any, Any],
        *,
        replan: bool = True,
        activities: MethodChoice = None,
        paths: MethodChoice = None,
        smoother: MethodChoice = None,
        tracker: MethodChoice = None,
        avoidance: MethodChoice = None,
        deconflict: bool = True,
        settings: PlannerSettings | None = None,
    ) -> None:
        stages = {"activities": activities, "paths": paths, "smoother": smoother, "tracker": tracker}
        methods = Methods.of(deconflict, settings, avoidance=avoidance, **stages)
        check_wrappers(env, "PlannerPolicy")
        inner: Any = env.unwrapped
        self._adapter = _make_adapter(inner, replan, methods)
        methods.check(inner.fleet)
        self._flat_space = inner.action_space if takes_flat_actions(env) else None
        self._briefed = isinstance(inner, Batch)

    @property
    def events(self) -> list[dict[str, Any]]:
        """The planner's replans, fallbacks and any giving up in this episode, as dicts of `t`, `type` and `reason`."""
        executive = self._adapter.executive if self._briefed else None
        return executive.notice_dicts() if executive else []

    def __call__(self, obs: Any, info: dict[str, Any]) -> Any:
        """Choose the next action.

        Args:
            obs: the observation, as `reset` or `step` returned it.
            info: the info that came with it.

        Returns:
            An action for `env.step`.

        Raises:
            NoPlanError: in Mission-v0, Navigate-v0 and Delivery-v0, on the first call after `reset`, if the mission
                cannot be flown as briefed.
            RuntimeError: it has not yet been called with the `info` of a `reset`.
        """
        self._briefed = self._briefed or "briefing" in info
        if not self._briefed:
            raise RuntimeError("the policy has no briefing yet; call it first with the obs and info of env.reset()")
        action = self._adapter(obs, info)
        return flatten_action(self._flat_space, action) if self._flat_space else action


def _make_adapter(env: Any, replan: bool, methods: Methods) -> PolicyAdapter:
    if isinstance(env, MissionEnv):
        return MissionAdapter(env, replan, methods)
    if isinstance(env, ControlEnv):
        return flight_adapter(env, replan, methods)
    if isinstance(env, Batch):
        return BatchAdapter(env, replan, methods)
    if not isinstance(env, DispatchEnv):
        raise TypeError(f"PlannerPolicy flies Skyhaul's environments, not {env}")
    if methods != Methods():
        raise InputError("Dispatch-v0", "", "does its own flying; choose methods and settings in Mission-v0")
    return SearchPolicy()
