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
from skyhaul.scenarios.world.landing import landing_z

Position = list[float]  # longitude and latitude in degrees, and the height above the ground, m


class _Feature(NamedTuple):
    shape: str  # "Point" or "LineString"
    name: str
    positions: list[Position]
    above_sea: list[Position] | None = None  # the same with altitudes above the sea, for a line over terrain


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

    world = run.scenario.world

    def to_geodetic(points: list[tuple[float, ...]], datum: float | None = None) -> list[Position]:
        local = np.array(points)
        heights = world.height(local) if datum is None else datum + local[:, 2]
        return np.column_stack([frame.to_earth(local[:, :2]).round(9), heights.round(2) + 0.0]).tolist()

    for aircraft in [run.aircraft(vehicle)] if vehicle else build_fleet(run.scenario):
        line: list[tuple[float, ...]] = [aircraft.pose.position]
        for hop in run.hops[aircraft.name]:
            above = [(*hop.activity.at[:2], hop.z)] if aircraft.capabilities.can_hover else []
            line += [*hop.points, *above, hop.activity.at]
        line = [point for point, _repeats in groupby(line)]
        if len(line) > 1:
            above_sea = to_geodetic(line, run.datum) if world.terrain and run.datum is not None else None
            yield _Feature("LineString", aircraft.name, to_geodetic(line), above_sea)
    for name, place in run.scenario.places.items():
        yield _Feature("Point", name, to_geodetic([(*place.centre, landing_z(place, world, place.centre))]))


def _geojson_text(title: str, features: list[_Feature]) -> str:
    entries = [_geojson_feature(feature) for feature in features]
    collection = {"type": "FeatureCollection", "name": title, "generator": "Skyhaul", "features": entries}
    return json.dumps(collection, ensure_ascii=False) + "\n"


def _geojson_feature(feature: _Feature) -> dict[str, Any]:
    """Return a feature whose positions have no third coordinate, with a line's heights among its properties.

    RFC 7946, section 4, measures a third coordinate from the WGS 84 ellipsoid, and the height of the ground or
    of the sea above the ellipsoid is not known.
    """
    properties: dict[str, Any] = {"name": feature.name}
    geometry: dict[str, Any] = {"type": "Point", "coordinates": feature.positions[0][:2]}
    if feature.shape == "LineString":
        lines = _cut_at_antimeridian(feature.positions)
        coordinates = [[position[:2] for position in line] for line in lines]
        if len(lines) == 1:
            geometry = {"type": "LineString", "coordinates": coordinates[0]}
        else:
            geometry = {"type": "MultiLineString", "coordinates": coordinates}
        for key, positions in (("heights_above_ground", feature.positions), ("altitudes_above_sea", feature.above_sea)):
            if positions:
                heights = [[position[2] for position in line] for line in _cut_at_antimeridian(positions)]
                properties[key] = heights[0] if len(lines) == 1 else heights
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
    for shape, name, above_ground, above_sea in features:
        placemark = SubElement(document, "Placemark")
        SubElement(placemark, "name").text = name
        geometry = SubElement(placemark, shape)
        SubElement(geometry, "altitudeMode").text = "absolute" if above_sea else "relativeToGround"
        points = above_sea or above_ground
        SubElement(geometry, "coordinates").text = " ".join(f"{lon:.9f},{lat:.9f},{z:g}" for lon, lat, z in points)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode", xml_declaration=True) + "\n"
