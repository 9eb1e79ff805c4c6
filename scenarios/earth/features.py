"""Read the shapes and tags of a map file, with the reader that its name calls for."""

import warnings
from pathlib import Path

from skyhaul.scenarios.documents import MAX_FILE_BYTES
from skyhaul.scenarios.earth.geojson import read_geojson
from skyhaul.scenarios.earth.geoparquet import read_geoparquet
from skyhaul.scenarios.earth.layers import Layer
from skyhaul.scenarios.earth.ogr import read_ogr
from skyhaul.scenarios.earth.osm_pbf import read_osm_pbf
from skyhaul.scenarios.earth.osm_text import read_osm_xml
from skyhaul.scenarios.earth.window import Window
from skyhaul.scenarios.errors import InputError

PARQUET_SUFFIXES = (".parquet", ".geoparquet")
OGR_SUFFIXES = (".shp", ".gpkg", ".fgb", ".zip")


def read_layers(path: Path, crs: str | None, window: Window | None) -> list[Layer]:
    """Read a map file in the format that its extension names, or else as GeoJSON.

    Args:
        path: the file, or a folder of GeoParquet files.
        crs: a coordinate reference system that overrides the file's own.
        window: the longitudes and latitudes that are needed, or None for all. A reader may return more.
    """
    try:
        if not path.exists():
            raise InputError(path, "", "cannot be read; check the path")
        with warnings.catch_warnings(action="ignore"):  # about NaN and open rings, which are counted later
            return _read(path, crs, window)
    except InputError:
        raise
    except Exception as error:  # the libraries, and those under them, raise many kinds
        problem = f"cannot be read as {path.suffix or 'a map'} ({str(error)[:100]}); export it again"
        raise InputError(path, "", problem) from None


def _read(path: Path, crs: str | None, window: Window | None) -> list[Layer]:
    name = path.name.lower()
    if path.is_dir():
        files = sorted(each for each in path.rglob("*") if each.suffix.lower() in PARQUET_SUFFIXES and each.is_file())
        if not files:
            raise InputError(path, "", "is a folder without GeoParquet files; name the map file")
        return [read_geoparquet(each, crs, window) for each in files]
    if name.endswith(PARQUET_SUFFIXES):
        return [read_geoparquet(path, crs, window)]
    if name.endswith(OGR_SUFFIXES):
        return read_ogr(path, crs, window)
    if name.endswith((".osm", ".xml")) and path.stat().st_size <= MAX_FILE_BYTES:
        return [read_osm_xml(path)]
    if name.endswith((".pbf", ".osm", ".xml", ".osm.bz2", ".osm.gz")):
        return [read_osm_pbf(path, window)]
    return [read_geojson(path, crs, window)]
