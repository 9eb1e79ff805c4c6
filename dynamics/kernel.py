"""Decorators that compile functions with Numba, and helpers for the NumPy records that those functions work on.

A compiled function is called a kernel. Kernels are cached on disk, under a key from `kernel_cache`.
"""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from skyhaul.dynamics.kernel_cache import cache_key
from skyhaul.dynamics.kernel_compiler import Kernel, Switch

Array = NDArray[Any]
Record = Any  # one row of a structured array; kernels read its fields as attributes

F = TypeVar("F", bound=Callable[..., Any])

_FAST_MATH = ("arcp", "contract")  # fused multiplies and reciprocals; infinities and NaN keep their meaning

# Counting references to arrays makes the activity search about four times slower, and only a private option of Numba's
# turns it off. Results do not depend on it, so a Numba without the option compiles the same kernels, only slower ones.
_NO_REFERENCE_COUNTS = {"_nrt": False} if "_nrt" in dir(numba.njit(lambda: None).targetdescr.options) else {}

_COMPILER_KEY = _FAST_MATH, cache_key(Kernel.compile)  # a change to the compiler's own module outdates every kernel


def kernel(function: F) -> F:
    """Compile `function` on its first call, and cache the machine code on disk."""
    return _compile(function, allocates=True)


def lean_kernel(function: F) -> F:
    """Compile a `kernel` that allocates no array or list. It needs no reference counting, so it is much faster."""
    return _compile(function, allocates=False)


def large_kernel(function: F) -> F:
    """Compile a `lean_kernel` that is not inlined into its callers, so that it is compiled only once."""
    return _compile(function, allocates=False, inlined=False)


def view_kernel(function: F) -> F:
    """Compile a helper of a `lean_kernel` that returns a slice of an array, which Numba allows only when inlined."""
    return numba.njit(inline="always")(function)


def switch_kernel(kernels: dict[np.dtype, Any]) -> Callable[[Any], Any]:
    """Declare a kernel that is one of `kernels`, by the record type of its first argument. Only that one is compiled.

    The decorated function has no body. It can be called only from other kernels.
    """
    return lambda function: Switch(function, kernels)


def _compile(function: F, allocates: bool, inlined: bool = True) -> F:
    """Compile with a cache in a folder that is named after `cache_key`."""
    options = {"nogil": True, "forceinline": inlined, "error_model": "numpy", "fastmath": set(_FAST_MATH)}
    if not allocates:
        options |= _NO_REFERENCE_COUNTS
    user_cache_dir = numba.config.CACHE_DIR
    root = Path(user_cache_dir) if user_cache_dir else Path(function.__code__.co_filename).parent / "__pycache__"
    numba.config.CACHE_DIR = str(root / f"kernels-{cache_key(function, (allocates, inlined, _COMPILER_KEY))}")
    compiled = Kernel(function, options)
    try:
        with contextlib.suppress(RuntimeError):  # no cache folder can be written, so each process compiles for itself
            compiled.enable_caching()
    finally:
        numba.config.CACHE_DIR = user_cache_dir
    return cast(F, compiled)


def record_type(**fields: int | type[int]) -> np.dtype[np.void]:
    """Return a structured dtype. Each keyword names a field, and gives its number of floats (1: a scalar) or `int`."""
    layout = [
        (name, "f8", (size,) if size > 1 else ()) if isinstance(size, int) else (name, "i8", ())
        for name, size in fields.items()
    ]
    return np.dtype(layout, align=True)


def copy_records(records: Array) -> Array:
    """Return a copy of a structured array. It is many times faster than `records.copy()`, which goes field by field."""
    return records.view(np.float64).copy().view(records.dtype)


def fill(record: Record, **values: Any) -> None:
    """Set the named fields of a record, or of every record of an array."""
    for name, value in values.items():
        record[name] = value


class TypedRecord:
    """The base of the annotations that tell kinds of record apart. At run time each is a row of a structured array."""

    if TYPE_CHECKING:

        def __getattr__(self, field: str) -> Any: ...
        def __setattr__(self, field: str, value: Any) -> None: ...
        def __getitem__(self, field: str) -> Any: ...
        def __setitem__(self, field: str, value: Any) -> None: ...
