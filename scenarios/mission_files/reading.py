"""Read QGroundControl's `.plan`, and the `QGC WPL 110` text of Mission Planner and MAVProxy.

The private Pydantic models mirror the parts of a `.plan` that Skyhaul uses, under the file's own keys.
"""

import math
import re
from pathlib import Path
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from skyhaul.scenarios.documents import read_json, read_text
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.mission_files import items as mav
from skyhaul.scenarios.mission_files.items import Item, MavCommand, MissionFile
from skyhaul.scenarios.sections import parse

MAX_ITEMS = 5000
FIXED_WING = 1  # of MAV_TYPE
_PARAMS = ("param1", "param2", "param3", "param4")
_COLUMNS = ("index", "current", "frame", "command", *_PARAMS, "latitude", "longitude", "altitude", "autocontinue")

# A null or a NaN is read as 0.
Number = Annotated[
    float, BeforeValidator(lambda value: 0.0 if value is None or value != value else value), Field(ge=-1e9, le=1e9)
]
Position = Annotated[list[Number], Field(min_length=2, max_length=3)]  # latitude, longitude and perhaps altitude


class _Part(BaseModel):
    model_config = ConfigDict(extra="ignore")  # ground stations add keys of their own


class _Transects(_Part):
    Items: list["_Item"] = []


class _Item(_Part):
    command: int | None = None
    frame: int = mav.ABOVE_HOME[0]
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
    """Read a mission file and check its positions. The format is told from the contents, not the extension."""
    text = read_text(path)
    if text.lstrip().startswith("{"):
        mission = _read_plan(path)
    elif text.lstrip().upper().startswith("QGC WPL"):
        mission = _parse_waypoints(path, text)
    else:
        raise InputError(path, "line 1", "is neither a .plan nor 'QGC WPL 110'; save it from the ground station")
    if len(mission.items) + len(mission.fence) + len(mission.rally) > MAX_ITEMS:
        raise InputError(path, "", f"has over {MAX_ITEMS:,} items; split it")
    navigation = [item for item in mission.items if item.command in (*mav.VISITS, *mav.TAKEOFFS, *mav.LANDINGS)]
    for item in (mission.home, *navigation, *mission.fence, *mission.rally):
        if not item or not item.has_position:
            continue
        if item.frame not in (*mav.ABOVE_SEA, *mav.ABOVE_HOME, *mav.ABOVE_TERRAIN):
            raise InputError(path, f"item {item.number}", f"is in frame {item.frame}, which is local; use a global one")
        if abs(item.lat) > 90 or abs(item.lon) > 180:
            swapped = abs(item.lon) <= 90 and abs(item.lat) <= 180
            fix = "latitude and longitude look swapped" if swapped else "write degrees"
            raise InputError(path, f"item {item.number}", f"({item.lat:g}, {item.lon:g}) is not on the Earth; {fix}")
    return mission


def _item_at(command: int, position: list[float], param1: float = 0.0, frame: int = mav.ABOVE_HOME[0]) -> Item:
    """Return an item at a `Position`. A missing altitude is 0."""
    return Item(command, frame, (param1, 0.0, 0.0, 0.0), position[0], position[1], sum(position[2:]))


def _read_plan(path: Path) -> MissionFile:
    """Read a `.plan`. A survey becomes the waypoints that it holds, and a landing pattern becomes one landing."""
    plan = parse(_Plan, read_json(path), path)
    mission = MissionFile(hover_speed=plan.mission.hoverSpeed or None, cruise_speed=plan.mission.cruiseSpeed or None)
    if home := plan.mission.plannedHomePosition:
        mission.home = _item_at(MavCommand.WAYPOINT, home, frame=mav.ABOVE_SEA[0])
    if plan.mission.vehicleType is not None:
        mission.wing = plan.mission.vehicleType == FIXED_WING
    for index, entry in enumerate(plan.mission.items, 1):
        for item in (entry.TransectStyleComplexItem and entry.TransectStyleComplexItem.Items) or [entry]:
            *params, lat, lon, altitude = [*item.params, *item.coordinate, *[0.0] * 7][:7]
            if item.command is not None:
                number = item.doJumpId or index
                mission.items.append(Item(item.command, item.frame, tuple(params), lat, lon, altitude, number))
            elif item.landCoordinate:
                mission.items.append(_item_at(MavCommand.LAND, item.landCoordinate[:2])._replace(number=index))
            else:
                mission.unread.append(f"item {index} ({item.complexItemType[:40]}, which holds no waypoints)")
    for polygon in (*plan.geoFence.polygons, _Polygon(polygon=plan.geoFence.polygon)):
        command = MavCommand.INCLUSION_VERTEX if polygon.inclusion else MavCommand.EXCLUSION_VERTEX
        mission.fence += [_item_at(command, point, len(polygon.polygon)) for point in polygon.polygon]
    for zone in plan.geoFence.circles:
        command = MavCommand.INCLUSION_CIRCLE if zone.inclusion else MavCommand.EXCLUSION_CIRCLE
        mission.fence.append(_item_at(command, zone.circle.center, zone.circle.radius))
    mission.rally = [_item_at(MavCommand.RALLY_POINT, point) for point in plan.rallyPoints.points]
    if plan.geoFence.breachReturn:
        mission.unread.append("the fence's return point")
    return mission


def _parse_waypoints(path: Path, text: str) -> MissionFile:
    """Parse `QGC WPL 110` text: a header, and then one item on each line. The item of index 0 is home."""
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip(" \t\x1a")]
    _, header = lines.pop(0)
    if header.split()[2:3] != ["110"]:
        raise InputError(path, "line 1", "is not version 110; save it as 'QGC WPL 110'")
    mission = MissionFile()
    for number, line in (each for each in lines[: MAX_ITEMS + 2] if not each[1].startswith("#")):
        index, _, frame, command, *params, lat, lon, altitude, _ = _parse_row(path, number, line.partition("#")[0])
        item = Item(int(command), int(frame), tuple(params), lat, lon, altitude, int(index))
        if item.command in (*mav.VERTICES, *mav.CIRCLES, MavCommand.RALLY_POINT):
            (mission.rally if item.command == MavCommand.RALLY_POINT else mission.fence).append(item)
        elif index == 0 and item.command in (0, MavCommand.WAYPOINT):
            mission.home = item
        else:
            mission.items.append(item)
    return mission


def _parse_row(path: Path, number: int, line: str) -> list[float]:
    """Return the `_COLUMNS` of the line of this number, split at white space, or else at commas and semicolons."""
    words = [word.strip('"') for word in re.split(r"\s+" if len(line.split()) > 1 else "[,;]", line.strip())]
    if len(words) != len(_COLUMNS):
        problem = f"has {len(words)} columns; write {len(_COLUMNS)}, from the index to autocontinue"
        raise InputError(path, f"line {number}", problem)
    values = []
    for column, word in zip(_COLUMNS, words):
        try:
            value = float(word)
        except ValueError:
            value = math.inf
        values.append(0.0 if math.isnan(value) and column in _PARAMS else value)
        if not abs(values[-1]) < 1e9:
            fix = "write a decimal point for the comma" if "," in word else "write a number"
            raise InputError(path, f"line {number}, {column}", f"{word[:20]!r} is not a number; {fix}")
    return values
