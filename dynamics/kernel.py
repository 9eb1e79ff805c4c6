"""Numba compilation with a cache that notices changes in every kernel file."""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Record = Any  # one row of a structured array; kernels read its fields as attributes

F = TypeVar("F", bound=Callable[..., Any])

_FAST_MATH = {"contract", "arcp"}  # fused multiplies and reciprocals; infinities and NaN keep their meaning
_LAYERS = Path(__file__).parents[1]
_IMPORT = re.compile(r"^from skyhaul\.([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: F) -> F:
    """Compile `function` on its first call, and keep the result on disk."""
    return _compiled(function, allocates=True)


def lean_kernel(function: F) -> F:
    """A `kernel` that makes no array or list. It then counts no references, which saves much time."""
    return _compiled(function, allocates=False)


def large_kernel(function: F) -> F:
    """A `lean_kernel` that is called, not copied into its callers, so that it is compiled once."""
    return _compiled(function, allocates=False, inlined=False)


def view_kernel(function: F) -> F:
    """A part of a `lean_kernel` that returns a slice of an array, which Numba allows only if it is pasted in."""
    return numba.njit(inline="always")(function)


def _compiled(function: F, allocates: bool, inlined: bool = True) -> F:
    """Compile with a cache that stays true.

    Numba checks only a function's own file before it reuses the compiled code, although that code holds its callees
    too. The cache is therefore a folder named after that file and the kernel files that it imports, however remotely.
    """
    file = Path(function.__code__.co_filename)
    users_choice = numba.config.CACHE_DIR
    root = Path(users_choice) if users_choice else file.parent / "__pycache__"
    numba.config.CACHE_DIR = str(root / f"kernels-{_digest(file)}")
    options = {"_nrt": allocates, "nogil": True, "forceinline": inlined, "error_model": "numpy", "fastmath": _FAST_MATH}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the user's cache folder can be written: compile in each process
        return numba.njit(**options)(function)
    finally:
        numba.config.CACHE_DIR = users_choice


@functools.cache
def _source(file: Path) -> tuple[str, list[Path]]:
    """The text of a file that uses this one, and the files that it imports. Nothing for any other."""
    text = file.read_text(encoding="utf-8") if file.is_file() else ""
    if "dynamics.kernel import" not in text:
        return "", []
    modules = [(_LAYERS / module.replace(".", "/"), names) for module, names in _IMPORT.findall(text)]
    inside = [path / name for path, names in modules if path.is_dir() for name in re.findall(r"\w+", names)]
    return text, [path.with_suffix(".py") for path in (*(path for path, _ in modules), *inside)]


@functools.cache
def _digest(file: Path) -> str:
    files = [file]
    for each in files:
        files += sorted(set(_source(each)[1]) - set(files))
    return hashlib.sha256("".join(_source(each)[0] for each in files).encode()).hexdigest()[:10]


def record_type(**fields: int | type[int]) -> np.dtype[np.void]:
    """A structured type, from each field's name to its number of floats (1 is a scalar), or to `int`."""
    layout = [
        (name, "f8", (size,) if size > 1 else ()) if isinstance(size, int) else (name, "i8", ())
        for name, size in fields.items()
    ]
    return np.dtype(layout, align=True)


def copy_of(records: Array) -> Array:
    """As `records.copy()`, which goes field by field and is many times slower."""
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
