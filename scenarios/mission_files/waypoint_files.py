"""The `QGC WPL 110` text of Mission Planner and MAVProxy: a header, and then one item on each line."""

import math
import re
from pathlib import Path

from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.mission_files.commands import CIRCLES, VERTICES, MavCommand
from skyhaul.scenarios.mission_files.items import MAX_ITEMS, Autopilot, Item, MissionFile

_FIRST_COLUMNS = ("index", "current", "frame", "command")
_COLUMNS = (
    *_FIRST_COLUMNS,
    "param1",
    "param2",
    "param3",
    "param4",
    "latitude",
    "longitude",
    "altitude",
    "autocontinue",
)


def parse_waypoints(text: str, path: Path) -> MissionFile:
    """Parse the text. The item of index 0 is home, except in version 120, which has none."""
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1) if line.strip(" \t\x1a\0")]
    _, header = lines.pop(0)
    if not (version := re.match(r'"?QGC WPL\s+(1[12]0)\b', header, re.IGNORECASE)):
        raise InputError(path, "line 1", "is not version 110; save it as 'QGC WPL 110'")
    mission = MissionFile(autopilot=Autopilot.ARDUPILOT)
    rows = [(number, line) for number, line in lines if not line.startswith("#")]
    for row, (number, line) in enumerate(rows[: MAX_ITEMS + 2]):
        index, _, frame, command, *params, lat, lon, altitude, _ = _parse_row(path, number, line.partition("#")[0])
        item = Item(int(command), int(frame), tuple(params), lat, lon, altitude, int(index))
        if item.command in (*VERTICES, *CIRCLES):
            mission.fence.append(item)
        elif item.command == MavCommand.NAV_RALLY_POINT:
            mission.rally.append(item)
        elif row == index == 0 and version[1] == "110" and item.command in (0, MavCommand.NAV_WAYPOINT):
            mission.home = item
        elif item.command != MavCommand.NAV_FENCE_RETURN_POINT:
            mission.items.append(item)
    return mission


def waypoints_text(mission: MissionFile) -> str:
    """Return a mission's text. The format has no fence and no rally points, and NaN is written as 0."""
    assert mission.home
    lines = ["QGC WPL 110"]
    for index, item in enumerate([mission.home, *mission.items]):
        values = (*item.params, item.lat, item.lon, item.altitude)
        numbers = "\t".join(f"{0.0 if math.isnan(value) else value:.8f}" for value in values)
        is_current = 1 if index == 0 else 0
        lines.append(f"{index}\t{is_current}\t{item.frame}\t{int(item.command)}\t{numbers}\t1")
    return "\n".join(lines) + "\n"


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
        values.append(0.0 if math.isnan(value) and column not in _FIRST_COLUMNS else value)
        if not abs(values[-1]) < 1e9:
            fix = "write a decimal point for the comma" if "," in word else "write a number"
            raise InputError(path, f"line {number}, {column}", f"{word[:20]!r} is not a number; {fix}")
    return values
