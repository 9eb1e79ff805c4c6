"""Writing a file whole or not at all."""

import contextlib
import json
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import filelock

from skyhaul.scenarios import InputError


@contextlib.contextmanager
def explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        why = error.strerror or str(error).strip().splitlines()[0]
        raise InputError(folder, "--out", f"cannot be written ({why}); choose another folder") from None


@contextlib.contextmanager
def staging_dir(folder: Path) -> Iterator[Path]:
    """A hidden folder inside `folder`, from which finished files can be moved into place."""
    with explained(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=folder) as name:
            yield Path(name)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Write to the path that this yields; it takes the place of `path` once it is complete."""
    with staging_dir(path.parent) as folder:
        yield folder / path.name
        (folder / path.name).replace(path)


@contextlib.contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Admit one writer at a time, where the system can lock a folder. No lock file is left among the user's files."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)  # closing it releases the lock
            filelock.lock_descriptor(descriptor)
        yield


def check_owner(folder: Path, names: Iterable[str], marked: str, mark: bytes) -> None:
    """Refuse a folder that cannot be written, or holds any of these files while `marked` lacks Skyhaul's `mark`."""
    with explained(folder):
        taken = [name for name in names if (folder / name).exists()]
        if taken and not ((folder / marked).is_file() and mark in (folder / marked).read_bytes()):
            raise InputError(
                folder, "--out", f"holds a {taken[0]} that is not from Skyhaul; move it, or write elsewhere"
            )
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        tempfile.TemporaryDirectory(dir=nearest).cleanup()


def write_json(path: Path, document: dict[str, Any], indent: int | None = None) -> None:
    path.write_text(json.dumps(document, ensure_ascii=False, allow_nan=False, indent=indent) + "\n", encoding="utf-8")
