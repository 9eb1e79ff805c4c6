"""Export of a run's routes as a QGroundControl plan, a waypoints file, GeoJSON or KML."""

import contextlib
from pathlib import Path

from skyhaul.exchange.maps import map_text
from skyhaul.exchange.missions import MissionComposer
from skyhaul.exchange.routes import Run
from skyhaul.files import atomic_write, check_overwrite
from skyhaul.scenarios import InputError
from skyhaul.scenarios.mission_files.reading import read_mission_file
from skyhaul.scenarios.mission_files.writing import plan_text, waypoints_text


def export_run(run: Run, file_format: str, out: Path, vehicle: str | None) -> None:
    """Write the file `out`. A mission file holds one vehicle's route; a map holds all, unless `vehicle` names one."""
    if file_format in ("plan", "waypoints"):
        mission = MissionComposer(run, run.aircraft(vehicle)).mission()
        text = plan_text(mission) if file_format == "plan" else waypoints_text(mission)
    else:
        text = map_text(run, file_format, vehicle)
    check_overwrite(out.parent, [out.name], out.name, _signature(file_format, out))
    with atomic_write(out) as file:
        file.write_text(text, encoding="utf-8")


def _signature(file_format: str, out: Path) -> bytes:
    """Return the bytes by which an existing `out` is recognised as Skyhaul's.

    A waypoints file cannot name its generator, so it counts as Skyhaul's if Skyhaul would write it just as it is.
    """
    if file_format == "waypoints":
        with contextlib.suppress(InputError):
            return waypoints_text(read_mission_file(out)).encode()
    return b'"Skyhaul"'
