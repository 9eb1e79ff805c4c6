"""MAVLink's mission items, which every ground station's files and messages are made of."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple


class MavCommand(IntEnum):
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
TAKEOFFS, LANDINGS = (MavCommand.TAKEOFF, MavCommand.VTOL_TAKEOFF), (MavCommand.LAND, MavCommand.VTOL_LAND)
VERTICES, CIRCLES = (
    (MavCommand.INCLUSION_VERTEX, MavCommand.EXCLUSION_VERTEX),
    (MavCommand.INCLUSION_CIRCLE, MavCommand.EXCLUSION_CIRCLE),
)
ABOVE_SEA, NO_POSITION, ABOVE_HOME, ABOVE_TERRAIN = (0, 5), (2,), (3, 6), (10, 11)  # the frames


class Item(NamedTuple):
    """`number` is what a jump calls it by."""

    command: int
    frame: int = NO_POSITION[0]
    params: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    lat: float = 0.0
    lon: float = 0.0
    altitude: float = 0.0
    number: int = 0

    @property
    def is_placed(self) -> bool:
        """Zero for both means wherever the vehicle is."""
        return self.frame not in NO_POSITION and (self.lat, self.lon) != (0, 0)

    @property
    def hold_seconds(self) -> float:
        held = self.command in (
            MavCommand.WAYPOINT,
            MavCommand.SPLINE_WAYPOINT,
            MavCommand.LOITER_TIME,
            MavCommand.DELAY,
        )
        return max(self.params[0], 0.0) * held

    def height(self, home_altitude: float) -> float:
        """Above the ground, which is flat."""
        return self.altitude - home_altitude * (self.frame in ABOVE_SEA)


@dataclass
class MissionFile:
    """`home` has the altitude above the sea. `wing` is None where the file does not say."""

    home: Item | None = None
    items: list[Item] = field(default_factory=list)
    fence: list[Item] = field(default_factory=list)
    rally: list[Item] = field(default_factory=list)
    wing: bool | None = None
    hover_speed: float | None = None
    cruise_speed: float | None = None
    unread: list[str] = field(default_factory=list)


def fence_rings(fence: list[Item]) -> list[list[Item]]:
    """Each polygon's vertices, or a circle alone. A vertex says how many its polygon has."""
    rings: list[list[Item]] = []
    for item in fence:
        last = rings[-1] if rings else []
        if item.command in VERTICES and last and last[0].command == item.command and len(last) < last[0].params[0]:
            last.append(item)
        else:
            rings.append([item])
    return rings
