"""A mission as the text of a ground station's file."""

import json
from typing import Any

from skyhaul.scenarios.mission_files.items import ABOVE_HOME, CIRCLES, VERTICES, Item, MissionFile, fence_rings
from skyhaul.scenarios.mission_files.reading import FIXED_WING

_QUADROTOR, _GENERIC = 2, 0  # of MAV_TYPE and MAV_AUTOPILOT


def plan_text(mission: MissionFile) -> str:
    assert mission.home
    rings = fence_rings(mission.fence)
    polygons = [
        {"inclusion": ring[0].command == VERTICES[0], "polygon": [[item.lat, item.lon] for item in ring], "version": 1}
        for ring in rings
        if ring[0].command not in CIRCLES
    ]
    own = {
        "version": 2,
        "firmwareType": _GENERIC,
        "vehicleType": FIXED_WING if mission.wing else _QUADROTOR,
        "cruiseSpeed": mission.cruise_speed,
        "hoverSpeed": mission.hover_speed,
        "plannedHomePosition": [mission.home.lat, mission.home.lon, mission.home.altitude],
        "items": [_simple(item, number) for number, item in enumerate(mission.items, 1)],
    }
    fence = {"version": 2, "circles": [], "polygons": polygons}
    rally = {"version": 2, "points": [[item.lat, item.lon, item.altitude] for item in mission.rally]}
    document = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "Skyhaul",
        "mission": own,
        "geoFence": fence,
        "rallyPoints": rally,
    }
    return json.dumps(document, indent=1) + "\n"


def _simple(item: Item, number: int) -> dict[str, Any]:
    params = [None if value != value else value for value in (*item.params, item.lat, item.lon, item.altitude)]
    shown = (
        {"Altitude": item.altitude, "AltitudeMode": 1, "AMSLAltAboveTerrain": None} if item.frame in ABOVE_HOME else {}
    )
    return {
        "type": "SimpleItem",
        "autoContinue": True,
        "command": int(item.command),
        "doJumpId": number,
        "frame": item.frame,
        "params": params,
        **shown,
    }


def waypoints_text(mission: MissionFile) -> str:
    """The format has no room for the fence, the rally points or NaN."""
    assert mission.home
    lines = ["QGC WPL 110"]
    for index, item in enumerate([mission.home, *mission.items]):
        numbers = [
            f"{0.0 if value != value else value:.8f}" for value in (*item.params, item.lat, item.lon, item.altitude)
        ]
        lines.append("\t".join([*map(str, (index, int(index == 0), item.frame, int(item.command))), *numbers, "1"]))
    return "\n".join(lines) + "\n"
