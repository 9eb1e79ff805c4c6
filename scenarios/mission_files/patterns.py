"""The items that QGroundControl sends for the patterns that a `.plan` holds only by their settings."""

import math
from collections.abc import Iterator

import numpy as np
import shapely

from skyhaul.scenarios.earth.frame import LocalFrame
from skyhaul.scenarios.mission_files.commands import MavCommand, SpeedType
from skyhaul.scenarios.mission_files.items import ABOVE_HOME, ABOVE_SEA, Item
from skyhaul.scenarios.mission_files.plan_format import Entry


class PatternError(ValueError):
    """A pattern cannot be flown. The message continues a sentence that names it."""


def pattern_items(entry: Entry) -> list[Item]:
    """Return the items of a landing pattern or a structure scan. Raise `PatternError` for any other pattern."""
    if entry.landCoordinate:
        return [item._replace(pattern="landing pattern") for item in _landing(entry)]
    if entry.complexItemType == "StructureScan":
        return [item._replace(pattern="structure scan") for item in _structure_scan(entry)]
    raise PatternError("holds no waypoints, so it cannot be flown; save it again with QGroundControl 4 or later")


def _landing(entry: Entry) -> Iterator[Item]:
    """Yield a land start, any change of speed, the approach and the landing."""
    assert entry.landCoordinate
    if not entry.landingApproachCoordinate:
        raise PatternError("has no landingApproachCoordinate; draw it again")
    frame = ABOVE_HOME[0] if entry.altitudesAreRelative else ABOVE_SEA[0]

    def item_at(command: int, position: list[float], *params: float) -> Item:
        return Item(command, frame, params or (0.0,) * 4, position[0], position[1], sum(position[2:]))

    yield Item(MavCommand.DO_LAND_START)
    if entry.useDoChangeSpeed:
        yield Item(MavCommand.DO_CHANGE_SPEED, params=(SpeedType.AIRSPEED, entry.finalApproachSpeed, -1.0, 0.0))
    if entry.useLoiterToAlt:
        radius = entry.loiterRadius if entry.loiterClockwise else -entry.loiterRadius
        yield item_at(MavCommand.NAV_LOITER_TO_ALT, entry.landingApproachCoordinate, 1.0, radius, 0.0, 1.0)
    else:
        yield item_at(MavCommand.NAV_WAYPOINT, entry.landingApproachCoordinate)
    is_vertical = entry.complexItemType.lower().startswith("vtol")
    yield item_at(MavCommand.NAV_VTOL_LAND if is_vertical else MavCommand.NAV_LAND, entry.landCoordinate)


def _structure_scan(entry: Entry) -> Iterator[Item]:
    """Yield the entrance, a closed lap round the structure at the middle of each layer, and the exit."""
    corners = _lap_corners(entry)
    layers = max(int(entry.Layers), 1)
    thickness = entry.CameraCalc.AdjustedFootprintFrontal or (entry.StructureHeight - entry.ScanBottomAlt) / layers
    if entry.StartFromTop:
        altitudes = [entry.StructureHeight - thickness * (layer + 0.5) for layer in range(layers)]
    else:
        altitudes = [entry.ScanBottomAlt + thickness * (layer + 0.5) for layer in range(layers)]
    entrance = (corners[0], entry.EntranceAltitude or altitudes[0])
    laps = [(corner, altitude) for altitude in altitudes for corner in (*corners, corners[0])]
    for (lon, lat), altitude in (entrance, *laps, entrance):
        yield Item(MavCommand.NAV_WAYPOINT, ABOVE_HOME[0], lat=lat, lon=lon, altitude=altitude)


def _lap_corners(entry: Entry) -> list[list[float]]:
    """Return the longitude and latitude of each corner of the structure, with its walls moved out by the distance."""
    degrees = np.array([(corner[1], corner[0]) for corner in entry.polygon]).reshape(-1, 2)
    if len(degrees) < 3 or (np.abs(degrees) > (180, 90)).any():
        raise PatternError("has no polygon on the Earth; draw it again")
    frame = LocalFrame(degrees[0, 1], degrees[0, 0])
    structure = shapely.Polygon(frame.to_local(degrees))
    lap = shapely.make_valid(structure).buffer(entry.CameraCalc.DistanceToSurface, join_style="mitre", mitre_limit=20)
    if not isinstance(lap, shapely.Polygon) or not lap.area:
        raise PatternError("has a polygon with no area, or one that crosses itself; draw it again")
    corners = shapely.orient_polygons(lap, exterior_cw=not structure.exterior.is_ccw).exterior.coords[:-1]
    first = min(range(len(corners)), key=lambda index: math.hypot(*corners[index]))
    return frame.to_earth(corners[first:] + corners[:first]).tolist()
