"""What a mission file is flown with: the airframe that suits it, its autopilot, and the world that a scenario lends."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from skyhaul.autopilot.vehicle import performance_of
from skyhaul.checking.lending import with_level_home
from skyhaul.dynamics.airframes import load_airframe
from skyhaul.dynamics.vehicles.airframe import Airframe
from skyhaul.scenarios.mission_files.firmware import firmware_of
from skyhaul.scenarios.mission_files.items import Autopilot, MissionFile
from skyhaul.scenarios.mission_files.preparation import Mission, locate, prepare
from skyhaul.scenarios.mission_files.vehicle_kind import vehicle_kind
from skyhaul.scenarios.world.places import Place
from skyhaul.scenarios.world.world import Origin, World

DEFAULT_MULTIROTOR, DEFAULT_WING = "m100", "aerosonde"
PAD_RADII = 4.0  # of the aircraft: the radius of home


@dataclass(frozen=True)
class Briefing:
    """A mission with its vehicle. `model` is the airframe as a scenario names it, and `choice` says why it is that."""

    path: Path
    mission: Mission
    origin: Origin
    model: str
    airframe: Airframe
    choice: str

    @property
    def name(self) -> str:
        return "".join(filter(str.isprintable, self.path.stem))[:200] or "mission"


def brief(
    file: MissionFile,
    path: Path,
    model: str | None = None,
    autopilot: Autopilot | None = None,
    world: World | None = None,
    places: Iterable[Place] = (),
) -> Briefing:
    """Choose the airframe and the autopilot for a file, unless they are given, and work out its manoeuvres.

    A scenario may lend its `world`, and its `places` for the roofs that can be landed on.

    Raises:
        InputError: the file has nothing to fly or an item that cannot be flown, or the model cannot be used.
    """
    if world and not world.origin:
        file.notices.append("the scenario has no origin, so its (0, 0) is taken to be the file's home")
    site, origin = locate(file, path, world, places)
    kind = vehicle_kind(file, site)
    name = model or (DEFAULT_WING if kind.is_wing else DEFAULT_MULTIROTOR)
    airframe = load_airframe(name, "", "--model")
    is_wing = not airframe.capabilities.can_hover
    choice = "--model names it" if model else kind.reason
    if is_wing != kind.is_wing and file.vehicle_type is not None:
        choice += f", although {kind.reason}"
    site = with_level_home(
        site, PAD_RADII * airframe.radius, airframe.capabilities.lands_vertically, path, file.notices
    )
    firmware = firmware_of(autopilot or file.autopilot, is_wing)
    mission = prepare(file, site, firmware, performance_of(airframe, Path(name).stem), path)
    return Briefing(path, mission, origin, str(Path(name).absolute()) if Path(name).suffix else name, airframe, choice)
