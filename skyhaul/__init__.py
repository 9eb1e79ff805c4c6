"""Whole drone missions in PyBullet, behind a Gymnasium interface.

Importing registers the environments. Everything else loads when it is first used.
"""

import importlib
from typing import TYPE_CHECKING, Any

import gymnasium

if TYPE_CHECKING:
    from skyhaul.api import Flight, MissionPlan, fly, plan
    from skyhaul.envs import FlatActions, PlannerPolicy, parallel_env
    from skyhaul.envs.tasks.flight_task import Episodes, FlightTask, Start
    from skyhaul.learning.adapter import sb3_vec_env
    from skyhaul.learning.exporting import export_policy
    from skyhaul.learning.policies import load_policy
    from skyhaul.planners import NoPlanError, PlannerSettings
    from skyhaul.record_video import RecordVideo
    from skyhaul.scenarios import InputError, Scenario, load_scenario

__version__ = "0.1.0"
__all__ = [
    "Episodes",
    "FlatActions",
    "Flight",
    "FlightTask",
    "InputError",
    "MissionPlan",
    "NoPlanError",
    "PlannerPolicy",
    "PlannerSettings",
    "RecordVideo",
    "Scenario",
    "Start",
    "export_policy",
    "fly",
    "load_policy",
    "load_scenario",
    "parallel_env",
    "plan",
    "sb3_vec_env",
]

_LAYERS = ("scenarios", "dynamics", "planners", "envs")
# The module that defines each exported name.
_EXPORTS = {
    "scenarios": ("InputError", "Scenario", "load_scenario"),
    "planners": ("NoPlanError", "PlannerSettings"),
    "envs": ("PlannerPolicy", "FlatActions", "parallel_env"),
    "envs.tasks.flight_task": ("FlightTask", "Start", "Episodes"),
    "api": ("Flight", "MissionPlan", "fly", "plan"),
    "record_video": ("RecordVideo",),
    "learning.policies": ("load_policy",),
    "learning.exporting": ("export_policy",),
    "learning.adapter": ("sb3_vec_env",),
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
gymnasium.register(
    "skyhaul/Track-v0", "skyhaul.envs.tasks.track:TrackEnv", vector_entry_point="skyhaul.envs.tasks.track:track_batch"
)
gymnasium.register(
    "skyhaul/Delivery-v0",
    "skyhaul.envs.delivery.env:DeliveryEnv",
    vector_entry_point="skyhaul.envs.delivery.env:DeliveryBatch",
)
gymnasium.register(
    "skyhaul/Task-v0",
    "skyhaul.envs.tasks.own_task:TaskEnv",
    vector_entry_point="skyhaul.envs.tasks.own_task:task_batch",
)


def __getattr__(name: str) -> Any:
    """Import a sub-package or an exported name when it is first used."""
    if name in _LAYERS:
        return importlib.import_module(f"skyhaul.{name}")
    for module, names in _EXPORTS.items():
        if name in names:
            return getattr(importlib.import_module(f"skyhaul.{module}"), name)
    raise AttributeError(f"module 'skyhaul' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_LAYERS]
