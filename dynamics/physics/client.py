"""PyBullet without its chatter, and clients that clean up after themselves."""

import contextlib
import ctypes
import os
import sys
import weakref
from collections.abc import Iterator


@contextlib.contextmanager
def silenced() -> Iterator[None]:
    """Discard what C code prints."""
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


MAX_SPARE = 1
_SPARE: list[int] = []  # emptied clients; connecting takes far longer than building a world


class Client:
    """A PyBullet world of its own. Pass `id` as `physicsClientId` to every call."""

    def __init__(self, window: bool = False) -> None:
        if window:
            with silenced():
                self.id: int = pybullet.connect(pybullet.GUI)
        else:
            self.id = _SPARE.pop() if _SPARE else pybullet.connect(pybullet.DIRECT)
        self.close = weakref.finalize(self, _release, self.id, window)


def _release(client: int, window: bool) -> None:
    with silenced() if window else contextlib.nullcontext(), contextlib.suppress(pybullet.error):
        if window or len(_SPARE) >= MAX_SPARE:
            pybullet.disconnect(client)
        else:
            pybullet.resetSimulation(physicsClientId=client)
            _SPARE.append(client)


__all__ = ["Client", "pybullet", "silenced"]
