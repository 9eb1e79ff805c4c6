"""Whole drone missions in PyBullet, behind a Gymnasium interface.

Importing registers the environments. Everything else loads when it is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium

if TYPE_CHECKING:
    from skyhaul.envs import FlatActions, PlannerPolicy, parallel_env
    from skyhaul.learning.adapter import sb3_vec_env
    from skyhaul.learning.policies import load_policy
    from skyhaul.planners import NoPlanError
    from skyhaul.scenarios import InputError, Scenario, load_scenario

__version__ = "0.1.0"
__all__ = [
    "FlatActions",
    "InputError",
    "NoPlanError",
    "PlannerPolicy",
    "Scenario",
    "load_policy",
    "load_scenario",
    "parallel_env",
    "sb3_vec_env",
]

_LAYERS = ("scenarios", "dynamics", "planners", "envs")
_HOMES = {
    "InputError": "scenarios",
    "Scenario": "scenarios",
    "load_scenario": "scenarios",
    "NoPlanError": "planners",
    "PlannerPolicy": "envs",
    "FlatActions": "envs",
    "parallel_env": "envs",
    "load_policy": "learning.policies",
    "sb3_vec_env": "learning.adapter",
}

gymnasium.register("skyhaul/Mission-v0", "skyhaul.envs.mission.env:MissionEnv")
gymnasium.register("skyhaul/Dispatch-v0", "skyhaul.envs.dispatch.env:DispatchEnv")
gymnasium.register(
    "skyhaul/Hover-v0", "skyhaul.envs.tasks.env:HoverEnv", vector_entry_point="skyhaul.envs.tasks.batch:hover_batch"
)
gymnasium.register(
    "skyhaul/Navigate-v0",
    "skyhaul.envs.tasks.env:NavigateEnv",
    vector_entry_point="skyhaul.envs.tasks.batch:navigate_batch",
)


def __getattr__(name: str) -> Any:
    if name in _LAYERS:
        return importlib.import_module(f"skyhaul.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"skyhaul.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'skyhaul' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_LAYERS]
