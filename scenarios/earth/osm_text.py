"""Read OpenStreetMap XML and Overpass JSON, in any order of elements and with or without inline geometry."""

import io
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import shapely

from skyhaul.scenarios.documents import read_text
from skyhaul.scenarios.earth.layers import Feature, Layer
from skyhaul.scenarios.earth.osm_areas import Line, Way, is_wanted, relation_feature, way_feature
from skyhaul.scenarios.errors import InputError

Element = dict[str, Any]  # a node, a way or a relation, in the form that Overpass JSON gives it


def read_osm_xml(path: Path) -> Layer:
    """Read the XML that the OpenStreetMap site, Overpass, JOSM or osmium writes."""
    text = read_text(path)
    if "<!ENTITY" in text:
        raise InputError(path, "", "declares XML entities, which no map needs; export it again")
    return _assemble(_xml_elements(text.lstrip(), path), path)


def read_overpass_json(document: dict[str, Any], path: Path) -> Layer:
    """Read the answer of the Overpass API to a query with `[out:json]`."""
    _check_remark(str(document.get("remark")), path)
    return _assemble(document["elements"], path)


def _check_remark(remark: str, path: Path) -> None:
    """Refuse an answer that Overpass broke off, because it looks whole but lacks buildings."""
    if "error" in remark:
        problem = f"says that the query failed ({remark.strip()[:100]}); run it again on a smaller area"
        raise InputError(path, "remark", problem)


def _xml_elements(text: str, path: Path) -> Iterator[Element]:
    """Yield the elements of an XML text, apart from those that an editor marked as deleted."""
    for _, item in ElementTree.iterparse(io.StringIO(text)):
        if item.tag == "remark":
            _check_remark(item.text or "", path)
        if item.tag not in ("node", "way", "relation"):
            continue
        if item.get("action") != "delete" and item.get("visible") != "false":
            element: Element = {**item.attrib, "type": item.tag}
            element["tags"] = {tag.get("k", ""): tag.get("v", "") for tag in item.findall("tag")}
            if item.tag != "node":
                element["nodes"] = [node.get("ref") for node in item.findall("nd")]
                element["geometry"] = _inline_geometry(item)
                members = item.findall("member")
                element["members"] = [{**each.attrib, "geometry": _inline_geometry(each)} for each in members]
            yield element
        item.clear()


def _inline_geometry(item: ElementTree.Element) -> list[dict[str, str]]:
    return [node.attrib for node in item.findall("nd")]


def _position(node: Element | None) -> tuple[float, float] | None:
    """Return a node's longitude and latitude, or None if it has none."""
    if not node or "lon" not in node or "lat" not in node:
        return None
    position = float(node["lon"]), float(node["lat"])
    return position if all(map(math.isfinite, position)) else None


def _assemble(elements: Iterable[Element], path: Path) -> Layer:
    positions: dict[str, tuple[float, float]] = {}
    by_type: dict[str, dict[str, Element]] = {"node": {}, "way": {}, "relation": {}}
    for element in elements:
        name = str(element.get("id"))
        if element["type"] == "node" and (position := _position(element)):
            positions[name] = position
        if element["type"] in ("way", "relation") or (element["type"] == "node" and is_wanted(element.get("tags", {}))):
            # A query that ends in `>; out skel;` repeats ways without their tags.
            by_type[element["type"]].setdefault(name, {}).update(
                {key: value for key, value in element.items() if value}
            )

    def line(way: Element) -> Line:
        inline = [_position(node) for node in way.get("geometry", ())]
        looked_up = [positions.get(str(node)) for node in way.get("nodes", ())]
        if len(inline) == len(looked_up):
            return [first or second for first, second in zip(inline, looked_up)]
        return inline or looked_up

    def member_way(member: Element) -> Way:
        way = by_type["way"].get(str(member.get("ref")), {})
        return Way(line(member) or line(way), way.get("tags", {}))

    layer = Layer(path, is_osm=True)
    for node in by_type["node"].values():
        layer.add(Feature(shapely.Point(), node["tags"]))
    for way in by_type["way"].values():
        if is_wanted(way.get("tags", {})):
            layer.add(way_feature(Way(line(way), way["tags"])))
    for relation in by_type["relation"].values():
        if is_wanted(relation.get("tags", {})):
            ways = [each for each in relation.get("members", ()) if each.get("type") == "way"]
            if feature := relation_feature(relation["tags"], [(each.get("role"), member_way(each)) for each in ways]):
                layer.add(feature)
    return layer
