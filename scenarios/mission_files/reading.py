"""QGroundControl's `.plan`, and the `QGC WPL 110` text of Mission Planner and MAVProxy."""

import math
import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from skyhaul.scenarios.documents import read_json, read_text
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.mission_files.items import (
    ABOVE_HOME,
    ABOVE_SEA,
    ABOVE_TERRAIN,
    CIRCLES,
    LANDINGS,
    TAKEOFFS,
    VERTICES,
    VISITS,
    Item,
    MavCommand,
    MissionFile,
)
from skyhaul.scenarios.sections import parse

MAX_ITEMS = 5000
FIXED_WING = 1  # of MAV_TYPE
_COLUMNS = (
    "index",
    "current",
    "frame",
    "command",
    "param1",
    "param2",
    "param3",
    "param4",
    "latitude",
    "longitude",
    "altitude",
    "autocontinue",
)

Number = Annotated[
    float, BeforeValidator(lambda value: 0.0 if value is None or value != value else value), Field(ge=-1e9, le=1e9)
]
Position = Annotated[list[Number], Field(min_length=2, max_length=3)]


class _Part(BaseModel):
    model_config = ConfigDict(extra="ignore")  # ground stations add keys of their own


class _Transects(_Part):
    Items: list["_Item"] = []


class _Item(_Part):
    command: int | None = None
    frame: int = ABOVE_HOME[0]
    params: list[Number] = []
    coordinate: list[Number] = []  # in old files, which have four params
    doJumpId: int = 0
    complexItemType: str = "item with no command"
    TransectStyleComplexItem: _Transects | None = None
    landCoordinate: Position | None = None


class _Mission(_Part):
    items: list[_Item] = []
    plannedHomePosition: Position | None = None
    vehicleType: int | None = None
    hoverSpeed: Number = 0.0
    cruiseSpeed: Number = 0.0


class _Polygon(_Part):
    polygon: list[Position]
    inclusion: bool = True


class _Disc(_Part):
    center: Position
    radius: Number


class _Circle(_Part):
    circle: _Disc
    inclusion: bool = True


class _Fence(_Part):
    polygons: list[_Polygon] = []
    circles: list[_Circle] = []
    polygon: list[Position] = []  # in old files
    breachReturn: Position | None = None


class _Rally(_Part):
    points: list[Position] = []


class _Plan(_Part):
    mission: _Mission
    geoFence: _Fence = _Fence()
    rallyPoints: _Rally = _Rally()


def read_mission_file(path: Path) -> MissionFile:
    """Either kind, whatever its extension."""
    text = read_text(path).strip()
    if not text.startswith("{") and not text.upper().startswith("QGC WPL"):
        raise InputError(path, "line 1", "is neither a .plan nor 'QGC WPL 110'; save it from the ground station")
    mission = _plan(path) if text.startswith("{") else _waypoints(path, read_text(path))
    if len(mission.items) + len(mission.fence) + len(mission.rally) > MAX_ITEMS:
        raise InputError(path, "", f"has over {MAX_ITEMS:,} items; split it")
    navigating = [item for item in mission.items if item.command in (*VISITS, *TAKEOFFS, *LANDINGS)]
    for item in (
        item for item in (mission.home, *navigating, *mission.fence, *mission.rally) if item and item.is_placed
    ):
        if item.frame not in (*ABOVE_SEA, *ABOVE_HOME, *ABOVE_TERRAIN):
            raise InputError(path, f"item {item.number}", f"is in frame {item.frame}, which is local; use a global one")
        if abs(item.lat) > 90 or abs(item.lon) > 180:
            fix = (
                "latitude and longitude look swapped"
                if abs(item.lon) <= 90 and abs(item.lat) <= 180
                else "write degrees"
            )
            raise InputError(path, f"item {item.number}", f"({item.lat:g}, {item.lon:g}) is not on the Earth; {fix}")
    return mission


def _at(command: int, position: list[float], first: float = 0.0, frame: int = ABOVE_HOME[0]) -> Item:
    return Item(command, frame, (first, 0.0, 0.0, 0.0), position[0], position[1], sum(position[2:]))


def _plan(path: Path) -> MissionFile:
    plan = parse(_Plan, read_json(path), path)
    own, fence = plan.mission, plan.geoFence
    home = _at(MavCommand.WAYPOINT, own.plannedHomePosition, frame=ABOVE_SEA[0]) if own.plannedHomePosition else None
    mission = MissionFile(home, wing=None if own.vehicleType is None else own.vehicleType == FIXED_WING)
    mission.hover_speed, mission.cruise_speed = own.hoverSpeed or None, own.cruiseSpeed or None
    for index, entry in enumerate(own.items, 1):
        for item in (entry.TransectStyleComplexItem and entry.TransectStyleComplexItem.Items) or [entry]:
            *params, lat, lon, altitude = [*item.params, *item.coordinate, *[0.0] * 7][:7]
            if item.command is not None:
                mission.items.append(
                    Item(item.command, item.frame, tuple(params), lat, lon, altitude, item.doJumpId or index)
                )
            elif item.landCoordinate:
                mission.items.append(_at(MavCommand.LAND, item.landCoordinate[:2])._replace(number=index))
            else:
                mission.unread.append(f"item {index} ({item.complexItemType[:40]}, which holds no waypoints)")
    for polygon in (*fence.polygons, _Polygon(polygon=fence.polygon)):
        mission.fence += [
            _at(VERTICES[not polygon.inclusion], point, len(polygon.polygon)) for point in polygon.polygon
        ]
    mission.fence += [
        _at(CIRCLES[not each.inclusion], each.circle.center, each.circle.radius) for each in fence.circles
    ]
    mission.rally = [_at(MavCommand.RALLY_POINT, point) for point in plan.rallyPoints.points]
    mission.unread += ["the fence's return point"] * bool(fence.breachReturn)
    return mission


def _waypoints(path: Path, text: str) -> MissionFile:
    (_, header), *lines = [
        (number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip(" \t\x1a")
    ]
    if header.split()[2:3] != ["110"]:
        raise InputError(path, "line 1", "is not version 110; save it as 'QGC WPL 110'")
    mission = MissionFile()
    for number, line in (each for each in lines[: MAX_ITEMS + 2] if not each[1].startswith("#")):
        index, _, frame, command, *params, lat, lon, altitude, _ = _numbers(
            path, f"line {number}", line.partition("#")[0]
        )
        item = Item(int(command), int(frame), tuple(params), lat, lon, altitude, int(index))
        if item.command in (*VERTICES, *CIRCLES, MavCommand.RALLY_POINT):
            (mission.rally if item.command == MavCommand.RALLY_POINT else mission.fence).append(item)
        elif index == 0 and item.command in (0, MavCommand.WAYPOINT):
            mission.home = item
        else:
            mission.items.append(item)
    return mission


def _numbers(path: Path, where: str, line: str) -> list[float]:
    words: list[Any] = [word.strip('"') for word in re.split(r"\s+" if len(line.split()) > 1 else "[,;]", line.strip())]
    if len(words) != len(_COLUMNS):
        raise InputError(
            path, where, f"has {len(words)} columns; write {len(_COLUMNS)}, from the index to autocontinue"
        )
    for k, (column, word) in enumerate(zip(_COLUMNS, words)):
        try:
            words[k] = 0.0 if math.isnan(value := float(word)) and column.startswith("param") else value
        except ValueError:
            words[k] = math.nan
        if not abs(words[k]) < 1e9:
            fix = "write a decimal point for the comma" if "," in word else "write a number"
            raise InputError(path, f"{where}, {column}", f"{word[:20]!r} is not a number; {fix}")
    return words
