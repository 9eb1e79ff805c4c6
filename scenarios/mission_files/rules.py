"""What PX4 and ArduPilot refuse at their default parameters.

The rules are read from PX4's `FeasibilityChecker` and `MavlinkMissionManager`, and from ArduPilot's `AP_Mission` and
arming checks. They are the ones that missions commonly break, and not all that those sources hold.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from skyhaul.scenarios.mission_files.commands import (
    LANDING_MARKS,
    LANDINGS,
    PASSIVE,
    PLACED,
    TAKEOFFS,
    MavCommand,
    command_name,
)
from skyhaul.scenarios.mission_files.firmware import Firmware
from skyhaul.scenarios.mission_files.items import ABOVE_TERRAIN, Autopilot, Item
from skyhaul.scenarios.mission_files.site import Site

PX4_STEEPEST_FINAL = 5.1  # degrees: FW_LND_ANG, and the tenth that PX4 allows over it

_NOT_IN_PX4 = (
    MavCommand.NAV_LOITER_TURNS,
    MavCommand.NAV_CONTINUE_AND_CHANGE_ALT,
    MavCommand.NAV_SPLINE_WAYPOINT,
    MavCommand.NAV_PAYLOAD_PLACE,
    MavCommand.CONDITION_DELAY,
    MavCommand.CONDITION_DISTANCE,
    MavCommand.CONDITION_YAW,
    MavCommand.DO_RETURN_PATH_START,
    MavCommand.DO_PARACHUTE,
    MavCommand.JUMP_TAG,
    MavCommand.DO_JUMP_TAG,
)
_MISSION_COMMANDS = {*(each for each in MavCommand if each < MavCommand.NAV_FENCE_RETURN_POINT), *PASSIVE}


class Refusal(NamedTuple):
    """Why an autopilot would not fly a mission. `remedy` says what a pilot can do without changing it, if anything."""

    reason: str
    remedy: str = ""


def is_supported(command: int, firmware: Firmware) -> bool:
    """Return whether a mission may hold this command."""
    return command in _MISSION_COMMANDS and not (firmware.autopilot is Autopilot.PX4 and command in _NOT_IN_PX4)


def is_frame_supported(item: Item, firmware: Firmware) -> bool:
    """Return whether the autopilot knows the item's global frame. PX4 takes no altitude above the terrain."""
    return not (firmware.autopilot is Autopilot.PX4 and item.frame in ABOVE_TERRAIN)


def needs_landing(items: Sequence[Item], firmware: Firmware) -> bool:
    """Return whether this is a wing's mission with no landing for PX4, whose MIS_TKO_LAND_REQ demands one."""
    return firmware.autopilot is Autopilot.PX4 and firmware.is_wing and all(i.command not in LANDINGS for i in items)


def refusals(items: Sequence[Item], fence_points: int, firmware: Firmware, site: Site) -> Iterator[Refusal]:
    """Yield each reason for which the autopilot would reject a mission, or not start it from the ground."""
    if fence_points > firmware.max_fence_points:
        reason = f"the fence has {fence_points} points, and {firmware.name} holds {firmware.max_fence_points:g}"
        yield Refusal(reason, "use a board or a release that holds more")
    if firmware.autopilot is Autopilot.PX4:
        yield from _px4_refusals(items, firmware, site)
    elif firmware.is_ardupilot and firmware.is_wing:
        if mark := next((item for item in items if item.command in LANDING_MARKS), None):
            yield Refusal(f"{command_name(mark.command)}, is set and RTL_AUTOLAND is 0", "set RTL_AUTOLAND to 1")
    elif firmware.is_ardupilot:
        first = next((item for item in items if item.command in PLACED), None)
        if first and first.command not in TAKEOFFS:
            yield Refusal("the mission does not begin with a take-off", "take off by hand, and then switch to AUTO")


def _px4_refusals(items: Sequence[Item], firmware: Firmware, site: Site) -> Iterator[Refusal]:
    if item := next((each for each in items if each.command in _NOT_IN_PX4), None):
        yield Refusal(f"{item.label} is not supported")
    placed = [item for item in items if item.command in PLACED]
    if item := next((each for each in placed if not is_frame_supported(each, firmware)), None):
        yield Refusal(
            f"{item.label} is in the terrain frame", "have the ground station work out altitudes above the sea"
        )
    if item := next((each for each in placed[1:] if each.command in TAKEOFFS), None):
        yield Refusal(f"{item.label} is a take-off that is not the first item with a position")
    if placed and placed[0].command in TAKEOFFS and site.height(placed[0]) <= 0:
        yield Refusal(f"{placed[0].label} is not above home")
    if items and items[0].command == MavCommand.NAV_LAND:
        yield Refusal("the mission starts with a landing")
    starts = [row for row, item in enumerate(items) if item.command == MavCommand.DO_LAND_START]
    if len(starts) > 1:
        yield Refusal("the mission has more than one land start")
    elif starts:
        moves = [
            each.command for each in items[starts[0] :] if each.command in (*PLACED, MavCommand.NAV_RETURN_TO_LAUNCH)
        ]
        if len(moves) < 2 or moves[-1] not in LANDINGS or MavCommand.NAV_RETURN_TO_LAUNCH in moves:
            yield Refusal("the land start does not lead to an approach and then a landing")
    for approach, landing in pairwise(placed if firmware.is_wing else ()):
        if landing.command == MavCommand.NAV_LAND and approach.has_position and landing.has_position:
            yield from _px4_approach_refusals(approach, landing, site)


def _px4_approach_refusals(approach: Item, landing: Item, site: Site) -> Iterator[Refusal]:
    drop = site.height(approach) - site.height(landing)
    distance = math.dist(site.position(approach), site.position(landing))
    radius = abs(approach.params[1]) if approach.command == MavCommand.NAV_LOITER_TO_ALT else 0.0
    if approach.command not in (MavCommand.NAV_WAYPOINT, MavCommand.NAV_LOITER_TO_ALT):
        yield Refusal(f"{approach.label} comes before a landing, where only a waypoint or a loiter to altitude may")
    elif drop <= 0:
        yield Refusal(f"{approach.label} is not above the landing that follows it")
    elif distance <= radius:
        yield Refusal(f"{landing.label} is not outside the circle before it")
    elif (slope := math.degrees(math.atan2(drop, math.sqrt(distance**2 - radius**2)))) > PX4_STEEPEST_FINAL:
        yield Refusal(f"the final approach descends at {slope:.1f} degrees, over FW_LND_ANG", "raise that parameter")
