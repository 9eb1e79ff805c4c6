"""Import of a ground station's mission file as a scenario."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from skyhaul.checking.briefing import brief
from skyhaul.files import atomic_write, check_overwrite, write_json
from skyhaul.scenarios import InputError, Scenario
from skyhaul.scenarios.loading import from_document
from skyhaul.scenarios.mission_files.importing import Importer
from skyhaul.scenarios.mission_files.items import Autopilot
from skyhaul.scenarios.mission_files.preparation import Mission, prepare
from skyhaul.scenarios.mission_files.reading import read_mission_file
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import World


def import_mission(
    path: Path,
    out: Path,
    model: str | None,
    autopilot: Autopilot | None = None,
    world: World | None = None,
    places: Iterable[Place] = (),
) -> tuple[Scenario, list[str]]:
    """Convert the mission file at `path` to a scenario for the airframe `model`, and write that to `out` as JSON.

    Another scenario may lend its `world` and `places`. Return the scenario and the importer's notices for the user.
    """
    if out.resolve() == path.resolve():
        raise InputError(out, "--out", "is the file to read; name another")
    check_overwrite(out.parent, [out.name], out.name, b'"name": "vehicle"')
    briefing = brief(read_mission_file(path), path, model, autopilot, world, places)
    turn_radius = briefing.airframe.turn_radius(briefing.airframe.envelope.airspeed, 0.0)
    importer = Importer(_with_every_flight(briefing.mission, path), briefing.model, turn_radius)
    scenario = from_document(importer.document(briefing.name, briefing.origin), str(path), path.parent)
    if terrain := scenario.world.terrain:
        cropped = scenario.world.model_copy(update={"terrain": terrain.cropped(scenario.world.bounds)})
        scenario = scenario.model_copy(update={"world": cropped})
    with atomic_write(out) as file:
        write_json(file, scenario.to_document(), indent=None if terrain else 1)
    choice = f"the airframe is {briefing.mission.setup.performance.name}, because {briefing.choice}"
    return scenario, [choice, *importer.notices]


def _with_every_flight(mission: Mission, path: Path) -> Mission:
    """Return a multirotor's mission as it goes on after a landing that would disarm it. A scenario can hold that."""
    site, firmware, performance, _ = mission.setup
    if firmware.is_wing or not mission.program.is_cut_short:
        return mission
    whole = prepare(mission.file, site, replace(firmware, goes_on_after_landing=True), performance, path)
    if len(whole.program.manoeuvres) > len(mission.program.manoeuvres):
        notice = f"{firmware.name} disarms at the first landing unless bit 2 of MIS_OPTIONS is set"
        whole.program.notices.append(f"{notice}; the scenario goes on")
    return whole
