"""Decorators that compile functions with Numba, and helpers for the NumPy records that those functions work on.

A compiled function is called a kernel. Kernels are cached on disk, under a key from `kernel_cache`.
"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from skyhaul.dynamics.kernel_cache import cache_key

Array = NDArray[Any]
Record = Any  # one row of a structured array; kernels read its fields as attributes

F = TypeVar("F", bound=Callable[..., Any])

_FAST_MATH = ("arcp", "contract")  # fused multiplies and reciprocals; infinities and NaN keep their meaning

# Counting references to arrays makes the activity search about four times slower, and only a private option of Numba's
# turns it off. Results do not depend on it, so a Numba without the option compiles the same kernels, only slower ones.
_NO_REFERENCE_COUNTS = {"_nrt": False} if "_nrt" in dir(numba.njit(lambda: None).targetdescr.options) else {}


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


def _compile(function: F, allocates: bool, inlined: bool = True) -> F:
    """Compile with a cache in a folder that is named after `cache_key`."""
    options = {"nogil": True, "forceinline": inlined, "error_model": "numpy", "fastmath": set(_FAST_MATH)}
    if not allocates:
        options |= _NO_REFERENCE_COUNTS
    user_cache_dir = numba.config.CACHE_DIR
    root = Path(user_cache_dir) if user_cache_dir else Path(function.__code__.co_filename).parent / "__pycache__"
    numba.config.CACHE_DIR = str(root / f"kernels-{cache_key(function, (allocates, inlined, _FAST_MATH))}")
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the user's cache folder can be written: compile in each process
        return numba.njit(**options)(function)
    finally:
        numba.config.CACHE_DIR = user_cache_dir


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
