"""The ground station behind `skyhaul upload`. It never arms the vehicle, and never changes its mode."""

from collections.abc import Callable

from skyhaul.autopilot.link import Link
from skyhaul.autopilot.protocol import FENCE, MISSION
from skyhaul.autopilot.station import GroundStation
from skyhaul.autopilot.transports import LinkError
from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.exchange.routes import Run
from skyhaul.exchange.trial import safe_missions
from skyhaul.scenarios import InputError
from skyhaul.scenarios.mission_files.items import FIXED_WING, Item, MissionFile
from skyhaul.scenarios.mission_files.vehicle_kind import MULTIROTOR_TYPES, SURFACE_TYPES

FENCE_SECONDS = 0.5  # after a new fence, for PX4 to say what it thinks of the old mission


class Uploader:
    """Sends one aircraft's route of a run, as missions for the autopilot that answers. `log` gets lines for the user.

    Raises:
        LinkError: no autopilot answers, or it flies another kind of vehicle.
        UnsafeRouteError: the autopilot would not fly the route clear of the fence and the obstacles.
    """

    def __init__(self, run: Run, aircraft: Aircraft, link: Link, log: Callable[[str], None]) -> None:
        self.station = station = GroundStation(link, log)
        self._log = log
        others = (FIXED_WING,) if aircraft.capabilities.can_hover else MULTIROTOR_TYPES
        if station.vehicle_type in (*others, *SURFACE_TYPES):
            raise LinkError(
                f"the route is for a {aircraft.kind}, and this vehicle is not one; check the link and --vehicle"
            )
        self.missions = safe_missions(run, aircraft, station.autopilot)
        log(f"The autopilot is {self.missions.composer.firmware.name}")

    def upload(self, flight: int = 1) -> None:
        """Send the fence and then the mission of the flight with this number, and verify both by reading them back.

        The fence goes first, so that the autopilot judges the mission against it, and never has one without the other.
        """
        files = self.missions.files
        if flight > len(files):
            raise InputError("", "--flight", f"is {flight}, but the route has only {len(files)} for this autopilot")
        file = files[flight - 1]
        if self.station.is_armed:
            self._log("Note: the vehicle is armed, and if it is flying a mission it will now fly this one")
        self.send_fence(file.fence)
        self.send_mission(file)
        self._log(f"Uploaded and read back {len(file.items)} items and a fence of {len(file.fence)} points")
        if len(files) > 1:
            self._log(f"That is flight {flight} of {len(files)}, as this autopilot disarms after each landing")
        for notice in self.missions.notices:
            self._log(f"Note: {notice}")
        if self.station.await_judgement():
            self._log("The autopilot has raised no objection, so it takes the mission to be valid")
        else:
            self._log("The autopilot has not judged the mission, as it has no position yet; upload again once it has")

    def send_fence(self, items: list[Item]) -> None:
        self.station.upload(items, FENCE)
        self.station.listen(FENCE_SECONDS)

    def send_mission(self, file: MissionFile) -> None:
        home = [file.home] if file.home and self.station.first_seq else []
        self.station.upload([*home, *file.items], MISSION)
