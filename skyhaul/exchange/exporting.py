"""Export of a run's routes as a QGroundControl plan, a waypoints file, GeoJSON or KML."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from skyhaul.exchange.maps import map_text
from skyhaul.exchange.routes import Run
from skyhaul.files import check_overwrite, move_into_place, staging_dir
from skyhaul.scenarios import InputError
from skyhaul.scenarios.mission_files.commands import MavCommand
from skyhaul.scenarios.mission_files.items import Autopilot, MissionFile
from skyhaul.scenarios.mission_files.plan_files import plan_text
from skyhaul.scenarios.mission_files.reading import read_mission_file
from skyhaul.scenarios.mission_files.waypoint_files import waypoints_text


def export_run(
    run: Run, file_format: str, out: Path, vehicle: str | None, autopilot: Autopilot | None = None
) -> tuple[list[Path], list[str]]:
    """Write the file `out` or, if the autopilot needs a mission for each flight, NAME-1, NAME-2 and so on beside it.

    A mission file holds one vehicle's route. A map holds all, unless `vehicle` names one.

    Returns:
        The files that were written, and notices for the pilot.
    """
    if file_format not in ("plan", "waypoints"):
        return _write([map_text(run, file_format, vehicle)], file_format, out), []
    from skyhaul.exchange.trial import safe_missions

    text_of = plan_text if file_format == "plan" else waypoints_text
    chosen = autopilot or (Autopilot.PX4 if file_format == "plan" else Autopilot.GENERIC)
    *_, files, notices = safe_missions(run, run.aircraft(vehicle), chosen, text_of)
    paths = _write([text_of(each) for each in files], file_format, out, by_flight=chosen is Autopilot.ARDUPILOT)
    return paths, [*_notices(files, autopilot), *notices]


def _notices(files: list[MissionFile], autopilot: Autopilot | None) -> Iterator[str]:
    commands = [item.command for item in files[0].items]
    if len(files) > 1:
        yield "ArduPilot disarms after a landing, so each flight has a file of its own; do the work between them"
    elif autopilot is None and files[0].autopilot is Autopilot.PX4:
        yield "the plan is for PX4; give --autopilot ardupilot for that"
    elif autopilot is None and commands.count(MavCommand.NAV_TAKEOFF) > 1:
        yield "it takes off again after a landing, which neither autopilot does by default; give --autopilot"


def _write(texts: list[str], file_format: str, out: Path, by_flight: bool = False) -> list[Path]:
    """Write all the files or none. An export `by_flight` removes the further flights of an earlier one."""
    numbered = (out.with_name(f"{out.stem}-{number}{out.suffix}") for number in range(1, len(texts) + 1))
    paths = list(numbered) if len(texts) > 1 else [out]
    for path in paths:
        check_overwrite(path.parent, [path.name], path.name, _signature(file_format, path))
    stale = [each.name for each in _earlier_flights(file_format, out) if each not in paths] if by_flight else []
    with staging_dir(out.parent) as staging:
        for path, text in zip(paths, texts):
            (staging / path.name).write_text(text, encoding="utf-8")
        move_into_place(staging, out.parent, [*(each.name for each in paths), *stale])
    return paths


def _earlier_flights(file_format: str, out: Path) -> list[Path]:
    """Return Skyhaul's own files NAME-1, NAME-2 and so on, as far as they run. One could pass for a new flight."""
    paths: list[Path] = []
    while (path := out.with_name(f"{out.stem}-{len(paths) + 1}{out.suffix}")).is_file():
        content = path.read_bytes()
        is_flight = file_format == "waypoints" or re.search(rb'"firmwareType": 3\b', content)
        if not is_flight or _signature(file_format, path) not in content:
            break
        paths.append(path)
    return paths if len(paths) > 1 else []


def _signature(file_format: str, out: Path) -> bytes:
    """Return the bytes by which an existing `out` is recognised as Skyhaul's.

    A waypoints file cannot name its generator, so it counts as Skyhaul's if Skyhaul would write it just as it is.
    """
    if file_format == "waypoints":
        with contextlib.suppress(InputError):
            if (mission := read_mission_file(out)).home:
                return waypoints_text(mission).encode()
    return b'"Skyhaul"'
