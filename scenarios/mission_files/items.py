"""MAVLink's mission items, which every ground station's files and messages are made of."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple


class MavCommand(IntEnum):
    """The values of MAVLink's MAV_CMD that Skyhaul understands."""

    WAYPOINT = 16
    LOITER_UNLIM = 17
    LOITER_TURNS = 18
    LOITER_TIME = 19
    RETURN_TO_LAUNCH = 20
    LAND = 21
    TAKEOFF = 22
    LOITER_TO_ALT = 31
    SPLINE_WAYPOINT = 82
    VTOL_TAKEOFF = 84
    VTOL_LAND = 85
    DELAY = 93
    JUMP = 177
    CHANGE_SPEED = 178
    LAND_START = 189
    INCLUSION_VERTEX = 5001
    EXCLUSION_VERTEX = 5002
    INCLUSION_CIRCLE = 5003
    EXCLUSION_CIRCLE = 5004
    RALLY_POINT = 5100


LOITERS = (MavCommand.LOITER_UNLIM, MavCommand.LOITER_TURNS, MavCommand.LOITER_TIME, MavCommand.LOITER_TO_ALT)
VISITS = (MavCommand.WAYPOINT, MavCommand.SPLINE_WAYPOINT, *LOITERS)
TAKEOFFS = (MavCommand.TAKEOFF, MavCommand.VTOL_TAKEOFF)
LANDINGS = (MavCommand.LAND, MavCommand.VTOL_LAND)
VERTICES = (MavCommand.INCLUSION_VERTEX, MavCommand.EXCLUSION_VERTEX)
CIRCLES = (MavCommand.INCLUSION_CIRCLE, MavCommand.EXCLUSION_CIRCLE)
_HOLDS = (MavCommand.WAYPOINT, MavCommand.SPLINE_WAYPOINT, MavCommand.LOITER_TIME, MavCommand.DELAY)

# The values of MAV_FRAME, by what an item's altitude is measured from.
ABOVE_SEA = (0, 5)
ABOVE_HOME = (3, 6)
ABOVE_TERRAIN = (10, 11)
NO_POSITION = (2,)


class Item(NamedTuple):
    """One MAVLink mission item: a command, its four parameters and a position."""

    command: int  # a MAV_CMD
    frame: int = NO_POSITION[0]  # a MAV_FRAME
    params: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    lat: float = 0.0  # degrees
    lon: float = 0.0  # degrees
    altitude: float = 0.0  # m, in the frame
    number: int = 0  # by which a jump refers to the item

    @property
    def has_position(self) -> bool:
        """Whether the item has a position. A latitude and longitude of zero mean "wherever the vehicle is"."""
        return self.frame not in NO_POSITION and (self.lat, self.lon) != (0, 0)

    @property
    def hold_seconds(self) -> float:
        """How long the item makes the vehicle wait, s. It is 0 unless the first parameter is a time."""
        return max(self.params[0], 0.0) if self.command in _HOLDS else 0.0

    def height(self, home_altitude: float) -> float:
        """Return the item's height above the flat ground, m, given the altitude of home above the sea."""
        return self.altitude - home_altitude if self.frame in ABOVE_SEA else self.altitude


@dataclass
class MissionFile:
    """The contents of a mission file, in either format."""

    home: Item | None = None  # its altitude is above the sea
    items: list[Item] = field(default_factory=list)
    fence: list[Item] = field(default_factory=list)  # the vertices and circles of the geofence
    rally: list[Item] = field(default_factory=list)
    wing: bool | None = None  # whether it is for a fixed wing, or None if the file does not say
    hover_speed: float | None = None  # m/s, for a multirotor
    cruise_speed: float | None = None  # m/s, for a fixed wing
    unread: list[str] = field(default_factory=list)  # descriptions of the parts that the reader skipped


def fence_rings(fence: list[Item]) -> list[list[Item]]:
    """Group fence items into polygons and single circles. A vertex's first parameter is its polygon's vertex count."""
    rings: list[list[Item]] = []
    for item in fence:
        last = rings[-1] if rings else []
        if item.command in VERTICES and last and last[0].command == item.command and len(last) < last[0].params[0]:
            last.append(item)
        else:
            rings.append([item])
    return rings
