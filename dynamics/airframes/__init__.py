"""Airframes are data: the files here ship with Skyhaul, and a scenario may name any other."""

import functools
from pathlib import Path
from typing import cast

from skyhaul.dynamics.airframes.multirotor import Multirotor
from skyhaul.dynamics.airframes.wing import Dubins, Wing
from skyhaul.scenarios.documents import read_document
from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.sections import parse

Airframe = Multirotor | Wing | Dubins

_KINDS: dict[str, type[Airframe]] = {"multirotor": Multirotor, "wing": Wing, "dubins": Dubins}
_BUILTIN = Path(__file__).parent


def builtin_airframes() -> list[str]:
    """The names of the models that ship with Skyhaul."""
    return sorted(path.stem for path in _BUILTIN.glob("*.yaml"))


def load_airframe(model: str, source: str = "", field: str = "model") -> Airframe:
    """Read a built-in model by name, or an airframe file by path. `source` and `field` say who asks, for errors."""
    if model in builtin_airframes():
        return _builtin(model)
    if not Path(model).suffix:
        fix = suggest(model, builtin_airframes())
        raise InputError(source, field, f"{model!r} is neither a model nor the path of an airframe file; {fix}")
    return _read(Path(model))


@functools.cache
def _builtin(name: str) -> Airframe:
    return _read(_BUILTIN / f"{name}.yaml")


def _read(path: Path) -> Airframe:
    document = read_document(path)
    if (kind := str(document.get("kind") or "")) not in _KINDS:
        raise InputError(path, "kind", f"{kind!r} is not a kind of airframe; {suggest(kind, _KINDS)}")
    return cast(Airframe, parse(_KINDS[kind], document, path))
