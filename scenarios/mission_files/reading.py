"""Reading of a mission file in any of its formats, which are told by their contents and not by the extension."""

from pathlib import Path

from skyhaul.scenarios.documents import read_text
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.mission_files.commands import PLACED
from skyhaul.scenarios.mission_files.items import GLOBAL_FRAMES, MAX_ITEMS, NO_POSITION, MissionFile
from skyhaul.scenarios.mission_files.plan_files import parse_plan
from skyhaul.scenarios.mission_files.route_files import litchi_header, parse_litchi, parse_xml_route
from skyhaul.scenarios.mission_files.waypoint_files import parse_waypoints

_ZIP_SIGNATURE = b"PK\x03\x04"


def read_mission_file(path: Path) -> MissionFile:
    """Read a QGroundControl plan, a `QGC WPL` file, a Litchi CSV, or a route in KML or GPX."""
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            if file.read(len(_ZIP_SIGNATURE)) == _ZIP_SIGNATURE:
                raise InputError(path, "", "is a zip archive, as a KMZ is; unpack it, and give the file inside")
    return parse_mission(read_text(path), path)


def parse_mission(text: str, path: Path) -> MissionFile:
    """Parse the text of a mission file, and check its positions. `path` names it in errors."""
    start = text.lstrip()
    if start.startswith(("{", "//", "/*")):
        mission = parse_plan(text, path)
    elif start.lstrip('"').upper().startswith("QGC WPL"):
        mission = parse_waypoints(text, path)
    elif start.startswith("<"):
        mission = parse_xml_route(start, path)
    elif litchi_header(start):
        mission = parse_litchi(start, path)
    else:
        problem = "is neither a .plan, 'QGC WPL 110', a Litchi CSV, KML nor GPX; save it from the ground station"
        raise InputError(path, "line 1", problem)
    if len(mission.items) + len(mission.fence) + len(mission.rally) > MAX_ITEMS:
        raise InputError(path, "", f"has over {MAX_ITEMS:,} items; split it")
    _check_positions(mission, path)
    return mission


def _check_positions(mission: MissionFile, path: Path) -> None:
    placed = [item for item in mission.items if item.command in PLACED]
    for item in (*filter(None, [mission.home]), *placed, *mission.fence, *mission.rally):
        field = f"item {item.number}"
        if item.frame not in (*GLOBAL_FRAMES, *NO_POSITION) and any((item.lat, item.lon, item.altitude)):
            raise InputError(path, field, f"is in frame {item.frame}, which is local; use a global one")
        if item.has_position and (abs(item.lat) > 90 or abs(item.lon) > 180):
            swapped = abs(item.lon) <= 90 and abs(item.lat) <= 180
            fix = "latitude and longitude look swapped" if swapped else "write degrees"
            raise InputError(path, field, f"({item.lat:g}, {item.lon:g}) is not on the Earth; {fix}")
