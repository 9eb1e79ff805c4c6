"""Reading and writing of QGroundControl's `.plan`."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from skyhaul.scenarios.documents import parse_json
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.mission_files import plan_format
from skyhaul.scenarios.mission_files.commands import CIRCLES, INCLUSIONS, VERTICES, MavCommand
from skyhaul.scenarios.mission_files.fences import fence_rings
from skyhaul.scenarios.mission_files.items import (
    ABOVE_HOME,
    ABOVE_SEA,
    ABOVE_TERRAIN,
    MAV_AUTOPILOTS,
    MAX_ITEMS,
    Item,
    MissionFile,
    autopilot_of,
)
from skyhaul.scenarios.mission_files.patterns import PatternError, pattern_items
from skyhaul.scenarios.sections import parse


def parse_plan(text: str, path: Path) -> MissionFile:
    """Parse a plan. Each pattern becomes the items that the ground station would send for it."""
    plan = parse(plan_format.Plan, parse_json(text, path), path)
    source = plan.mission
    mission = MissionFile(autopilot=autopilot_of(source.firmwareType), vehicle_type=source.vehicleType)
    mission.hover_speed = max(source.hoverSpeed, 0.0) or None
    mission.cruise_speed = max(source.cruiseSpeed, 0.0) or None
    if source.plannedHomePosition:
        mission.home = _item_at(MavCommand.NAV_WAYPOINT, source.plannedHomePosition, frame=ABOVE_SEA[0])
    for entry in source.items:
        for each in (entry.TransectStyleComplexItem and entry.TransectStyleComplexItem.Items) or [entry]:
            number = each.doJumpId or (mission.items[-1].number + 1 if mission.items else 1)
            try:
                items = pattern_items(each) if each.command is None else [_simple_item(each, each.command)]
            except PatternError as error:
                raise InputError(path, f"item {number}", f"the {each.complexItemType[:40]!r} {error}") from None
            if each.command and each.AltitudeMode == plan_format.CALCULATED and not items[0].altitude:
                items = [_calculated(items[0], each)]
                mission.uncalculated.add(number)
            mission.items += [item._replace(number=number) for item in items]
        if len(mission.items) > MAX_ITEMS:
            break
    mission.fence = list(_fence_items(plan.geoFence))
    mission.rally = [_item_at(MavCommand.NAV_RALLY_POINT, point) for point in plan.rallyPoints.points]
    return mission


def plan_text(mission: MissionFile) -> str:
    """Return the JSON text of a plan."""
    assert mission.home
    fence: dict[str, Any] = {"version": 2, "circles": [], "polygons": []}
    for ring in fence_rings(mission.fence):
        zone: dict[str, Any] = {"inclusion": ring[0].command in INCLUSIONS, "version": 1}
        points = [[item.lat, item.lon] for item in ring]
        if ring[0].command in CIRCLES:
            fence["circles"].append(zone | {"circle": {"center": points[0], "radius": ring[0].params[0]}})
        else:
            fence["polygons"].append(zone | {"polygon": points})
    plan: dict[str, Any] = {"fileType": "Plan", "version": 1, "groundStation": "Skyhaul"}
    plan["mission"] = {
        "version": 2,
        "firmwareType": MAV_AUTOPILOTS[mission.autopilot],
        "vehicleType": mission.vehicle_type,
        "cruiseSpeed": mission.cruise_speed,
        "hoverSpeed": mission.hover_speed,
        "plannedHomePosition": [mission.home.lat, mission.home.lon, mission.home.altitude],
        "items": [_entry(item, number) for number, item in enumerate(mission.items, 1)],
    }
    if {item.frame for item in mission.items if item.has_position} == {ABOVE_SEA[0]}:
        plan["mission"]["globalPlanAltitudeMode"] = plan_format.ABSOLUTE
    plan["geoFence"] = fence
    plan["rallyPoints"] = {"version": 2, "points": [[item.lat, item.lon, item.altitude] for item in mission.rally]}
    return json.dumps(plan, indent=1) + "\n"


def _simple_item(entry: plan_format.Entry, command: int) -> Item:
    params = entry.params or [entry.param1, entry.param2, entry.param3, entry.param4]
    *first, lat, lon, altitude = [*params, *entry.coordinate, *[0.0] * 7][:7]
    return Item(command, entry.frame, tuple(first), lat, lon, altitude)


def _calculated(item: Item, entry: plan_format.Entry) -> Item:
    """Return an item whose altitude was left out, as QGroundControl does while it waits for its terrain data."""
    if entry.AMSLAltAboveTerrain and entry.AMSLAltAboveTerrain != entry.Altitude:  # on loading, it copies that one
        return item._replace(frame=ABOVE_SEA[0], altitude=entry.AMSLAltAboveTerrain)
    return item._replace(frame=ABOVE_TERRAIN[0], altitude=entry.Altitude)


def _item_at(command: int, position: list[float], param1: float = 0.0, frame: int = ABOVE_HOME[0]) -> Item:
    """Return an item at a latitude, a longitude and an altitude. A missing altitude is 0."""
    return Item(command, frame, (param1, 0.0, 0.0, 0.0), position[0], position[1], sum(position[2:]))


def _fence_items(fence: plan_format.Fence) -> Iterator[Item]:
    for polygon in (*fence.polygons, plan_format.Polygon(polygon=fence.polygon)):
        command = VERTICES[0] if polygon.inclusion else VERTICES[1]
        yield from (_item_at(command, point, len(polygon.polygon)) for point in polygon.polygon)
    for zone in fence.circles:
        yield _item_at(CIRCLES[0] if zone.inclusion else CIRCLES[1], zone.circle.center, zone.circle.radius)


def _entry(item: Item, number: int) -> dict[str, Any]:
    """Return an item as a plan holds it, with null for NaN."""
    values = (*item.params, item.lat, item.lon, item.altitude)
    entry = {"type": "SimpleItem", "autoContinue": True, "command": int(item.command), "doJumpId": number}
    entry |= {"frame": item.frame, "params": [None if math.isnan(value) else float(value) for value in values]}
    if item.frame in (*ABOVE_HOME, *ABOVE_SEA):
        mode = plan_format.RELATIVE if item.frame in ABOVE_HOME else plan_format.ABSOLUTE
        entry |= {"Altitude": item.altitude, "AltitudeMode": mode, "AMSLAltAboveTerrain": None}
    return entry
