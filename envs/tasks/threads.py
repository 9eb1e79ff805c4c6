"""Sharing one step of a batch among threads. A step may take less than a millisecond, so no thread waits for another.

The work of a job is a range of items, and each thread owns an equal share of it. A thread claims one item at a time:
first from its own share, whose data its core has cached, and then from the others'. The calling thread starts at once,
and does more of the work if a helper is slow to wake.
"""

import os
import threading
import time
import weakref
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from skyhaul.dynamics.kernel import Array, lean_kernel

NO_ITEM = -1
MAX_POLLS = 30_000  # of another thread's progress, about 0.1 ms, after which a thread sleeps
SLEEP_SECONDS = 1e-4  # for which the calling thread then sleeps, before it polls again

# A job's `shares` have a row for each thread, with these columns. The last two are kept in the first row alone.
_NEXT, _STOP, _UNFINISHED, _NUMBER = range(4)
_COLUMNS = 16  # so that two rows do not share a cache line

Job = tuple[Array, Array]  # its shares, and an array that holds the number of the team's latest job to have begun


@intrinsic
def _fetch_and_add(_: Any, row: types.Array, column: types.Integer, change: types.Integer) -> Any:
    """Add `change` to one integer of `row` in a single atomic step, and return what it was before."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(row)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", builder.gep(data, [arguments[1]]), arguments[2], "acq_rel")

    return types.int64(row, types.int64, types.int64), emit


@lean_kernel
def claim_item(job: Job, thread: int) -> int:
    """Return an item that no thread has yet claimed, or NO_ITEM."""
    shares, latest = job
    if thread == 0:
        latest[0] = shares[0, _NUMBER]
    for offset in range(len(shares)):
        share = shares[(thread + offset) % len(shares)]
        item = _fetch_and_add(share, _NEXT, 1)
        if item < share[_STOP]:
            return item
    return NO_ITEM


@lean_kernel
def report_finished(job: Job, thread: int, items: int) -> bool:
    """Note that a thread has finished all the `items` that it claimed. Return whether the whole job is finished.

    The calling thread polls for a moment for the helpers' last items. A helper polls for the next job to begin, because
    waking it from sleep would take a good part of that job's time.
    """
    shares, latest = job
    _fetch_and_add(shares[0], _UNFINISHED, -items)
    for _ in range(MAX_POLLS):
        if thread == 0 and _fetch_and_add(shares[0], _UNFINISHED, 0) == 0:
            return True
        if thread != 0 and _fetch_and_add(latest, 0, 0) > shares[0, _NUMBER]:
            break
    return False


def _help(inbox: SimpleQueue[Any], thread: int, errors: list[BaseException]) -> None:
    """Work on each job in the inbox, until it holds None."""
    for work, job, arguments in iter(inbox.get, None):
        try:
            work(job, thread, *arguments)
        except Exception as error:
            errors.append(error)


def _dismiss(inboxes: list[SimpleQueue[Any]]) -> None:
    while inboxes:
        inboxes.pop().put(None)


class ThreadTeam:
    """The calling thread and its helpers, `threads` in all, which work through `items` items at each `run`."""

    def __init__(self, threads: int, items: int) -> None:
        self._size = threads, items
        edges = np.linspace(0, items, threads + 1).round()
        self._shares = np.zeros((threads, _COLUMNS), np.int64)
        self._shares[:, _NEXT], self._shares[:, _STOP] = edges[:-1], edges[1:]
        self._shares[0, _UNFINISHED] = items
        self._latest = np.zeros(_COLUMNS, np.int64)
        self._inboxes: list[SimpleQueue[Any]] = []  # one for each helper that is running
        self._errors: list[BaseException] = []
        self._process = os.getpid()
        weakref.finalize(self, _dismiss, self._inboxes)

    def __reduce__(self) -> tuple[Any, ...]:
        return ThreadTeam, self._size

    def new_job(self) -> Job:
        """Return a job with shares of its own, so that a helper that wakes too late finds its items all claimed."""
        self._shares[0, _NUMBER] += 1
        return self._shares.copy(), self._latest

    def run(self, work: Callable[..., bool], *arguments: Any) -> None:
        """Call the kernel `work(job, thread, *arguments)` in each thread, and return once every item is done.

        The kernel takes its items from `claim_item`, and returns the result of `report_finished`.
        """
        if len(self._inboxes) < len(self._shares) - 1 or self._process != os.getpid():
            self._start_helpers()
        job = self.new_job()
        for inbox in self._inboxes:
            inbox.put((work, job, arguments))
        while not work(job, 0, *arguments):
            if self._errors:
                raise self._errors.pop()
            time.sleep(SLEEP_SECONDS)

    def close(self) -> None:
        _dismiss(self._inboxes)

    def _start_helpers(self) -> None:
        """Start them on first use, and again after a fork, which leaves them behind."""
        self._process = os.getpid()
        self._inboxes[:] = [SimpleQueue() for _ in range(len(self._shares) - 1)]
        for thread, inbox in enumerate(self._inboxes, 1):
            threading.Thread(target=_help, args=(inbox, thread, self._errors), daemon=True).start()
