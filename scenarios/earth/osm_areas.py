"""Assemble OpenStreetMap's ways and relations into areas, keeping what is known of those that an extract cuts."""

from collections.abc import Mapping
from typing import NamedTuple

import shapely

from skyhaul.scenarios.earth.classification import BUILDING_KEYS, STRUCTURES
from skyhaul.scenarios.earth.heights import building_height
from skyhaul.scenarios.earth.layers import Feature

Line = list[tuple[float, float] | None]  # the longitude and latitude of each node, or None if the file lacks it


class Way(NamedTuple):
    """A way, with the positions of its nodes. One that the file lacks has no nodes."""

    line: Line
    tags: dict[str, str]


def is_wanted(tags: Mapping[str, str]) -> bool:
    """Return whether an element may be an obstacle, and so is read."""
    return any(key in tags for key in BUILDING_KEYS) or tags.get("man_made") in STRUCTURES


def way_feature(way: Way) -> Feature:
    """Return the area that a way encloses."""
    if _is_ring(way.line):
        return Feature(shapely.Polygon(way.line), way.tags)
    return _area([way.line], [], way.tags)


def relation_feature(tags: dict[str, str], members: list[tuple[str, Way]]) -> Feature | None:
    """Return the area of a relation from its ways and their roles, or None if they are all read as buildings anyway."""
    if tags.get("type", "multipolygon") != "multipolygon":
        # Such a relation only groups an outline and parts, though it may hold the height of the whole.
        has_height = building_height(tags)[0] is not None
        has_outline = any(role == "outline" for role, _ in members)
        members = [
            (role, way)
            for role, way in members
            if not is_wanted(way.tags) or (has_height and (role == "outline" or not has_outline))
        ]
        if not members:
            return None
    outer = [way.line for role, way in members if role != "inner"]
    inner = [way.line for role, way in members if role == "inner"]
    return _area(outer, inner, tags) if outer else _area(inner, [], tags)


def _area(outer: list[Line], inner: list[Line], tags: dict[str, str]) -> Feature:
    """Return the whole outer rings less the whole inner ones. An outer ring that is cut gives its convex hull."""
    shells, loose_points, is_outline_whole = _rings(outer)
    holes, _, are_holes_whole = _rings(inner)
    if (hull := shapely.MultiPoint(loose_points).convex_hull).area > 0:
        shells.append(hull)
    # A hole that covers a shell is the courtyard in which that shell stands.
    pieces = [
        shell.difference(shapely.union_all([hole for hole in holes if not hole.covers(shell)])) for shell in shells
    ]
    loss = None
    if not (is_outline_whole and outer):
        loss = "outline"
    elif not are_holes_whole:
        loss = "courtyard"
    return Feature(shapely.union_all(pieces), tags, loss)


def _rings(lines: list[Line]) -> tuple[list[shapely.Geometry], list[tuple[float, float]], bool]:
    """Return the areas that the lines enclose, the known points of the other lines, and whether all of them close."""
    areas = [shapely.Polygon(line) for line in lines if _is_ring(line)]
    rest = [line for line in lines if not _is_ring(line)]
    cut = [line for line in rest if None in line or len(line) < 2]
    loose_points = [point for line in cut for point in line if point]
    if joinable := [shapely.LineString(line) for line in rest if None not in line and len(line) > 1]:
        faces, *leftovers = shapely.polygonize_full(shapely.get_parts(shapely.union_all(joinable)))
        areas += [shapely.Polygon(face.exterior) for face in faces.geoms]
        loose_points += map(tuple, shapely.get_coordinates(leftovers).tolist())
    valid = [shapely.make_valid(area, method="structure", keep_collapsed=False) for area in areas]
    return valid, loose_points, not (cut or loose_points)


def _is_ring(line: Line) -> bool:
    return len(line) > 3 and None not in line and line[0] == line[-1]
