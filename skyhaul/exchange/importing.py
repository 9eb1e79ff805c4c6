"""Import of a ground station's mission file as a scenario."""

from pathlib import Path

from skyhaul.dynamics.airframes import load_airframe
from skyhaul.files import atomic_write, check_overwrite, write_json
from skyhaul.scenarios import InputError, Scenario
from skyhaul.scenarios.loading import from_document
from skyhaul.scenarios.mission_files.importing import AirframeLimits, Importer, is_fixed_wing_mission
from skyhaul.scenarios.mission_files.reading import read_mission_file

MIN_SPEED = 0.5  # m/s, for an airframe that has no minimum airspeed


def import_mission(path: Path, out: Path, model: str | None) -> tuple[Scenario, list[str]]:
    """Convert the mission file at `path` to a scenario for the airframe `model`, and write that to `out` as JSON.

    Return the scenario and the importer's notices for the user.
    """
    if out.resolve() == path.resolve():
        raise InputError(out, "--out", "is the file to read; name another")
    check_overwrite(out.parent, [out.name], out.name, b'"name": "vehicle"')
    mission = read_mission_file(path)
    model = model or ("aerosonde" if is_fixed_wing_mission(mission) else "m100")
    airframe = load_airframe(model, "", "--model")
    speeds = (airframe.capabilities.min_airspeed or MIN_SPEED, airframe.envelope.airspeed)
    radius = airframe.turn_radius(airframe.envelope.airspeed, 0.0)
    name = str(Path(model).absolute()) if Path(model).suffix else model
    importer = Importer(mission, AirframeLimits(name, speeds, airframe.capabilities.min_altitude, radius), path)
    scenario = from_document(importer.document(path.stem[:200]), str(path), path.parent)
    with atomic_write(out) as file:
        write_json(file, scenario.to_document(), indent=1)
    return scenario, importer.notices
