"""What a vehicle does for a mission's items, in local metres: the result of the interpreter."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from skyhaul.scenarios.mission_files.items import Item

XYZ = tuple[float, float, float]
CIRCLE_SIDES = 36


class Performance(NamedTuple):
    """What the interpreter must know of an airframe. Speeds are in m/s."""

    name: str
    cruise_speed: float
    speeds: tuple[float, float]  # the least and the greatest airspeed
    climb: float  # that it sustains
    descent: float
    max_vertical_speed: float  # that its autopilot can be asked for
    acceleration: float  # m/s^2: along the path for a multirotor, and across it in a turn for a wing
    cruise_altitude: float  # m
    min_altitude: float  # m


class Speeds(NamedTuple):
    """The speeds in force, m/s. A multirotor's `cruise` is over the ground, and a wing's through the air."""

    cruise: float
    climb: float
    descent: float
    least_ground_speed: float = 0.0  # for which a wing flies faster into the wind


class Action(Enum):
    CLIMB = auto()  # to the path's last height, or descend to it: vertically, or for a wing straight ahead
    FLY = auto()  # along the path
    CIRCLE = auto()  # round the path's last point, which only a wing does
    WAIT = auto()  # in a hover, or on the ground
    LAND = auto()  # at the path's last point: vertically, or for a wing along the path


@dataclass(frozen=True, slots=True)
class Manoeuvre:
    """One action for the item in a `row` of the mission. Its `path` begins where the last one's ends.

    Attributes:
        seconds: how long it waits or circles, which may be for ever.
        radius: of a circle, m, positive if clockwise; or for a flight, how near its end is near enough, if that is set.
        turns: how often it goes round the circle.
    """

    action: Action
    row: int
    item: Item
    path: tuple[XYZ, ...]
    speeds: Speeds
    seconds: float = 0.0
    radius: float = 0.0
    turns: float = 0.0

    @property
    def target(self) -> XYZ:
        return self.path[-1]

    @property
    def outline(self) -> tuple[XYZ, ...]:
        """The line that the vehicle is meant to follow, with one lap of any circle."""
        if self.action is not Action.CIRCLE:
            return self.path
        return self.path[0], *arc(self.target, self.radius, self.path[0], 1.0)


@dataclass
class Program:
    """The manoeuvres of a mission, in the order flown.

    Attributes:
        loop_start: the index of the manoeuvre from which they repeat for ever, or None if they do not.
        is_endless: whether a jump or a loiter keeps the mission from ever reaching its end.
        is_cut_short: whether the autopilot stops before the mission's last waypoint.
        faults: why the mission is not flown as it is written, in sentences for the pilot.
        notices: what else the pilot should know.
        ends_landed: whether the vehicle is on the ground after the last.
    """

    manoeuvres: list[Manoeuvre] = field(default_factory=list)
    loop_start: int | None = None
    is_endless: bool = False
    is_cut_short: bool = False
    faults: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    ends_landed: bool = False


def arc(centre: XYZ, radius: float, near: XYZ, turns: float) -> list[XYZ]:
    """Return the points of some turns of a level circle, from its point nearest to `near`. See `Manoeuvre.radius`."""
    first = math.atan2(near[1] - centre[1], near[0] - centre[0])
    sides = max(math.ceil(CIRCLE_SIDES * turns), 1)
    angles = (first - math.copysign(math.tau * turns, radius) * side / sides for side in range(sides + 1))
    size = abs(radius)
    return [(centre[0] + size * math.cos(angle), centre[1] + size * math.sin(angle), centre[2]) for angle in angles]
