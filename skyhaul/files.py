"""Safe output: files appear complete or not at all, and files that Skyhaul did not write are not overwritten."""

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
def _report_write_errors(folder: Path) -> Iterator[None]:
    """Turn an `OSError` into an `InputError` that names the output folder."""
    try:
        yield
    except OSError as error:
        reason = error.strerror or str(error).strip().splitlines()[0]
        raise InputError(folder, "--out", f"cannot be written ({reason}); choose another folder") from None


@contextlib.contextmanager
def staging_dir(folder: Path) -> Iterator[Path]:
    """Yield a hidden temporary folder inside `folder`, from which finished files can be moved into place."""
    with _report_write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".unfinished-", dir=folder) as name:
            yield Path(name)


def move_into_place(staging: Path, folder: Path, names: Iterable[str]) -> None:
    """Move the named files from `staging` to `folder` in order. Where one was not staged, delete its old version."""
    for name in names:
        if (staging / name).exists():
            (staging / name).replace(folder / name)
        else:
            (folder / name).unlink(missing_ok=True)


@contextlib.contextmanager
def atomic_write(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` if the block ends without an error."""
    with staging_dir(path.parent) as staging:
        yield staging / path.name
        (staging / path.name).replace(path)


def append_bytes(path: Path, content: bytes) -> None:
    """Add to the end of a file, which is made if need be. The bytes outlive the process, even if it is killed next."""
    with _report_write_errors(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab") as file:
            file.write(content)


@contextlib.contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """Admit one writer at a time, where the system can lock a folder. No lock file is left among the user's files."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)  # closing it releases the lock
            filelock.lock_descriptor(descriptor)
        yield


def check_overwrite(folder: Path, names: Iterable[str], signed_file: str, signature: bytes) -> None:
    """Raise `InputError` if `folder` cannot be written, or if writing the named files would destroy a user's own.

    Existing files count as Skyhaul's if the folder's `signed_file` contains the bytes `signature`.
    """
    with _report_write_errors(folder):
        existing = [name for name in names if (folder / name).exists()]
        if existing and not ((folder / signed_file).is_file() and signature in (folder / signed_file).read_bytes()):
            problem = f"holds a {existing[0]} that is not from Skyhaul; move it, or write elsewhere"
            raise InputError(folder, "--out", problem)
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        tempfile.TemporaryDirectory(dir=nearest).cleanup()  # only writing shows whether writing is possible


def write_json(path: Path, document: dict[str, Any], indent: int | None = None) -> None:
    """Write strict JSON (no NaN or infinity) in UTF-8."""
    path.write_text(json.dumps(document, ensure_ascii=False, allow_nan=False, indent=indent) + "\n", encoding="utf-8")
