"""Read GeoParquet, as Overture Maps publishes it, skipping the row groups that lie outside the window."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from skyhaul.scenarios.earth.layers import Feature, Layer
from skyhaul.scenarios.earth.tags import PACKED_KEYS, unpack_tags
from skyhaul.scenarios.earth.window import Window, project_window
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.extras import require_extra

GEOMETRY_COLUMNS = ("geometry", "geom", "wkb_geometry")  # tried in a file without GeoParquet's metadata
BOX_SIDES = ("xmin", "ymin", "xmax", "ymax")
BATCH_ROWS = 20_000


def read_geoparquet(path: Path, crs: str | None, window: Window | None) -> Layer:
    """Read the primary geometry column, with the plain columns and the packed tags as each feature's tags."""
    require_extra("gis", "pyarrow")
    import pyarrow.parquet

    with path.open("rb") as stream, pyarrow.parquet.ParquetFile(stream) as file:
        schema = file.schema_arrow
        column, description = _geometry_column(file, path)
        own_crs = description.get("crs")  # PROJJSON; longitude and latitude if it is left out
        layer = Layer(path, crs or (json.dumps(own_crs) if isinstance(own_crs, dict) else own_crs))
        plain = [each.name for each in schema if each.name in PACKED_KEYS or not pyarrow.types.is_nested(each.type)]
        keys = [name for name in plain if name != column]
        layer.other_keys.update(keys)
        box = project_window(window, layer.crs)
        groups = [k for k in range(file.num_row_groups) if not box or box.overlaps(_extent(file, k, description))]
        for batch in file.iter_batches(BATCH_ROWS, groups, [column, *keys]) if groups else ():
            shapes = _shapes(batch[column], description.get("encoding", "WKB"))
            kept = np.flatnonzero(box.overlaps(shapely.bounds(shapes))) if box else np.arange(len(shapes))
            for shape, row in zip(shapes[kept], batch.take(kept).to_pylist()):
                layer.add(Feature(shape, unpack_tags({key: row[key] for key in keys})))
        layer.outside = file.metadata.num_rows - len(layer.features)
    return layer


def _geometry_column(file: Any, path: Path) -> tuple[str, dict[str, Any]]:
    """Return the name of the geometry column, and what the `geo` metadata says of it."""
    if text := (file.metadata.metadata or {}).get(b"geo"):
        geo = json.loads(text)
        return geo["primary_column"], geo["columns"][geo["primary_column"]]
    for name in file.schema_arrow.names:
        if name.lower() in GEOMETRY_COLUMNS:
            return name, {}
    raise InputError(path, "geometry", "is missing; export the buildings as GeoParquet, with their outlines")


def _extent(file: Any, index: int, description: dict[str, Any]) -> list[float]:
    """Return the bounding box of a row group by the statistics of its `bbox` column, with NaN for an unknown side."""
    group = file.metadata.row_group(index)
    statistics = {each.path_in_schema: each.statistics for each in map(group.column, range(group.num_columns))}
    covering = description.get("covering", {}).get("bbox", {})
    extent = []
    for side in BOX_SIDES:
        known = statistics.get(".".join(covering.get(side, ())))
        if known is None or not known.has_min_max or known.null_count:
            extent.append(np.nan)
        else:
            extent.append(known.min if side.endswith("min") else known.max)
    return extent


def _shapes(column: Any, encoding: str) -> NDArray[Any]:
    """Return the shapes of a column in WKB or in one of GeoArrow's encodings, with None for a malformed one."""
    rows = column.to_pylist()
    if encoding.upper() == "WKB":
        return shapely.from_wkb(np.array(rows, dtype=object), on_invalid="fix")
    if encoding not in ("polygon", "multipolygon"):
        return np.full(len(rows), shapely.Point())

    def polygon(rings: list[list[dict[str, float]]]) -> shapely.Polygon:
        shell, *holes = [[(point["x"], point["y"]) for point in ring] for ring in rings] or [[]]
        return shapely.Polygon(shell, holes)

    if encoding == "polygon":
        return np.array([polygon(row) if row else None for row in rows], dtype=object)
    return np.array([shapely.MultiPolygon(list(map(polygon, row))) if row else None for row in rows], dtype=object)
