"""Whole drone missions in PyBullet, behind a Gymnasium interface.

Importing registers the environments. Everything else loads when it is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium

if TYPE_CHECKING:
    from skyhaul.envs import PlannerPolicy
    from skyhaul.planners import NoPlanError
    from skyhaul.scenarios import InputError, Scenario, load_scenario

__version__ = "0.1.0"
__all__ = ["InputError", "NoPlanError", "PlannerPolicy", "Scenario", "load_scenario"]

_LAYERS = ("scenarios", "dynamics", "planners", "envs")
_HOMES = {
    "InputError": "scenarios",
    "Scenario": "scenarios",
    "load_scenario": "scenarios",
    "NoPlanError": "planners",
    "PlannerPolicy": "envs",
}

gymnasium.register("skyhaul/Mission-v0", entry_point="skyhaul.envs:MissionEnv")


def __getattr__(name: str) -> Any:
    if name in _LAYERS:
        return importlib.import_module(f"skyhaul.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"skyhaul.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'skyhaul' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_LAYERS]
