"""From a name, a path or a mapping to a checked scenario."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from skyhaul.scenarios.documents import read_document
from skyhaul.scenarios.earth.grounding import grounded
from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.vehicles import Vehicle
from skyhaul.scenarios.limits import check_counts, check_extent
from skyhaul.scenarios.references import check_references, check_tasks
from skyhaul.scenarios.sections import parse
from skyhaul.scenarios.tactics import flattened
from skyhaul.scenarios.tasks import TASK_TYPES, task_types

ScenarioLike = str | os.PathLike[str] | Mapping[str, Any] | Scenario

_BUILTIN = Path(__file__).parent / "builtin"


def builtin_scenarios() -> list[str]:
    """The names of the scenarios that ship with Skyhaul."""
    return sorted(path.stem for path in _BUILTIN.glob("*.yaml"))


def load_scenario(scenario: ScenarioLike) -> Scenario:
    """Read a built-in scenario by name, a YAML or JSON file by path, or a mapping in the same format."""
    if isinstance(scenario, Scenario):
        return _settled(scenario, Path())
    if isinstance(scenario, Mapping):
        return from_document(dict(scenario), "scenario", Path())
    name = os.fspath(scenario)
    path = _BUILTIN / f"{name}.yaml" if name in builtin_scenarios() else Path(name)
    if not path.suffix and not os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises on overlong names)
        raise InputError(name, "", f"is neither a file nor a built-in scenario; {suggest(name, builtin_scenarios())}")
    return from_document(
        {"name": path.stem[:200].encode(errors="replace").decode(), **read_document(path)}, name, path.parent
    )


def from_document(document: dict[str, Any], source: str, folder: Path) -> Scenario:
    """Files that it names are in `folder`."""
    check_counts(document, source)
    scenario = parse(Scenario, document, source)
    scenario._source = source
    vehicles = tuple(_anchored(vehicle, folder) for vehicle in scenario.vehicles)
    return _settled(scenario.model_copy(update={"vehicles": vehicles}), folder)


def scenario_schema() -> dict[str, Any]:
    """The JSON Schema of the format, for completion and checks in editors."""
    schema = Scenario.model_json_schema(by_alias=True)
    for task_type in task_types().values():
        own = task_type.model_json_schema(by_alias=True)
        schema["$defs"] |= own.pop("$defs", {}) | {task_type.__name__: own}
    schema["$defs"]["Task"] = {"oneOf": [{"$ref": f"#/$defs/{each.__name__}"} for each in TASK_TYPES.values()]}
    schema["properties"]["$schema"] = {"type": "string"}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _settled(scenario: Scenario, folder: Path) -> Scenario:
    scenario = grounded(scenario, folder)
    check_tasks(scenario)
    scenario = flattened(scenario)
    check_extent(scenario)
    check_references(scenario)
    return scenario


def _anchored(vehicle: Vehicle, folder: Path) -> Vehicle:
    """An airframe file is named relative to the scenario that uses it."""
    if not Path(vehicle.model).suffix:
        return vehicle
    return vehicle.model_copy(update={"model": str((folder / vehicle.model.replace("\\", "/")).absolute())})
