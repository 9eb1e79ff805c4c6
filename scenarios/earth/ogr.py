"""Read a shapefile, a GeoPackage or a FlatGeobuf file, through GDAL."""

from pathlib import Path

from skyhaul.scenarios.earth.layers import Feature, Layer
from skyhaul.scenarios.earth.tags import unpack_tags
from skyhaul.scenarios.earth.window import Window, project_window
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.extras import require_extra


def read_ogr(path: Path, crs: str | None, window: Window | None) -> list[Layer]:
    """Read the layers that hold the buildings and their parts, within the window if anything lies there."""
    require_extra("gis", "pyogrio", "geopandas")
    names = _building_layers(path)
    layers = [_read_layer(path, name, crs, window) for name in names]
    if window and not any(layer.features for layer in layers):  # the rest shows whether the map is in the wrong place
        return [_read_layer(path, name, crs, None) for name in names]
    return layers


def _building_layers(path: Path) -> list[str]:
    """Return the names of the layers to read, or raise an `InputError` if several could be the buildings."""
    import pyogrio

    geometries = dict(pyogrio.list_layers(path).tolist())
    if {"multipolygons", "lines"} <= geometries.keys():  # GDAL puts OpenStreetMap's building parts among the lines
        return ["multipolygons", "lines"]
    areas = [name for name, geometry in geometries.items() if "Polygon" in (geometry or "") or geometry == "Unknown"]
    named = [name for name in areas if "build" in name.lower()] or areas
    if len([name for name in named if not ("build" in name.lower() and "part" in name.lower())]) > 1:
        raise InputError(path, "", f"has several layers of areas ({', '.join(named[:5])}); export the buildings alone")
    return named or list(geometries)[:1]


def _read_layer(path: Path, name: str, crs: str | None, window: Window | None) -> Layer:
    import pyogrio

    info = pyogrio.read_info(path, layer=name, force_feature_count=True)
    layer = Layer(path, crs or info["crs"], other_keys=set(info["fields"]))
    box = project_window(window, layer.crs)
    table = pyogrio.read_dataframe(path, layer=name, bbox=tuple(box) if box else None, on_invalid="ignore")
    rows = table.drop(columns=table.geometry.name).astype(object).where(table.notna(), None).to_dict("records")
    layer.features = [Feature(shape, unpack_tags(row)) for shape, row in zip(table.geometry, rows or [{}] * len(table))]
    layer.outside = info["features"] - len(table)
    return layer
