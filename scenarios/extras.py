"""Access to code that may be missing: optional dependencies, and the user's own modules."""

import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from skyhaul.scenarios.errors import InputError

MODULES = {
    "learn": ("stable_baselines3", "sb3_contrib", "tensorboard", "minari", "h5py"),
    "onnx": ("onnx", "onnxruntime"),
    "ray": ("ray",),
    "pddl": ("up_lpg",),
    "pettingzoo": ("pettingzoo",),
    "gis": ("pyogrio", "geopandas", "osmium", "pyarrow", "rasterio"),
    "mavlink": ("pymavlink", "serial"),
    "misocp": ("pyscipopt",),
}


def require_extra(extra: str, *modules: str) -> None:
    """Raise an `InputError` with the install command, unless these modules of an extra, or else all, are installed."""
    for module in modules or MODULES[extra]:
        if importlib.util.find_spec(module) is None:
            raise InputError("", "", f"this needs {module}; in Skyhaul's folder, run: pip install '.[{extra}]'")


def import_callable(name: str) -> Callable[..., Any]:
    """Import the function or class that `module:name` stands for. The module may be in the current folder."""
    module, _, attribute = name.rpartition(":")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        found = getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError, TypeError, ValueError, SyntaxError) as error:
        fix = "write module:name, for a module in this folder"
        raise InputError(name, "", f"cannot be imported ({error}); {fix}") from None
    if not callable(found):
        raise InputError(name, "", "is neither a function nor a class; name one")
    return found
