"""PyBullet imported without its console output, and connections to it that release themselves."""

import contextlib
import ctypes
import os
import sys
import weakref
from collections.abc import Iterator


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Discard what is written to the process's standard output and error, even by C code."""
    saved = {}
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.flush()
    with open(os.devnull, "w") as null:  # noqa: PTH123
        for descriptor in (1, 2):
            with contextlib.suppress(OSError):
                saved[descriptor] = os.dup(descriptor)
                os.dup2(null.fileno(), descriptor)
    try:
        yield
    finally:
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        for descriptor, original in saved.items():
            os.dup2(original, descriptor)
            os.close(original)


with silenced():
    import pybullet


DEFAULT_CLIENT = 0  # the one that PyBullet gives a call that names none
MAX_IDLE_CLIENTS = 1
_IDLE_CLIENTS: list[int] = []  # emptied clients; connecting takes far longer than building a world


def has_display() -> bool:
    """Return whether a window can be opened. PyBullet ends the whole process if it tries without a display."""
    return sys.platform != "linux" or bool(os.environ.get("DISPLAY"))


class Client:
    """A connection to a PyBullet world of its own. Pass `id` as `physicsClientId` to every call.

    It is never the default client, which is left to the user's own PyBullet code.
    The connection is released by `close()`, or when the object is garbage-collected.
    """

    def __init__(self, window: bool = False) -> None:
        if window:
            with silenced():
                self.id: int = _connect(pybullet.GUI)
        else:
            self.id = _idle_client() or _connect(pybullet.DIRECT)
        self.close = weakref.finalize(self, _release, self.id, window)


def _connect(method: int) -> int:
    """Return a new client other than the default one. PyBullet hands out the lowest free id, so that is held first."""
    if pybullet.isConnected(DEFAULT_CLIENT):
        return pybullet.connect(method)
    placeholder = pybullet.connect(pybullet.DIRECT)
    try:
        return pybullet.connect(method)
    finally:
        pybullet.disconnect(placeholder)


def _idle_client() -> int | None:
    """Take an idle client, if there is one that nobody has disconnected."""
    while _IDLE_CLIENTS:
        if pybullet.isConnected(client := _IDLE_CLIENTS.pop()):
            return client
    return None


def _release(client: int, window: bool) -> None:
    """Disconnect a client, or empty it and keep it for reuse."""
    with silenced() if window else contextlib.nullcontext(), contextlib.suppress(pybullet.error):
        if window or len(_IDLE_CLIENTS) >= MAX_IDLE_CLIENTS:
            pybullet.disconnect(client)
        else:
            pybullet.resetSimulation(physicsClientId=client)
            _IDLE_CLIENTS.append(client)


__all__ = ["Client", "has_display", "pybullet", "silenced"]
