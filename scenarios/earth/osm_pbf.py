"""Read an OpenStreetMap extract that is binary, compressed or large, through osmium, and only within the window."""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import shapely

from skyhaul.scenarios.earth.classification import BUILDING_KEYS
from skyhaul.scenarios.earth.layers import Feature, Layer
from skyhaul.scenarios.earth.osm_areas import Line, Way, is_wanted, relation_feature, way_feature
from skyhaul.scenarios.earth.window import Window
from skyhaul.scenarios.extras import require_extra

_FORMATS = {".pbf": "pbf", ".bz2": "osm.bz2", ".gz": "osm.gz"}  # by suffix; any other is plain XML
_MAX_HEADER_FEATURES = 10  # optional features that are looked through in a file's header


def read_osm_pbf(path: Path, window: Window | None) -> Layer:
    """Read the buildings in passes over the file, so that its elements may come in any order."""
    require_extra("gis", "osmium")
    extract = _Extract(path)
    layer = Layer(path, is_osm=True)

    def is_outside(line: Line) -> bool:
        if window is None or not any(line):
            return False
        lons, lats = zip(*filter(None, line))
        return not window.overlaps((min(lons), min(lats), max(lons), max(lats)))

    for way in extract.tagged_ways():
        if is_outside(way.line):
            layer.leave_out(way.tags)
        else:
            layer.add(way_feature(way))
    for tags, members in extract.tagged_relations():
        if is_outside([point for _, way in members for point in way.line]):
            layer.leave_out(tags)
        elif feature := relation_feature(tags, members):
            layer.add(feature)
    for tags, position in extract.tagged_nodes():
        if not is_outside([position]):
            layer.add(Feature(shapely.Point(), tags))
    return layer


class _Extract:
    """A file whose nodes' positions are held in osmium's compact index, and whose other elements are read on demand."""

    def __init__(self, path: Path) -> None:
        import osmium

        self._osmium = osmium
        self._file = osmium.io.File(str(path.resolve()), _FORMATS.get(path.suffix.lower(), "osm"))
        self._key_filter = osmium.filter.KeyFilter(*BUILDING_KEYS, "man_made")
        self._index = osmium.index.create_map("flex_mem")
        self._locators = []
        with osmium.io.Reader(self._file, osmium.osm.NODE) as reader:
            header = reader.header()
            features = [header.get(f"pbf_optional_feature_{k}") for k in range(_MAX_HEADER_FEATURES)]
            if "LocationsOnWays" not in features:  # the index would overwrite the positions that such ways carry
                self._locators.append(osmium.NodeLocationsForWays(self._index))
                self._locators[0].ignore_errors()
                osmium.apply(reader, *self._locators)

    def tagged_nodes(self) -> Iterator[tuple[dict[str, str], tuple[float, float] | None]]:
        """Yield the tags and the position of each node that stands for a building."""
        for node in self._read(self._osmium.osm.NODE, self._key_filter):
            if is_wanted(tags := dict(node.tags)):
                yield tags, _position(node.location)

    def tagged_ways(self) -> Iterator[Way]:
        """Yield each way that may be a building."""
        for way in self._read(self._osmium.osm.WAY, self._key_filter, *self._locators):
            if is_wanted(tags := dict(way.tags)):
                yield Way(self._line(way), tags)

    def tagged_relations(self) -> Iterator[tuple[dict[str, str], list[tuple[str, Way]]]]:
        """Yield the tags of each relation that may be a building, with the role and the way of each member."""
        relations = [
            (tags, [(member.role, member.ref) for member in relation.members if member.type == "w"])
            for relation in self._read(self._osmium.osm.RELATION, self._key_filter)
            if is_wanted(tags := dict(relation.tags))
        ]
        ids = {ref for _, members in relations for _, ref in members}
        filters = [self._osmium.filter.IdFilter(ids)] if min(ids, default=0) >= 0 else []
        found = self._read(self._osmium.osm.WAY, *filters, *self._locators) if ids else ()
        ways = {way.id: Way(self._line(way), dict(way.tags)) for way in found if way.id in ids}
        for tags, members in relations:
            yield tags, [(role, ways.get(ref, Way([], {}))) for role, ref in members]

    def _read(self, entities: Any, *handlers: Any) -> Iterator[Any]:
        processor = self._osmium.FileProcessor(self._file, entities)
        for handler in handlers:
            processor.with_filter(handler)
        return (element for element in processor if element.visible)

    def _line(self, way: Any) -> Line:
        return [
            _position(node.location) or (self._new_nodes.get(node.ref) if node.ref < 0 else None) for node in way.nodes
        ]

    @cached_property
    def _new_nodes(self) -> dict[int, tuple[float, float] | None]:
        """The positions of the nodes that an editor added. Their ids are negative, which the index cannot hold."""
        return {node.id: _position(node.location) for node in self._read(self._osmium.osm.NODE) if node.id < 0}


def _position(location: Any) -> tuple[float, float] | None:
    return (location.lon, location.lat) if location.valid() else None
