"""`import`."""

from pathlib import Path

from skyhaul.dynamics.airframes import load_airframe
from skyhaul.files import check_owner, replacing, write_json
from skyhaul.scenarios import InputError, Scenario
from skyhaul.scenarios.loading import from_document
from skyhaul.scenarios.mission_files.importing import Importer, Model, is_for_a_wing
from skyhaul.scenarios.mission_files.reading import read_mission_file

SLOWEST = 0.5  # m/s, of a multirotor


def import_mission(path: Path, out: Path, model: str | None) -> tuple[Scenario, list[str]]:
    """Write the scenario, and return it with the notices."""
    if out.resolve() == path.resolve():
        raise InputError(out, "--out", "is the file to read; name another")
    check_owner(out.parent, [out.name], out.name, b'"name": "vehicle"')
    mission = read_mission_file(path)
    model = model or ("aerosonde" if is_for_a_wing(mission) else "m100")
    airframe = load_airframe(model, "", "--model")
    speeds = (airframe.capabilities.min_airspeed or SLOWEST, airframe.envelope.airspeed)
    radius = airframe.turn_radius(airframe.envelope.airspeed, 0.0)
    name = str(Path(model).absolute()) if Path(model).suffix else model
    importer = Importer(mission, Model(name, speeds, airframe.capabilities.min_altitude, radius), path)
    scenario = from_document(importer.document(path.stem[:200]), str(path), path.parent)
    with replacing(out) as file:
        write_json(file, scenario.to_document(), indent=1)
    return scenario, importer.notices
