"""The key under which a compiled kernel is kept on disk.

Numba reuses cached machine code as long as the kernel's own file is unchanged. That code also holds copies of the
kernels that it calls and of the constants that it reads, which may come from other files. The key covers those too.
It is taken from the objects that the kernel's module really holds, so it does not matter how they were imported.
"""

import enum
import hashlib
import linecache
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from numba.extending import is_jitted

from skyhaul.dynamics.kernel_compiler import Intrinsic

_KEYS: dict[Callable[..., Any], str] = {}  # of every function that has been made a kernel


def cache_key(function: Callable[..., Any], options: object = None) -> str:
    """Return a digest of the function's file, the compiler's options, and all that it can read from its module."""
    if function not in _KEYS:
        description = f"{_source_of(function)}{options}{_describe(function.__globals__, (function.__module__,))}"
        _KEYS[function] = hashlib.sha256(description.encode()).hexdigest()[:12]
    return _KEYS[function]


def _source_of(function: Callable[..., Any]) -> str:
    """Return the text of the whole file that defines the function."""
    return "".join(linecache.getlines(function.__code__.co_filename))


def _describe(value: Any, modules: tuple[str, ...]) -> str:
    """Return text that changes whenever the value does. It is empty for what Numba cannot copy into a kernel.

    `modules` names the kernel's own module, and then each module through which the value was reached.
    """
    if is_jitted(value):
        return "" if value.__module__ == modules[0] else cache_key(value.py_func)
    if isinstance(value, Intrinsic):
        return _source_of(value.__wrapped__)
    if isinstance(value, ModuleType):
        in_same_package = value.__name__.split(".")[0] == modules[0].split(".")[0]
        is_new = value.__name__ not in modules
        return _describe(vars(value), (*modules, value.__name__)) if in_same_package and is_new else ""
    if isinstance(value, dict) and "__name__" in value:  # a module's names
        texts = {name: _describe(item, modules) for name, item in value.items() if not name.startswith("__")}
        return str(sorted(pair for pair in texts.items() if pair[1]))
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, tuple):
        return str([_describe(item, modules) for item in value])
    if isinstance(value, type):  # the members of an enum, or the fields of a named tuple
        return repr(list(value) if issubclass(value, enum.Enum) else vars(value).get("_fields", ()))
    return repr(value) if isinstance(value, int | float | complex | str | np.generic | np.dtype) else ""
