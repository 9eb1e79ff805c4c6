"""Sharing one step of a batch among threads. A step may take less than a millisecond, so no thread waits for another.

The work is a range of items, and each thread owns an equal share of it. A thread claims one item at a time: first from
its own share, whose data its core has cached, and then from the others'. The calling thread starts at once, and does
more of the work if a helper is slow to wake. A `progress` array holds the state of one such job.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from skyhaul.dynamics.kernel import Array, lean_kernel

NO_ITEM = -1
MAX_POLLS = 50_000  # of the other threads' last items, before the calling thread sleeps until they are finished

# The columns of `progress`, which has a row for each thread's share.
_NEXT, _STOP, _UNFINISHED = range(3)
_COLUMNS = 16  # so that two rows do not share a cache line


@intrinsic
def _fetch_and_add(_: Any, row: types.Array, column: types.Integer, change: types.Integer) -> Any:
    """Add `change` to one integer of `row` in a single atomic step, and return what it was before."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(row)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", builder.gep(data, [arguments[1]]), arguments[2], "acq_rel")

    return types.int64(row, types.int64, types.int64), emit


@lean_kernel
def claim_item(progress: Array, thread: int) -> int:
    """Return an item that no thread has yet claimed, or NO_ITEM."""
    for offset in range(len(progress)):
        share = progress[(thread + offset) % len(progress)]
        item = _fetch_and_add(share, _NEXT, 1)
        if item < share[_STOP]:
            return item
    return NO_ITEM


@lean_kernel
def report_finished(progress: Array, thread: int, items: int) -> bool:
    """Note that a thread has finished all the `items` that it claimed. Return whether the whole job is finished."""
    unfinished = _fetch_and_add(progress[0], _UNFINISHED, -items) - items
    for _ in range(MAX_POLLS if thread == 0 else 0):
        if unfinished == 0:
            break
        unfinished = _fetch_and_add(progress[0], _UNFINISHED, 0)
    return unfinished == 0


class ThreadTeam:
    """The calling thread and its helpers, `threads` in all, which work through `items` items at each `run`."""

    def __init__(self, threads: int, items: int) -> None:
        edges = np.linspace(0, items, threads + 1).round()
        self._progress = np.zeros((threads, _COLUMNS), np.int64)
        self._progress[:, _NEXT], self._progress[:, _STOP] = edges[:-1], edges[1:]
        self._progress[0, _UNFINISHED] = items
        self._pool: ThreadPoolExecutor | None = None
        self._process = os.getpid()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_pool": None}

    def run(self, work: Callable[..., bool], *arguments: Any) -> None:
        """Call the kernel `work(progress, thread, *arguments)` in each thread, and return once every item is done.

        The kernel takes its items from `claim_item`, and returns the result of `report_finished`.
        """
        if self._process != os.getpid():  # a fork leaves the pool's threads behind
            self._process, self._pool = os.getpid(), None
        progress = self._progress.copy()  # a helper that wakes too late finds its own job's items all claimed
        helpers = []
        for thread in range(1, len(progress)):
            self._pool = self._pool or ThreadPoolExecutor(len(progress) - 1)
            helpers.append(self._pool.submit(work, progress, thread, *arguments))
        if not work(progress, 0, *arguments):
            for helper in helpers:
                if not helper.cancel():
                    helper.result()

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()
            self._pool = None
