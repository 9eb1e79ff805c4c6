"""Read the shapes and tags of a map file: GeoJSON, a shapefile, a GeoPackage or OpenStreetMap XML."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import shapely

from skyhaul.scenarios.documents import read_json, read_text
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.extras import require_extra


class Layer(NamedTuple):
    """The features of a map file, in the file's found coordinates."""

    shapes: list[shapely.Geometry | None]  # for each feature; None if it could not be read
    tags: list[dict[str, Any]]  # for each feature
    crs: str | None  # the coordinate reference system, if the file names one


def read_layer(path: Path) -> Layer:
    """Read a map file in the format that its extension names. Any other extension is read as GeoJSON."""
    suffix = path.suffix.lower()
    if suffix not in (".shp", ".gpkg", ".osm", ".xml"):
        return _read_geojson(path)
    require_extra("gis")
    if not path.is_file():
        raise InputError(path, "", "cannot be read; check the path")
    try:
        with warnings.catch_warnings(action="ignore"):
            table = _read_osm(path) if suffix in (".osm", ".xml") else _read_ogr(path)
    except InputError:
        raise
    except Exception as error:  # the two libraries, and those under them, raise many kinds
        raise InputError(path, "", f"cannot be read as {suffix} ({str(error)[:100]}); export it again") from None
    tags = table.drop(columns=table.geometry.name).astype(object).where(table.notna(), None).to_dict("records")
    return Layer(list(table.geometry), tags or [{}] * len(table), table.crs.to_wkt() if table.crs else None)


def _read_ogr(path: Path) -> Any:
    """Return the buildings' layer of a shapefile or a GeoPackage, as a GeoDataFrame."""
    import pyogrio

    areas = [name for name, kind in pyogrio.list_layers(path) if "Polygon" in (kind or "") or kind == "Unknown"]
    named = [name for name in areas if "build" in name.lower()] or areas
    if len(named) > 1:
        raise InputError(path, "", f"has several layers of areas ({', '.join(named[:5])}); export the buildings alone")
    return pyogrio.read_dataframe(path, layer=named[0] if named else None)


def _read_osm(path: Path) -> Any:
    """Return the buildings of an OpenStreetMap XML file, as a GeoDataFrame."""
    import osmnx

    if "<!ENTITY" in read_text(path):
        raise InputError(path, "", "declares XML entities, which no map needs; export it again")
    return osmnx.features_from_xml(path, tags={"building": True})


def _read_geojson(path: Path) -> Layer:
    document = read_json(path)
    if isinstance(document, dict) and "elements" in document:
        raise InputError(path, "", "is raw Overpass JSON; export it as GeoJSON")
    if not isinstance(document, dict) or not {"features", "geometry", "coordinates", "geometries"} & document.keys():
        raise InputError(path, "", "is not GeoJSON; it needs a list of 'features'")
    features = document.get("features", [document if "geometry" in document else {"geometry": document}])
    if not isinstance(features, list):
        raise InputError(path, "features", "should be a list")
    features = [each if isinstance(each, dict) else {} for each in features]
    tags = [found if isinstance(found := each.get("properties"), dict) else {} for each in features]
    tags = [found | found["tags"] if isinstance(found.get("tags"), dict) else found for found in tags]
    return Layer([_parse_geometry(each.get("geometry")) for each in features], tags, _crs_name(document.get("crs")))


def _crs_name(member: Any) -> str | None:
    """Return the reference system that a GeoJSON `crs` member names. A bare number is an EPSG code."""
    given = member.get("properties") if isinstance(member, dict) else member
    name = given.get("name") or given.get("code") if isinstance(given, dict) else given
    return name and re.sub(r"^(?=\d+$)", "EPSG:", str(name))


def _parse_geometry(geometry: Any) -> shapely.Geometry | None:
    """Return the polygons of a GeoJSON geometry without z, a dummy point if it has none, or None if it is malformed.

    Rings need not be closed.
    """
    try:
        return shapely.MultiPolygon(polygons) if (polygons := list(_polygons(geometry))) else shapely.Point(0, 0)
    except (AttributeError, KeyError, IndexError, TypeError, ValueError, OverflowError, shapely.errors.ShapelyError):
        return None


def _polygons(geometry: dict[str, Any]) -> Iterator[shapely.Polygon]:
    for part in geometry.get("geometries", ()):
        yield from _polygons(part)
    if geometry["type"] in ("Polygon", "MultiPolygon"):
        for rings in geometry["coordinates"] if geometry["type"] == "MultiPolygon" else [geometry["coordinates"]]:
            shell, *holes = ([(float(x), float(y)) for x, y, *_ in ring] for ring in rings)
            with warnings.catch_warnings(action="ignore"):  # about NaN, which is counted as unreadable later
                yield shapely.Polygon(shell, [hole for hole in holes if len(hole) > 2])
