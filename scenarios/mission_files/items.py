"""MAVLink's mission items, which every ground station's files and messages are made of."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from skyhaul.scenarios.mission_files.commands import command_name

MAX_ITEMS = 32_767  # of one file, which is as many as the largest autopilots hold

# The values of MAV_FRAME, by what an item's altitude is measured from.
ABOVE_SEA = (0, 5)
ABOVE_HOME = (3, 6)
ABOVE_TERRAIN = (10, 11)
NO_POSITION = (2,)
GLOBAL_FRAMES = (*ABOVE_SEA, *ABOVE_HOME, *ABOVE_TERRAIN)

FIXED_WING, QUADROTOR = 1, 2  # of MAV_TYPE


class Autopilot(StrEnum):
    """The autopilots whose rules are known. `GENERIC` is for a file that was made for neither, and has no rules."""

    PX4 = "px4"
    ARDUPILOT = "ardupilot"
    GENERIC = "generic"


MAV_AUTOPILOTS = {Autopilot.GENERIC: 0, Autopilot.ARDUPILOT: 3, Autopilot.PX4: 12}  # their values of MAV_AUTOPILOT


def autopilot_of(mav_autopilot: int | None) -> Autopilot:
    """Return the autopilot that a plan's `firmwareType` or a heartbeat names."""
    return next((each for each, value in MAV_AUTOPILOTS.items() if value == mav_autopilot), Autopilot.GENERIC)


class Item(NamedTuple):
    """One command of a mission, one point of a fence, or one rally point."""

    command: int  # a MAV_CMD
    frame: int = NO_POSITION[0]  # a MAV_FRAME
    params: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    lat: float = 0.0  # degrees
    lon: float = 0.0  # degrees
    altitude: float = 0.0  # m, in the frame
    number: int = 0  # by which a jump and a message refer to the item
    pattern: str = ""  # what the item was worked out from, such as "structure scan", if the file does not list it

    @property
    def has_position(self) -> bool:
        """Whether the item has a position. A latitude and longitude of zero mean "wherever the vehicle is"."""
        return self.frame not in NO_POSITION and (self.lat, self.lon) != (0, 0)

    @property
    def label(self) -> str:
        """The item as messages name it."""
        return f"item {self.number} ({self.pattern or command_name(self.command)})"


@dataclass
class MissionFile:
    """The contents of a mission file, in any format."""

    home: Item | None = None  # its altitude is above the sea
    items: list[Item] = field(default_factory=list)
    fence: list[Item] = field(default_factory=list)  # the vertices and circles of the geofence
    rally: list[Item] = field(default_factory=list)
    autopilot: Autopilot = Autopilot.GENERIC
    vehicle_type: int | None = None  # a MAV_TYPE, or None if the file does not say
    hover_speed: float | None = None  # m/s, for a multirotor
    cruise_speed: float | None = None  # m/s, for a fixed wing
    notices: list[str] = field(default_factory=list)  # what the reader had to guess or leave out
    uncalculated: set[int] = field(default_factory=set)  # the numbers of items that are to be put above the sea
    is_bare_route: bool = False  # whether its items are only a line of waypoints, as KML has it, with no take-off
