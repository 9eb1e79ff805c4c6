"""The results of finished draws, kept on disk as they come in, so that an assessment can go on where it stopped.

The file is a header and then a line for each result, and it is only ever appended to. Each line names the setup that
it was flown under, and ends in a checksum. Lines of another setup, and lines that are damaged, are passed over.
"""

import contextlib
import hashlib
import importlib.util
import json
import zlib
from pathlib import Path

from skyhaul.assessment.results import Result
from skyhaul.files import append_bytes, check_overwrite
from skyhaul.scenarios import Scenario
from skyhaul.scenarios.airframe_files import airframe_path

FILE = "assessment.journal"
HEADER = b"skyhaul assess: finished draws, version 1"
_FLIGHT_PACKAGES = ("scenarios", "dynamics", "planners", "envs", "runs", "assessment")  # whose code decides a result


class Journal:
    """The kept results in `folder` of one scenario and seed. Raises `InputError` if the file is not Skyhaul's."""

    def __init__(self, folder: Path, scenario: Scenario, seed: int) -> None:
        self._path = folder / FILE
        self._setup = _setup_digest(scenario, seed)
        if not HEADER.startswith(self._content()):  # otherwise there is no file, or its writer was killed at once
            check_overwrite(folder, [FILE], FILE, HEADER)

    def read(self) -> dict[int, Result]:
        """Return the kept results by the index of their draw."""
        results = {}
        for line in self._content().splitlines():
            record = line.removeprefix(self._setup + b" ").rpartition(b" ")[0]
            if line == self._line(record):
                result = Result.model_validate_json(record)
                results[result.index] = result
        return results

    def add(self, result: Result) -> None:
        """Keep a result. Its line begins with the line break, so that a half-written line before it does no harm."""
        line = b"\n" + self._line(result.model_dump_json().encode())
        has_header = self._path.exists() and self._path.stat().st_size >= len(HEADER)
        append_bytes(self._path, line if has_header else HEADER + line)

    def _line(self, record: bytes) -> bytes:
        return b"%s %s %08x" % (self._setup, record, zlib.crc32(record))

    def _content(self) -> bytes:
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            return self._path.read_bytes()
        return b""


def _setup_digest(scenario: Scenario, seed: int) -> bytes:
    """Return a digest of all that a draw's result depends on: the scenario, the seed, the airframes and the code."""
    digest = hashlib.sha256(json.dumps([scenario.to_document(), seed]).encode())
    for index, vehicle in enumerate(scenario.vehicles):
        path = airframe_path(vehicle.model, scenario.source, f"vehicles[{index}].model")
        with contextlib.suppress(OSError, ValueError):  # loading the airframe says what is wrong with it
            digest.update(path.read_bytes() if path.is_file() else b"")
    for package in _FLIGHT_PACKAGES:
        spec = importlib.util.find_spec(f"skyhaul.{package}")  # which, unlike an import, takes no time
        if spec and spec.origin:
            for path in sorted(Path(spec.origin).parent.rglob("*.py")):
                digest.update(path.read_bytes())
    return digest.hexdigest()[:16].encode()
