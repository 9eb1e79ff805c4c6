"""Load a scenario from a name, a path or a mapping, and validate it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from skyhaul.scenarios.documents import read_document
from skyhaul.scenarios.earth.georeferencing import georeference
from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.format.vehicles import Vehicle
from skyhaul.scenarios.limits import check_counts, check_extent
from skyhaul.scenarios.references import check_references, check_tasks
from skyhaul.scenarios.sections import parse
from skyhaul.scenarios.tactics import compile_tactic
from skyhaul.scenarios.tasks import TASK_TYPES, task_types

ScenarioLike = str | os.PathLike[str] | Mapping[str, Any] | Scenario

_BUILTIN = Path(__file__).parent / "builtin"


def builtin_scenarios() -> list[str]:
    """List the scenarios that ship with Skyhaul.

    Returns:
        Their names, in alphabetical order. `load_scenario` takes any of them.
    """
    return sorted(path.stem for path in _BUILTIN.glob("*.yaml"))


def load_scenario(scenario: ScenarioLike) -> Scenario:
    """Read a scenario and validate it.

    Args:
        scenario: a built-in name, the path of a YAML or JSON file, a mapping in that format, or a `Scenario`.

    Returns:
        The scenario, with its positions in local metres, its bounds set, its terrain and forecast files written out,
        and its `tactic` compiled to timing, choices and windows.

    Raises:
        InputError: the scenario cannot be found or read, or it breaks a rule of the format.
    """
    if isinstance(scenario, Scenario):
        return _compile_and_check(scenario, Path())
    if isinstance(scenario, Mapping):
        return from_document(dict(scenario), "scenario", Path())
    return from_document(*read_scenario(os.fspath(scenario)))


def read_scenario(name: str) -> tuple[dict[str, Any], str, Path]:
    """Read a file or a built-in scenario, and return the arguments of `from_document` for it."""
    path = _BUILTIN / f"{name}.yaml" if name in builtin_scenarios() else Path(name)
    if not path.suffix and not os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises on overlong names)
        raise InputError(name, "", f"is neither a file nor a built-in scenario; {suggest(name, builtin_scenarios())}")
    default_name = path.stem[:200].encode(errors="replace").decode()
    return {"name": default_name, **read_document(path)}, name, path.parent


def from_document(document: dict[str, Any], source: str, folder: Path) -> Scenario:
    """Validate a document as a scenario. `source` names it in errors, and its paths are relative to `folder`."""
    check_counts(document, source)
    scenario = parse(Scenario, document, source)
    scenario._source = source
    vehicles = tuple(_resolve_model_path(vehicle, folder) for vehicle in scenario.vehicles)
    return _compile_and_check(scenario.model_copy(update={"vehicles": vehicles}), folder)


def scenario_schema() -> dict[str, Any]:
    """Describe the scenario format, for completion and checks in editors.

    Returns:
        The JSON Schema of the format, which includes every registered task type.
    """
    schema = Scenario.model_json_schema(by_alias=True)
    for task_type in task_types().values():
        task_schema = task_type.model_json_schema(by_alias=True)
        schema["$defs"] |= task_schema.pop("$defs", {}) | {task_type.__name__: task_schema}
    schema["$defs"]["Task"] = {"oneOf": [{"$ref": f"#/$defs/{each.__name__}"} for each in TASK_TYPES.values()]}
    schema["properties"]["$schema"] = {"type": "string"}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _compile_and_check(scenario: Scenario, folder: Path) -> Scenario:
    scenario = georeference(scenario, folder)
    if scenario.world.wind.forecast:
        from skyhaul.scenarios.weather.loading import read_forecast  # pyproj loads only for those who use it

        scenario = read_forecast(scenario, folder)
    check_tasks(scenario)
    scenario = compile_tactic(scenario)
    check_extent(scenario)
    check_references(scenario)
    return scenario


def _resolve_model_path(vehicle: Vehicle, folder: Path) -> Vehicle:
    """Return the vehicle with the path of its airframe file, if it names one, made absolute from `folder`."""
    if not Path(vehicle.model).suffix:
        return vehicle
    return vehicle.model_copy(update={"model": str((folder / vehicle.model.replace("\\", "/")).absolute())})
