"""How Numba compiles a kernel. This module overrides private methods of Numba's compiler.

Left to itself, Numba gives every function machine code, a wrapper for Python and a cache file, and then compiles it
again inside each of its callers. Most kernels are only ever called by other kernels, so most of that work is wasted.
Here a kernel has two forms, and each is compiled only if it is used:

- `Kernel` is what Python calls. It is optimised together with all that it calls, and cached on disk.
- `_Callee` is what other kernels call. It is only translated to LLVM's intermediate representation.
"""

import contextlib
import functools
import gc
import logging
import multiprocessing
import pickle
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout
from numba import from_dtype
from numba.core import compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.extending import _Intrinsic as Intrinsic
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral

__all__ = ["Intrinsic", "Kernel", "Switch", "stopwatch"]

log = logging.getLogger("skyhaul.compiler")  # at the level INFO, it names the module of each kernel that is compiled

NOTICE = "Skyhaul is compiling for this machine, which takes some seconds. Later runs load the result."
QUIET_WAIT_SECONDS = 0.5  # for another process, which within this time is only loading the kernel

_pauses: list[float] = []  # s, that each kernel took to compile or to load

_DAMAGED_CACHE = (EOFError, UnicodeDecodeError, pickle.UnpicklingError)


class _CalleeLibrary(JITCodeLibrary):
    """The code of a callee, which is left for the `Kernel` on top to optimise and to turn into machine code."""

    def _optimize_functions(self, module: Any) -> None:
        """Simplify it at LLVM's level 2. Level 3 makes copies of its loops, which slow down compiling its callers."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager(opt=2)
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Pipeline(compiler.Compiler):
    """Numba's own pipeline, which compiles into a library of `library_type`."""

    library_type = JITCodeLibrary

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = self.library_type(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        if not self.state.flags.no_compile:
            _announce(function)
        return super().compile_extra(function)


class _CalleePipeline(_Pipeline):
    library_type = _CalleeLibrary

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.flags.no_compile = self.state.flags.no_cpython_wrapper = True
        result = super().compile_extra(function)
        key = object()  # Numba finds a function's code by its entry point, and a callee has none
        self.state.targetctx.insert_user_function(key, result.fndesc, [result.library])
        return result._replace(entry_point=key)


class _Callee(CPUDispatcher):
    """A kernel as other kernels call it."""

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result

    def compile(self, signature: tuple[types.Type, ...]) -> Any:
        """Compile for these types. Numba gives each constant argument a type of its own, which would multiply them."""
        return super().compile(tuple(map(unliteral, signature)))


class Switch(_Callee):
    """A callee that stands for one of several kernels, chosen at compile time by the type of its first argument."""

    def __init__(self, function: Callable[..., Any], kernels: dict[np.dtype, Any]) -> None:
        super().__init__(function, targetoptions={"nopython": True})
        self._callees = {from_dtype(record): kernel.callee for record, kernel in kernels.items()}

    def get_call_template(self, arguments: tuple[types.Type, ...], keywords: dict[str, types.Type]) -> Any:
        return self._callees[arguments[0]].get_call_template(arguments, keywords)

    def get_overload(self, arguments: tuple[types.Type, ...]) -> Any:
        return self._callees[arguments[0]].get_overload(arguments)


class Kernel(CPUDispatcher):
    """A kernel as Python calls it. If several processes need it at once, one compiles it and the rest load that."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        options = options | {"nopython": True, "no_cfunc_wrapper": True}
        self.callee = _Callee(function, targetoptions=options, pipeline_class=_CalleePipeline)
        super().__init__(function, targetoptions=options, pipeline_class=_Pipeline)

    @property
    def _numba_type_(self) -> types.Dispatcher:
        return self.callee._numba_type_

    def __reduce__(self) -> str:
        return self.__qualname__

    def compile(self, signature: tuple[types.Type, ...]) -> Any:
        with global_compiler_lock, _stopwatch_paused(), self._cache_lock(), _no_garbage_collection():
            try:
                return super().compile(signature)
            except _DAMAGED_CACHE:
                self._cache.flush()
                return super().compile(signature)

    @contextlib.contextmanager
    def _cache_lock(self) -> Iterator[None]:
        """Keep other processes out of this kernel's cache. Two that save at once may give two signatures one file."""
        with contextlib.ExitStack() as stack:
            if folder := self.stats.cache_path:
                with contextlib.suppress(OSError, NotImplementedError):  # a file system that has no locks
                    lock = FileLock(Path(folder) / f"{self.__name__}.lock")
                    try:
                        stack.enter_context(lock.acquire(QUIET_WAIT_SECONDS))
                    except Timeout:
                        _announce(self.py_func)
                        stack.enter_context(lock)
            yield


def stopwatch() -> float:
    """Return a time, s, from a clock that stands still while a kernel is being compiled or loaded."""
    return time.perf_counter() - sum(_pauses)


@contextlib.contextmanager
def _stopwatch_paused() -> Iterator[None]:
    started = time.perf_counter()
    try:
        yield
    finally:
        _pauses.append(time.perf_counter() - started)


def _announce(function: Callable[..., Any]) -> None:
    """Log that a kernel is being compiled. If nothing listens, tell a user who is waiting at a terminal."""
    log.info("%s", function.__module__.removeprefix("skyhaul."))
    if not log.handlers and sys.stderr and sys.stderr.isatty() and multiprocessing.parent_process() is None:
        _print_notice()


@functools.cache
def _print_notice() -> None:
    print(NOTICE, file=sys.stderr, flush=True)


@contextlib.contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Pause the garbage collector, which would search the compiler's millions of objects again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
