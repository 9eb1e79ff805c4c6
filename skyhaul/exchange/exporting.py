"""`export`, of a run folder."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from skyhaul.dynamics.fleet import equip
from skyhaul.exchange.missions import MissionComposer
from skyhaul.exchange.routes import Run
from skyhaul.files import check_owner, replacing
from skyhaul.scenarios import InputError
from skyhaul.scenarios.earth.frame import LocalFrame
from skyhaul.scenarios.mission_files.reading import read_mission_file
from skyhaul.scenarios.mission_files.writing import plan_text, waypoints_text

Feature = tuple[
    str, dict[str, Any], list[list[float]]
]  # a kind of geometry, properties, and longitude, latitude, height


def export_run(run: Run, kind: str, out: Path, vehicle: str | None) -> None:
    if kind in ("plan", "waypoints"):
        text = (plan_text if kind == "plan" else waypoints_text)(MissionComposer(run, run.aircraft(vehicle)).mission())
    else:
        text = (_geojson if kind == "geojson" else _kml)(run.scenario.name, list(_features(run, vehicle)))
    check_owner(out.parent, [out.name], out.name, _mark(kind, out))
    with replacing(out) as file:
        file.write_text(text, encoding="utf-8")


def _mark(kind: str, out: Path) -> bytes:
    """A waypoints file has no room for a mark; it is ours if we would write it again just as it is."""
    with contextlib.suppress(InputError):
        if kind == "waypoints":
            return waypoints_text(read_mission_file(out)).encode()
    return b'"Skyhaul"'


def _features(run: Run, vehicle: str | None) -> Iterator[Feature]:
    frame = LocalFrame(run.origin.lat, run.origin.lon)

    def on_earth(points: list[tuple[float, ...]]) -> list[list[float]]:
        return np.column_stack(
            [frame.to_earth(np.array(points)[:, :2]).round(9), np.array(points)[:, 2].round(2)]
        ).tolist()

    for aircraft in [run.aircraft(vehicle)] if vehicle else equip(run.scenario):
        line: list[tuple[float, ...]] = [
            (*aircraft.pose.position[:2], run.scenario.world.height(aircraft.pose.position))
        ]
        for points, altitude, activity in run.hops[aircraft.name]:
            line += [(*point, altitude) for point in (*points, activity.at[:2])] + [activity.at]
        if len(line := [point for point, before in zip(line, [None, *line]) if point != before]) > 1:
            yield "LineString", {"name": aircraft.name}, on_earth(line)
    for name, place in run.scenario.places.items():
        yield "Point", {"name": name}, on_earth([(*place.centre, 0.0)])


def _geojson(name: str, features: list[Feature]) -> str:
    listed = [
        {
            "type": "Feature",
            "properties": own,
            "geometry": {"type": kind, "coordinates": points[0] if kind == "Point" else points},
        }
        for kind, own, points in features
    ]
    return (
        json.dumps(
            {"type": "FeatureCollection", "name": name, "generator": "Skyhaul", "features": listed}, ensure_ascii=False
        )
        + "\n"
    )


def _kml(name: str, features: list[Feature]) -> str:
    root = ElementTree.Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    root.append(ElementTree.Comment(' generator="Skyhaul" '))
    document = ElementTree.SubElement(root, "Document")
    ElementTree.SubElement(document, "name").text = name
    for kind, own, points in features:
        mark = ElementTree.SubElement(document, "Placemark")
        ElementTree.SubElement(mark, "name").text = own["name"]
        shape = ElementTree.SubElement(mark, kind)
        ElementTree.SubElement(shape, "altitudeMode").text = "relativeToGround"
        ElementTree.SubElement(shape, "coordinates").text = " ".join(
            "{:.9f},{:.9f},{:g}".format(*point) for point in points
        )
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode", xml_declaration=True) + "\n"
