"""Optional dependencies."""

import importlib.util

from skyhaul.scenarios.errors import InputError

MODULES = {
    "learn": ("stable_baselines3", "sb3_contrib", "tensorboard", "minari", "h5py"),
    "ray": ("ray",),
    "pddl": ("up_lpg",),
}


def require(extra: str) -> None:
    for module in MODULES[extra]:
        if importlib.util.find_spec(module) is None:
            raise InputError("", "", f"this needs {module}; in Skyhaul's folder, run: pip install '.[{extra}]'")
