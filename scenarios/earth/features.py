"""The features of a map file, as they stand in it."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import shapely

from skyhaul.scenarios.documents import read_json, read_text
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.extras import require

_AREAS = ("Polygon", "MultiPolygon")


class Layer(NamedTuple):
    """A shape for each feature, or None if it could not be read; its tags; and the reference system, if it is named."""

    shapes: list[shapely.Geometry | None]
    tags: list[dict[str, Any]]
    crs: str | None


def read_layer(path: Path) -> Layer:
    suffix = path.suffix.lower()
    if suffix not in (".shp", ".gpkg", ".osm", ".xml"):
        return _geojson(path)
    require("gis")
    if not path.is_file():
        raise InputError(path, "", "cannot be read; check the path")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            table = _osm(path) if suffix in (".osm", ".xml") else _ogr(path)
    except InputError:
        raise
    except Exception as error:  # the two libraries, and those under them, raise many kinds
        raise InputError(path, "", f"cannot be read as {suffix} ({str(error)[:100]}); export it again") from None
    tags = table.drop(columns=table.geometry.name).astype(object).where(table.notna(), None).to_dict("records")
    return Layer(list(table.geometry), tags or [{}] * len(table), table.crs.to_wkt() if table.crs else None)


def _ogr(path: Path) -> Any:
    import pyogrio

    areas = [name for name, kind in pyogrio.list_layers(path) if "Polygon" in (kind or "") or kind == "Unknown"]
    named = [name for name in areas if "build" in name.lower()] or areas
    if len(named) > 1:
        raise InputError(path, "", f"has several layers of areas ({', '.join(named[:5])}); export the buildings alone")
    return pyogrio.read_dataframe(path, layer=named[0] if named else None)


def _osm(path: Path) -> Any:
    import osmnx

    if "<!ENTITY" in read_text(path):
        raise InputError(path, "", "declares XML entities, which no map needs; export it again")
    return osmnx.features_from_xml(path, tags={"building": True})


def _geojson(path: Path) -> Layer:
    document = read_json(path)
    if isinstance(document, dict) and "elements" in document:
        raise InputError(path, "", "is raw Overpass JSON; export it as GeoJSON")
    if not isinstance(document, dict) or not {"features", "geometry", "coordinates", "geometries"} & document.keys():
        raise InputError(path, "", "is not GeoJSON; it needs a list of 'features'")
    features = document.get("features", [document if "geometry" in document else {"geometry": document}])
    if not isinstance(features, list):
        raise InputError(path, "features", "should be a list")
    features = [each if isinstance(each, dict) else {} for each in features]
    tags = [own if isinstance(own := each.get("properties"), dict) else {} for each in features]
    tags = [own | own["tags"] if isinstance(own.get("tags"), dict) else own for own in tags]
    return Layer([_shape(each.get("geometry")) for each in features], tags, _crs(document.get("crs")))


def _crs(member: Any) -> str | None:
    given = member.get("properties") if isinstance(member, dict) else member
    name = given.get("name") or given.get("code") if isinstance(given, dict) else given
    return name and re.sub(r"^(?=\d+$)", "EPSG:", str(name))


def _shape(geometry: Any) -> shapely.Geometry | None:
    """Its areas, with any z dropped. Rings need not be closed. A point stands for whatever has no area."""
    try:
        return shapely.MultiPolygon(polygons) if (polygons := list(_polygons(geometry))) else shapely.Point(0, 0)
    except (AttributeError, KeyError, IndexError, TypeError, ValueError, OverflowError, shapely.errors.ShapelyError):
        return None


def _polygons(geometry: dict[str, Any]) -> Iterator[shapely.Polygon]:
    for part in geometry.get("geometries", ()):
        yield from _polygons(part)
    if geometry["type"] in _AREAS:
        for rings in geometry["coordinates"] if geometry["type"] == "MultiPolygon" else [geometry["coordinates"]]:
            shell, *holes = ([(float(x), float(y)) for x, y, *_ in ring] for ring in rings)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of NaN, which is counted later
                yield shapely.Polygon(shell, [hole for hole in holes if len(hole) > 2])
