"""An env's arguments with the contents of the files that they name, so that it can be made on any machine."""

import functools
import hashlib
import json
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import load_env_creator

from skyhaul.files import atomic_write, write_json
from skyhaul.scenarios.documents import read_document
from skyhaul.scenarios.loading import builtin_scenarios, load_scenario

FILE_ARGUMENTS = ("scenario", "vehicle")  # those that may name a file
ENTRY_POINT = "skyhaul.learning.portable:make_env"  # stored datasets name it, so it must stay where it is


def names_file(key: str, value: Any) -> bool:
    """Return whether an env's argument is the path of a file, and not a built-in name or any other value."""
    if key not in FILE_ARGUMENTS or not isinstance(value, str | Path):
        return False
    return value not in builtin_scenarios() if key == "scenario" else bool(Path(value).suffix)


def embed_files(arguments: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments as JSON values that need no file.

    A scenario becomes a mapping, with the buildings of its map. If there are airframe files, the new argument
    `airframes` has their contents, by the names that then stand for their paths. Only `make_env` takes that.
    """
    embedded = dict(arguments)
    airframes: dict[str, Any] = {}
    names: dict[str, str] = {}  # by path

    def embed_airframe(model: Any) -> Any:
        if not names_file("vehicle", model):
            return model
        name = names.setdefault(str(model), f"{len(names)}/{Path(model).name}")  # two folders may hold the same name
        airframes[name] = read_document(Path(model))
        return name

    if arguments.get("scenario") not in (None, *builtin_scenarios()):
        embedded["scenario"] = load_scenario(arguments["scenario"]).to_document()
    embedded = _with_models(embedded, embed_airframe)
    return embedded | {"airframes": airframes} if airframes else embedded


def restore_files(arguments: dict[str, Any]) -> dict[str, Any]:
    """Return arguments that an env takes. Any `airframes` become files, which last as long as this process."""
    restored = dict(arguments)
    airframes = restored.pop("airframes", None)
    if not airframes:
        return restored

    def restore_airframe(model: Any) -> Any:
        if model not in airframes:
            return model
        path = Path(_airframe_folder(digest(airframes[model])).name) / f"{Path(model).stem}.json"
        if not path.exists():
            with atomic_write(path) as unfinished:
                write_json(unfinished, airframes[model])
        return str(path)

    return _with_models(restored, restore_airframe)


def make_env(env_id: str, **arguments: Any) -> Any:
    """Make the env of a dataset whose arguments, from `embed_files`, have `airframes`."""
    entry_point: Any = gym.spec(env_id).entry_point
    return load_env_creator(entry_point)(**restore_files(arguments))


def digest(document: Any) -> str:
    """Return the SHA-256 of JSON values, whatever the order of their keys."""
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()


def _with_models(arguments: dict[str, Any], change: Callable[[Any], Any]) -> dict[str, Any]:
    """Return the arguments with `change` applied to `vehicle`, and to each model in a scenario that is a mapping."""
    changed = dict(arguments)
    if "vehicle" in arguments:
        changed["vehicle"] = change(arguments["vehicle"])
    if isinstance(scenario := arguments.get("scenario"), dict):
        vehicles = [each | {"model": change(each["model"])} for each in scenario["vehicles"]]
        changed["scenario"] = scenario | {"vehicles": vehicles}
    return changed


@functools.cache
def _airframe_folder(contents_digest: str) -> tempfile.TemporaryDirectory[str]:
    """Return this process's folder for the airframe with these contents. An env may read its file at every reset."""
    return tempfile.TemporaryDirectory(prefix="skyhaul-airframe-")
