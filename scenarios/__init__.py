"""Scenarios, which describe missions: the file format, its validation, and the geometry of the world."""

from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.loading import builtin_scenarios, load_scenario, scenario_schema
from skyhaul.scenarios.tasks import register_task_type
from skyhaul.scenarios.tasks.task import Task, WorkStep

__all__ = [
    "InputError",
    "Scenario",
    "Task",
    "WorkStep",
    "builtin_scenarios",
    "load_scenario",
    "register_task_type",
    "scenario_schema",
]
