"""The hierarchical planner as a policy."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym

from skyhaul.envs.adapters.mission import MissionAdapter
from skyhaul.envs.adapters.tasks import ControlAdapter
from skyhaul.envs.core.flat import flat_action, takes_flat_actions
from skyhaul.envs.dispatch.choosers import SearchChooser
from skyhaul.envs.dispatch.env import DispatchEnv
from skyhaul.envs.mission.env import MissionEnv
from skyhaul.envs.tasks.env import ControlEnv
from skyhaul.planners.execution.ledger import Event
from skyhaul.planners.methods import Choice, Methods
from skyhaul.scenarios.errors import InputError


class PlannerPolicy:
    """Plans, tracks the plan and replans, in any of Skyhaul's environments: `action = policy(obs, info)`.

    It reads the env's settings once. After that it sees only `obs` and `info`, and starts afresh whenever `info`
    comes from `reset`. In Mission-v0 and Navigate-v0 that first call raises `NoPlanError` if the mission cannot be
    flown as briefed. With `replan=False` it flies its first plan whatever happens.

    Each other keyword chooses the method of a stage: by name, or as a class of your own.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        *,
        replan: bool = True,
        activities: Choice = None,
        paths: Choice = None,
        smoother: Choice = None,
        tracker: Choice = None,
        avoidance: Choice = None,
        deconflict: bool = True,
    ) -> None:
        inner, methods = (
            env.unwrapped,
            Methods.of(
                deconflict, activities=activities, paths=paths, smoother=smoother, tracker=tracker, avoidance=avoidance
            ),
        )
        methods.check(getattr(inner, "fleet", ()))
        self._adapter: Callable[[Any, dict[str, Any]], Any]
        if isinstance(inner, MissionEnv):
            self._adapter = MissionAdapter(inner, replan, methods)
        elif isinstance(inner, ControlEnv):
            self._adapter = ControlAdapter(inner, replan, methods)
        elif isinstance(inner, DispatchEnv):
            if methods != Methods():
                raise InputError("Dispatch-v0", "", "does its own flying; choose methods in Mission-v0")
            self._adapter = SearchChooser()
        else:
            raise TypeError(f"PlannerPolicy flies Skyhaul's environments, not {inner}")
        self._flat_space = inner.action_space if takes_flat_actions(env) else None
        self._briefed = False

    @property
    def events(self) -> list[Event]:
        """This episode's replans and fallbacks, and its giving up, each with a `reason`."""
        executive = getattr(self._adapter, "executive", None)
        return list(executive.events) if executive else []

    def __call__(self, obs: Any, info: dict[str, Any]) -> Any:
        self._briefed = self._briefed or "briefing" in info
        if not self._briefed:
            raise RuntimeError("the policy has no briefing yet; call it first with the obs and info of env.reset()")
        action = self._adapter(obs, info)
        return flat_action(self._flat_space, action) if self._flat_space else action
