"""Read GeoJSON: one document, one feature a line, or a sequence with record separators (RFC 8142)."""

import gzip
import io
import json
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

import shapely

from skyhaul.scenarios.documents import MAX_FILE_BYTES, read_json, read_text
from skyhaul.scenarios.earth.layers import Feature, Layer
from skyhaul.scenarios.earth.osm_text import read_overpass_json
from skyhaul.scenarios.earth.tags import unpack_tags
from skyhaul.scenarios.earth.window import Window, project_window
from skyhaul.scenarios.errors import InputError

RECORD_SEPARATOR = "\x1e"
_PADDING = " \t\n\x1a\0"


def read_geojson(path: Path, crs: str | None, window: Window | None) -> Layer:
    """Read a file as a document or as a sequence, by its contents. A sequence is kept only within the window."""
    is_compressed = path.suffix.lower() == ".gz"
    with _open(path, is_compressed) as file:
        head = [text for _, text in islice(_lines(file, path), 2)]
        if _is_sequence(head) or (is_compressed and len(head) < 2):
            file.seek(0)
            return _read_sequence(_lines(file, path), path, crs, window)
    if is_compressed:
        raise InputError(path, "", "is compressed, and does not have one whole feature on each line; unpack it")
    document = read_json(path)
    if isinstance(document, dict) and "elements" in document:
        return read_overpass_json(document, path)
    if isinstance(document, list):  # a sequence that was gathered into an array
        document = {"features": document}
    features = list(_features(document, path, ""))
    return Layer(path, crs or _crs_name(document.get("crs")), features=features)


def _open(path: Path, is_compressed: bool) -> TextIO:
    """Open a text file. One that is too large to hold is streamed, and so must be UTF-8."""
    if is_compressed:
        return gzip.open(path, "rt", encoding="utf-8-sig")
    if path.stat().st_size > MAX_FILE_BYTES:
        return path.open(encoding="utf-8-sig")
    return io.StringIO(read_text(path))


def _lines(file: TextIO, path: Path) -> Iterator[tuple[int, str]]:
    """Yield each line that is not blank, after its number."""
    for number, line in enumerate(iter(lambda: file.readline(MAX_FILE_BYTES + 1), ""), 1):
        if len(line) > MAX_FILE_BYTES:
            problem = f"is over the limit of {MAX_FILE_BYTES // 10**6} MB; write one feature a line, or crop the map"
            raise InputError(path, f"line {number}", problem)
        if text := line.strip(_PADDING):
            yield number, text


def _is_sequence(head: list[str]) -> bool:
    """Return whether the first two lines start with a record separator, or go on after a whole object."""
    if head and head[0].startswith(RECORD_SEPARATOR):
        return True
    try:
        return len(head) == 2 and isinstance(json.loads(head[0].rstrip(",")), dict)
    except (ValueError, RecursionError):
        return False


def _records(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Yield each JSON text after the number of its first line. After a record separator, it may span lines."""
    start = 0
    pieces: list[str] = []
    for number, line in lines:
        continued, *begun = line.split(RECORD_SEPARATOR)
        if pieces:
            pieces.append(continued)
        else:
            yield number, continued
        for text in begun:
            yield start, "\n".join(pieces)
            start = number
            pieces = [text]
    yield start, "\n".join(pieces)


def _read_sequence(lines: Iterable[tuple[int, str]], path: Path, crs: str | None, window: Window | None) -> Layer:
    layer = Layer(path, crs)
    box = project_window(window, crs)
    for number, text in _records(lines):
        if not text.strip():
            continue
        try:
            record = json.loads(text.rstrip(","))
        except json.JSONDecodeError as error:
            problem = f"is not a whole JSON feature ({error.msg}); mend it, or download the file again"
            raise InputError(path, f"line {number}", problem) from None
        if layer.crs is None and isinstance(record, dict) and (named := _crs_name(record.get("crs"))):
            layer.crs = named
            box = project_window(window, named)
        for feature in _features(record, path, f"line {number}"):
            if box is None or feature.shape is None or box.overlaps(feature.shape.bounds):
                layer.add(feature)
            else:
                layer.leave_out(feature.tags)
    return layer


def _features(document: Any, path: Path, where: str) -> Iterator[Feature]:
    """Yield the features of a collection, a feature or a bare geometry. `where` is its place in the file."""
    if not isinstance(document, dict) or not {"features", "geometry", "coordinates", "geometries"} & document.keys():
        raise InputError(path, where, "is not GeoJSON; it needs a list of 'features'")
    entries = document.get("features", [document if "geometry" in document else {"geometry": document}])
    if not isinstance(entries, list):
        raise InputError(path, where or "features", "should be a list of features")
    for entry in (each if isinstance(each, dict) else {} for each in entries):
        properties = entry.get("properties")
        tags = unpack_tags(properties) if isinstance(properties, dict) else {}
        yield Feature(_parse_geometry(entry.get("geometry")), tags)


def _crs_name(member: Any) -> str | None:
    """Return the reference system that a GeoJSON `crs` member names. A bare number is an EPSG code."""
    given = member.get("properties") if isinstance(member, dict) else member
    name = given.get("name") or given.get("code") if isinstance(given, dict) else given
    return re.sub(r"^(?=\d+$)", "EPSG:", str(name)) if name else None


def _parse_geometry(geometry: Any) -> shapely.Geometry | None:
    """Return the polygons or lines of a geometry without z, an empty point if it has none, or None if it is malformed.

    Rings need not be closed.
    """
    try:
        if geometry["type"] in ("LineString", "MultiLineString"):
            lines = geometry["coordinates"] if geometry["type"] == "MultiLineString" else [geometry["coordinates"]]
            return shapely.MultiLineString([_points(line) for line in lines if len(line) > 1])
        if not (polygons := list(_polygons(geometry))):
            return shapely.Point()
        # A ring of too few points has no area, and must not cost the building its other polygons.
        whole = [(shell, [hole for hole in holes if len(hole) > 2]) for shell, *holes in polygons if len(shell) > 2]
        return shapely.MultiPolygon(whole) if whole else None
    except (AttributeError, KeyError, IndexError, TypeError, ValueError, OverflowError, shapely.errors.ShapelyError):
        return None


def _polygons(geometry: dict[str, Any]) -> Iterator[list[list[tuple[float, float]]]]:
    """Yield the rings of each polygon in a geometry."""
    for part in geometry.get("geometries", ()):
        yield from _polygons(part)
    if geometry["type"] in ("Polygon", "MultiPolygon"):
        for rings in geometry["coordinates"] if geometry["type"] == "MultiPolygon" else [geometry["coordinates"]]:
            yield [_points(ring) for ring in rings] or [[]]


def _points(positions: Any) -> list[tuple[float, float]]:
    return [(float(x), float(y)) for x, y, *_ in positions]
