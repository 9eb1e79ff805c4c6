"""What a mission is: the file format, its checks, and the geometry of its world."""

from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.format import Scenario
from skyhaul.scenarios.loading import builtin_scenarios, load_scenario, scenario_schema

__all__ = ["InputError", "Scenario", "builtin_scenarios", "load_scenario", "scenario_schema"]
