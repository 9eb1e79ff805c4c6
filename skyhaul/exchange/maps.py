"""Write a run's routes and places as a map, in GeoJSON (RFC 7946) or KML."""

import json
import math
from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import SubElement

import numpy as np

from skyhaul.dynamics.fleet import build_fleet
from skyhaul.exchange.routes import Run
from skyhaul.scenarios.earth.frame import LocalFrame

Position = list[float]  # longitude and latitude in degrees, and the height above the ground, m


class _Feature(NamedTuple):
    shape: str  # "Point" or "LineString"
    name: str
    positions: list[Position]


def map_text(run: Run, file_format: str, vehicle: str | None) -> str:
    """Return a map with a line for each vehicle that moves, and a point for each place.

    Args:
        run: the routes, with their position on Earth.
        file_format: "geojson" or "kml".
        vehicle: the only vehicle to draw, or None for all.

    Returns:
        The text of the file.
    """
    features = list(_features(run, vehicle))
    if file_format == "geojson":
        return _geojson_text(run.scenario.name, features)
    return _kml_text(run.scenario.name, features)


def _features(run: Run, vehicle: str | None) -> Iterator[_Feature]:
    """Yield a line for each vehicle that moves, and a point for each place."""
    frame = LocalFrame(run.origin.lat, run.origin.lon)

    def to_geodetic(points: list[tuple[float, ...]]) -> list[Position]:
        local = np.array(points)
        return np.column_stack([frame.to_earth(local[:, :2]).round(9), local[:, 2].round(2)]).tolist()

    for aircraft in [run.aircraft(vehicle)] if vehicle else build_fleet(run.scenario):
        start = aircraft.pose.position
        line: list[tuple[float, ...]] = [(*start[:2], run.scenario.world.height(start))]
        for hop in run.hops[aircraft.name]:
            above = [(*hop.activity.at[:2], hop.altitude)] if aircraft.capabilities.can_hover else []
            line += [*hop.points, *above, hop.activity.at]
        line = [point for point, _repeats in groupby(line)]
        if len(line) > 1:
            yield _Feature("LineString", aircraft.name, to_geodetic(line))
    for name, place in run.scenario.places.items():
        yield _Feature("Point", name, to_geodetic([(*place.centre, 0.0)]))


def _geojson_text(title: str, features: list[_Feature]) -> str:
    entries = [_geojson_feature(feature) for feature in features]
    collection = {"type": "FeatureCollection", "name": title, "generator": "Skyhaul", "features": entries}
    return json.dumps(collection, ensure_ascii=False) + "\n"


def _geojson_feature(feature: _Feature) -> dict[str, Any]:
    """Return a feature whose positions have no third coordinate, with a line's heights among its properties.

    RFC 7946, section 4, measures a third coordinate from the WGS 84 ellipsoid, and the ground's height above the
    ellipsoid is not known.
    """
    properties: dict[str, Any] = {"name": feature.name}
    geometry: dict[str, Any] = {"type": "Point", "coordinates": feature.positions[0][:2]}
    if feature.shape == "LineString":
        lines = _cut_at_antimeridian(feature.positions)
        coordinates = [[position[:2] for position in line] for line in lines]
        heights = [[position[2] for position in line] for line in lines]
        if len(lines) == 1:
            geometry = {"type": "LineString", "coordinates": coordinates[0]}
            properties["heights_above_ground"] = heights[0]
        else:
            geometry = {"type": "MultiLineString", "coordinates": coordinates}
            properties["heights_above_ground"] = heights
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def _cut_at_antimeridian(positions: list[Position]) -> list[list[Position]]:
    """Return a line in pieces of which none crosses longitude 180, as RFC 7946, section 3.1.9, asks."""
    # A position on the antimeridian belongs to the side that the line comes from, or at the start to its first side.
    side = next((lon for lon, _, _ in positions if abs(lon) < 180), 180.0)
    lines: list[list[Position]] = [[]]
    for lon, lat, height in positions:
        if abs(lon) == 180:
            lon = math.copysign(180, side)
        if abs(lon - side) > 180:
            last_lon, last_lat, last_height = lines[-1][-1]
            edge = math.copysign(180, side)
            fraction = (edge - last_lon) / (lon + 2 * edge - last_lon)
            crossing_lat = round(last_lat + fraction * (lat - last_lat), 9)
            crossing_height = round(last_height + fraction * (height - last_height), 2)
            if last_lon != edge:
                lines[-1].append([edge, crossing_lat, crossing_height])
            lines.append([[-edge, crossing_lat, crossing_height]])
        lines[-1].append([lon, lat, height])
        side = lon
    return lines


def _kml_text(title: str, features: list[_Feature]) -> str:
    root = ElementTree.Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    root.append(ElementTree.Comment(' generator="Skyhaul" '))
    document = SubElement(root, "Document")
    SubElement(document, "name").text = title
    for shape, name, points in features:
        placemark = SubElement(document, "Placemark")
        SubElement(placemark, "name").text = name
        geometry = SubElement(placemark, shape)
        SubElement(geometry, "altitudeMode").text = "relativeToGround"
        SubElement(geometry, "coordinates").text = " ".join(f"{lon:.9f},{lat:.9f},{z:g}" for lon, lat, z in points)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode", xml_declaration=True) + "\n"
