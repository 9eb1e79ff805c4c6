"""Numba compilation with a cache that notices changes in every kernel file."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Record = Any  # one row of a structured array; kernels read its fields as attributes

F = TypeVar("F", bound=Callable[..., Any])

_FAST_MATH = {"contract", "arcp"}  # fused multiplies and reciprocals; infinities and NaN keep their meaning
_DYNAMICS = Path(__file__).parent


def kernel(function: F) -> F:
    """Compile `function` on its first call, and keep the result on disk."""
    return _compiled(function, allocates=True)


def lean_kernel(function: F) -> F:
    """A `kernel` that makes no array or list. It then counts no references, which saves much time."""
    return _compiled(function, allocates=False)


def _compiled(function: F, allocates: bool) -> F:
    """Compile with a cache that stays true.

    Numba checks only a function's own file before it reuses the compiled code, although that code holds its callees
    too. The cache is therefore a folder named after the kernel files of this layer and of the function's own.
    """
    depth = function.__module__.count(".") - 1
    layer = Path(function.__code__.co_filename).parents[max(depth - 1, 0)]
    users_choice = numba.config.CACHE_DIR
    root = Path(users_choice) if users_choice else layer / "__pycache__"
    numba.config.CACHE_DIR = str(root / f"kernels-{_digest(_DYNAMICS)}-{_digest(layer)}")
    try:
        return numba.njit(
            cache=True, _nrt=allocates, nogil=True, forceinline=True, error_model="numpy", fastmath=_FAST_MATH
        )(function)
    finally:
        numba.config.CACHE_DIR = users_choice


@functools.cache
def _digest(layer: Path) -> str:
    sources = [path.read_bytes() for path in sorted(layer.rglob("*.py"))]
    return hashlib.sha256(b"".join(source for source in sources if b"dynamics.kernel import" in source)).hexdigest()[
        :10
    ]


def record_type(**fields: int) -> np.dtype[np.void]:
    """A structured type of floats, from each field's name to its length. A length of 1 is a scalar."""
    return np.dtype([(name, "f8", (size,) if size > 1 else ()) for name, size in fields.items()], align=True)


def copy_of(records: Array) -> Array:
    """As `records.copy()`, which goes field by field and is many times slower."""
    return records.view(np.float64).copy().view(records.dtype)


def fill(record: Record, **values: Any) -> None:
    """Set the named fields of a record, or of every record of an array."""
    for name, value in values.items():
        record[name] = value
