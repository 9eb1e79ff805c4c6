"""Whether a mission is for a fixed wing or a multirotor. A waypoints file does not say, so its items must tell."""

import math
import statistics
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from skyhaul.scenarios.mission_files.commands import (
    LANDINGS,
    LOITERS,
    ONLY_FOR_VTOLS,
    PLACED,
    TAKEOFFS,
    VISITS,
    MavCommand,
    SpeedType,
)
from skyhaul.scenarios.mission_files.items import FIXED_WING, Item, MissionFile
from skyhaul.scenarios.mission_files.site import Site

# Values of MAV_TYPE.
MULTIROTOR_TYPES = (2, 3, 4, 13, 14, 15, 29, 35, 43)  # with helicopters, which fly the same missions
VTOL_TYPES = range(19, 26)
SURFACE_TYPES = {10: "a ground rover", 11: "a boat", 12: "a submarine"}

SHORT_LEG, LONG_LEG = 40.0, 200.0  # m; no wing turns within the first, and few multirotors go far at a height
HIGH = 60.0  # m
SLOW, FAST = 10.0, 18.0  # m/s
TIGHT_TURN, TIGHT_SHARE = 60.0, 0.3  # m between rows, and the share of such legs that marks a multirotor's survey
CLEAR_BALANCE = 2.0  # of the signs' weights
MIN_FINAL, STEEPEST_GLIDE = 100.0, 0.25  # m, and the slope up to which a landing is a glide
SURVEY_PITCH = 20.0  # degrees, which Mission Planner's survey tool writes in a take-off for any vehicle
_ONLY_FOR_WINGS = {MavCommand.NAV_CONTINUE_AND_CHANGE_ALT: "a change of altitude ahead", 210: "inverted flight"}
_ONLY_FOR_MULTIROTORS: dict[int, str] = {
    MavCommand.NAV_SPLINE_WAYPOINT: "spline waypoints",
    MavCommand.NAV_PAYLOAD_PLACE: "the placing of a payload",
    MavCommand.CONDITION_YAW: "a turn on the spot",
}

Signs = Iterator[tuple[float, str]]  # each has a weight, which is positive for a wing, and says what the mission has


class Kind(NamedTuple):
    """The kind of vehicle for a mission, with the `reason` in words that follow "because"."""

    is_wing: bool
    reason: str


def is_for_vtol(mission: MissionFile) -> bool:
    """Return whether the file names a VTOL or, naming no vehicle, has a command that only a VTOL takes."""
    if mission.vehicle_type in (FIXED_WING, *MULTIROTOR_TYPES, *VTOL_TYPES):
        return mission.vehicle_type in VTOL_TYPES
    return any(item.command in ONLY_FOR_VTOLS for item in mission.items)


def vehicle_kind(mission: MissionFile, site: Site) -> Kind:
    """Return the kind that the file names, or else the one for which the signs in its items weigh more."""
    if mission.vehicle_type == FIXED_WING:
        return Kind(True, "the file is for a fixed wing")
    if mission.vehicle_type in MULTIROTOR_TYPES:
        return Kind(False, "the file is for a multirotor")
    if is_for_vtol(mission):
        return Kind(False, "the file is for a VTOL, of which there is no model; a real one needs less energy in cruise")
    if mission.is_bare_route:
        return Kind(False, "the file names no vehicle")
    signs = sorted({*_command_signs(mission.items), *_route_signs(mission.items, site)}, key=lambda s: (-abs(s[0]), s))
    balance = sum(weight for weight, _ in signs)
    is_wing = balance > 0
    found = [what for weight, what in signs if (weight > 0) == is_wing]
    if not found:
        return Kind(False, "the file names no vehicle, and nothing in it is typical of a wing")
    doubt = ". That is a close guess, so give --model if it is wrong" if abs(balance) < CLEAR_BALANCE else ""
    return Kind(is_wing, f"the file names no vehicle, and has {' and '.join(found[:2])}{doubt}")


def _command_signs(items: Sequence[Item]) -> Signs:
    for item in items:
        first, second, third, _ = item.params
        if item.command in _ONLY_FOR_WINGS:
            yield 4, _ONLY_FOR_WINGS[item.command]
        elif item.command in _ONLY_FOR_MULTIROTORS:
            yield -4, _ONLY_FOR_MULTIROTORS[item.command]
        elif item.command == MavCommand.NAV_TAKEOFF and first <= 0:
            yield -2, "a take-off with no pitch"
        elif item.command == MavCommand.NAV_TAKEOFF and (first != SURVEY_PITCH or item.has_position):
            yield 3, "a take-off with a pitch"
        elif item.command == MavCommand.DO_LAND_START:
            yield 1, "a landing sequence"
        elif item.command == MavCommand.NAV_WAYPOINT and first > 0:
            yield -1.5, "a hover at a waypoint"
        elif item.command in LOITERS and item.command != MavCommand.NAV_LOITER_TURNS:
            if abs(second if item.command == MavCommand.NAV_LOITER_TO_ALT else third) >= SHORT_LEG / 2:
                yield 2, "a loiter with a radius"
        elif item.command == MavCommand.DO_CHANGE_SPEED and second > 0:
            if first in (SpeedType.CLIMB, SpeedType.DESCENT) or second <= SLOW:
                yield -2, "a speed that is too low for a wing"
            elif second >= FAST and first == SpeedType.AIRSPEED:
                yield 2, "a wing's speed"


def _route_signs(items: Sequence[Item], site: Site) -> Signs:
    placed = [item for item in items if item.command in PLACED]
    visits = [item for item in placed if item.command in VISITS and item.has_position]
    points = [site.position(item) for item in visits]
    if legs := [length for pair in pairwise(points) if (length := math.dist(*pair)) > 1]:
        if statistics.fmean(legs) < SHORT_LEG:
            yield -4, "legs that are too short for a wing"
        elif statistics.fmean(length < TIGHT_TURN for length in legs) > TIGHT_SHARE:
            yield -1, "turns that are tight for a wing"
        elif statistics.fmean(legs) > LONG_LEG and statistics.median(map(site.height, visits)) >= HIGH:
            yield 1.5, "long and high legs"
    for approach, landing in pairwise(placed):
        if landing.command not in LANDINGS or not approach.has_position or approach.command in TAKEOFFS:
            continue
        height = site.height(approach)
        distance = math.dist(site.position(approach), site.position(landing)) if landing.has_position else 0.0
        if distance < MIN_FINAL or height > STEEPEST_GLIDE * distance:
            yield -3, "a landing too steep for a wing"
        elif height < max(map(site.height, visits), default=0.0):
            yield 2.5, "a descending approach to its landing"
