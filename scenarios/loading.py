"""From a name, a path or a mapping to a checked scenario."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from skyhaul.scenarios.documents import read_document
from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.format import Scenario, Vehicle
from skyhaul.scenarios.references import check_references
from skyhaul.scenarios.sections import parse
from skyhaul.scenarios.tactics import flattened

ScenarioLike = str | os.PathLike[str] | Mapping[str, Any] | Scenario

_BUILTIN = Path(__file__).parent / "builtin"


def builtin_scenarios() -> list[str]:
    """The names of the scenarios that ship with Skyhaul."""
    return sorted(path.stem for path in _BUILTIN.glob("*.yaml"))


def load_scenario(scenario: ScenarioLike) -> Scenario:
    """Read a built-in scenario by name, a YAML or JSON file by path, or a mapping in the same format."""
    if isinstance(scenario, Scenario):
        loaded = scenario
    elif isinstance(scenario, Mapping):
        loaded = parse(Scenario, dict(scenario), "scenario")
    else:
        loaded = _read(os.fspath(scenario))
    loaded = flattened(loaded)
    check_references(loaded)
    return loaded


def scenario_schema() -> dict[str, Any]:
    """The JSON Schema of the format, for completion and checks in editors."""
    schema = Scenario.model_json_schema(by_alias=True)
    schema["properties"]["$schema"] = {"type": "string"}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _read(name: str) -> Scenario:
    path = _BUILTIN / f"{name}.yaml" if name in builtin_scenarios() else Path(name)
    if not path.suffix and not os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises on overlong names)
        raise InputError(name, "", f"is neither a file nor a built-in scenario; {suggest(name, builtin_scenarios())}")
    scenario = parse(Scenario, {"name": path.stem[:200], **read_document(path)}, name)
    scenario._source = name
    return scenario.model_copy(update={"vehicles": tuple(_anchored(v, path.parent) for v in scenario.vehicles)})


def _anchored(vehicle: Vehicle, folder: Path) -> Vehicle:
    """An airframe file is named relative to the scenario that uses it."""
    if not Path(vehicle.model).suffix:
        return vehicle
    return vehicle.model_copy(update={"model": str((folder / vehicle.model.replace("\\", "/")).absolute())})
