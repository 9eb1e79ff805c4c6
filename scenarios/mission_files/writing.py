"""Write a mission as QGroundControl's `.plan`, or as the `QGC WPL 110` text of Mission Planner and MAVProxy."""

import json
import math
from typing import Any

from skyhaul.scenarios.mission_files.items import ABOVE_HOME, CIRCLES, VERTICES, Item, MissionFile, fence_rings
from skyhaul.scenarios.mission_files.reading import FIXED_WING

_QUADROTOR = 2  # of MAV_TYPE
_GENERIC_AUTOPILOT = 0  # of MAV_AUTOPILOT


def plan_text(mission: MissionFile) -> str:
    """Return the JSON text of a `.plan` file. The circles of a fence are left out."""
    assert mission.home
    polygons = [
        {"inclusion": ring[0].command == VERTICES[0], "polygon": [[item.lat, item.lon] for item in ring], "version": 1}
        for ring in fence_rings(mission.fence)
        if ring[0].command not in CIRCLES
    ]
    plan: dict[str, Any] = {"fileType": "Plan", "version": 1, "groundStation": "Skyhaul"}
    plan["mission"] = {
        "version": 2,
        "firmwareType": _GENERIC_AUTOPILOT,
        "vehicleType": FIXED_WING if mission.wing else _QUADROTOR,
        "cruiseSpeed": mission.cruise_speed,
        "hoverSpeed": mission.hover_speed,
        "plannedHomePosition": [mission.home.lat, mission.home.lon, mission.home.altitude],
        "items": [_simple_item(item, number) for number, item in enumerate(mission.items, 1)],
    }
    plan["geoFence"] = {"version": 2, "circles": [], "polygons": polygons}
    plan["rallyPoints"] = {"version": 2, "points": [[item.lat, item.lon, item.altitude] for item in mission.rally]}
    return json.dumps(plan, indent=1) + "\n"


def _simple_item(item: Item, number: int) -> dict[str, Any]:
    """Return an item as a `.plan` holds it, with null for NaN."""
    params = [None if math.isnan(value) else value for value in (*item.params, item.lat, item.lon, item.altitude)]
    entry = {"type": "SimpleItem", "autoContinue": True, "command": int(item.command), "doJumpId": number}
    entry |= {"frame": item.frame, "params": params}
    if item.frame in ABOVE_HOME:
        entry |= {"Altitude": item.altitude, "AltitudeMode": 1, "AMSLAltAboveTerrain": None}
    return entry


def waypoints_text(mission: MissionFile) -> str:
    """Return the text of a `QGC WPL 110` file. The format has no fence and no rally points, and NaN is written as 0."""
    assert mission.home
    lines = ["QGC WPL 110"]
    for index, item in enumerate([mission.home, *mission.items]):
        values = (*item.params, item.lat, item.lon, item.altitude)
        numbers = "\t".join(f"{0.0 if math.isnan(value) else value:.8f}" for value in values)
        is_current = 1 if index == 0 else 0
        lines.append(f"{index}\t{is_current}\t{item.frame}\t{int(item.command)}\t{numbers}\t1")
    return "\n".join(lines) + "\n"
