"""Export of a run's routes as a QGroundControl plan, a waypoints file, GeoJSON or KML."""

import contextlib
import json
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import SubElement

import numpy as np

from skyhaul.dynamics.fleet import build_fleet
from skyhaul.exchange.missions import MissionComposer
from skyhaul.exchange.routes import Run
from skyhaul.files import atomic_write, check_overwrite
from skyhaul.scenarios import InputError
from skyhaul.scenarios.earth.frame import LocalFrame
from skyhaul.scenarios.mission_files.reading import read_mission_file
from skyhaul.scenarios.mission_files.writing import plan_text, waypoints_text

# "Point" or "LineString", its name, and rows of longitude, latitude (degrees) and height above the ground (m).
Feature = tuple[str, str, list[list[float]]]


def export_run(run: Run, file_format: str, out: Path, vehicle: str | None) -> None:
    """Write the file `out`. A mission file holds one vehicle's route; a map holds all, unless `vehicle` names one."""
    if file_format in ("plan", "waypoints"):
        mission = MissionComposer(run, run.aircraft(vehicle)).mission()
        text = plan_text(mission) if file_format == "plan" else waypoints_text(mission)
    else:
        map_text = _geojson_text if file_format == "geojson" else _kml_text
        text = map_text(run.scenario.name, list(_features(run, vehicle)))
    check_overwrite(out.parent, [out.name], out.name, _signature(file_format, out))
    with atomic_write(out) as file:
        file.write_text(text, encoding="utf-8")


def _signature(file_format: str, out: Path) -> bytes:
    """Return the bytes by which an existing `out` is recognised as Skyhaul's.

    A waypoints file cannot name its generator, so it counts as Skyhaul's if Skyhaul would write it just as it is.
    """
    if file_format == "waypoints":
        with contextlib.suppress(InputError):
            return waypoints_text(read_mission_file(out)).encode()
    return b'"Skyhaul"'


def _features(run: Run, vehicle: str | None) -> Iterator[Feature]:
    """Yield a line for each vehicle that moves, and a point for each place."""
    frame = LocalFrame(run.origin.lat, run.origin.lon)

    def to_geodetic(points: list[tuple[float, ...]]) -> list[list[float]]:
        local = np.array(points)
        return np.column_stack([frame.to_earth(local[:, :2]).round(9), local[:, 2].round(2)]).tolist()

    for aircraft in [run.aircraft(vehicle)] if vehicle else build_fleet(run.scenario):
        start = aircraft.pose.position
        line: list[tuple[float, ...]] = [(*start[:2], run.scenario.world.height(start))]
        for points, altitude, activity, _ in run.hops[aircraft.name]:
            line += [(*point, altitude) for point in (*points, activity.at[:2])] + [activity.at]
        line = [point for point, _repeats in groupby(line)]
        if len(line) > 1:
            yield "LineString", aircraft.name, to_geodetic(line)
    for name, place in run.scenario.places.items():
        yield "Point", name, to_geodetic([(*place.centre, 0.0)])


def _geojson_text(title: str, features: list[Feature]) -> str:
    entries = []
    for shape, name, points in features:
        geometry = {"type": shape, "coordinates": points[0] if shape == "Point" else points}
        entries.append({"type": "Feature", "properties": {"name": name}, "geometry": geometry})
    collection = {"type": "FeatureCollection", "name": title, "generator": "Skyhaul", "features": entries}
    return json.dumps(collection, ensure_ascii=False) + "\n"


def _kml_text(title: str, features: list[Feature]) -> str:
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
