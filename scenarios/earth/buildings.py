"""Turn the buildings of a map file into obstacles, and count everything that was repaired, skipped or guessed."""

import difflib
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from skyhaul.scenarios.earth.classification import (
    follows_osm,
    has_parts,
    is_part,
    is_tagged_as_building,
    reason_to_skip,
)
from skyhaul.scenarios.earth.features import read_layers
from skyhaul.scenarios.earth.frame import LocalFrame, bounding_box_centre, to_degrees
from skyhaul.scenarios.earth.heights import building_height, guessed_height, likely_height_key
from skyhaul.scenarios.earth.layers import Feature, Layer
from skyhaul.scenarios.earth.tags import normalise_key
from skyhaul.scenarios.earth.window import Window
from skyhaul.scenarios.errors import InputError, suggest
from skyhaul.scenarios.limits import check_vertices
from skyhaul.scenarios.world.geometry import Bounds, obstacles_from
from skyhaul.scenarios.world.world import Buildings, Obstacle

_COUNT_LABELS = {
    "height": "with a height",
    "levels": "by their levels",
    "default": "at the default height",
    "part": "of them building parts",
    "repaired": "repaired",
    "outline": "cut by the extract and kept in part",
    "courtyard": "with a cut courtyard filled in",
    "cut off": "skipped as cut off by the extract",
    "no area": "skipped as points, lines or slivers",
    "unreadable": "skipped as unreadable",
    "not a building": "skipped as building=no",
    "ground": "skipped as parks or other land use",
    "underground": "skipped as underground",
    "outside": "skipped outside the bounds",
}


class _Building(NamedTuple):
    shape: shapely.Geometry
    height: float  # m
    notes: list[str]  # what it is counted as, if it lies within the bounds


class Footprints:
    """The building outlines of a scenario's map files.

    Args:
        folder: the folder from which the files are named.
        settings: the files, and how to read them.
        window: the longitudes and latitudes that are needed, or None for all.

    Attributes:
        degrees: the longitude and latitude of every vertex of the buildings, shape (n, 2).
        centre: the latitude and longitude of the middle of the map.
    """

    def __init__(self, folder: Path, settings: Buildings, window: Window | None) -> None:
        paths = [folder / name.replace("\\", "/") for name in (settings.file, settings.parts_file) if name]
        self._path = paths[0]
        self._settings = settings
        self._counts = Counter[str]()
        self._buildings: list[_Building] = []
        layers = [layer for path in paths for layer in read_layers(path, settings.crs, window)]
        degrees, extent = [], []
        for layer in layers:
            areas = self._areas(layer)
            buildings = self._select(areas, layer)
            self._buildings += buildings
            degrees.append(_degrees([each.shape for each in buildings], layer))
            extent.append(_degrees([each.shape for each in areas if _sets_the_centre(each, layer)], layer))
        if not self._buildings:
            raise InputError(self._path, "", self._why_empty())
        self._keys = _keys(layers)
        if settings.height_key:
            _check_height_key(settings.height_key, self._keys, self._path)
        self.degrees = np.concatenate(degrees)
        self.centre = bounding_box_centre(np.concatenate(extent) if any(map(len, extent)) else self.degrees)

    def obstacles(self, frame: LocalFrame, bounds: Bounds | None) -> tuple[list[Obstacle], str]:
        """Return the buildings that touch the bounds, as obstacles in the frame, and a notice with the counts."""
        shapes = shapely.force_2d([each.shape for each in self._buildings])
        shapes = shapely.set_coordinates(shapes, frame.to_local(self.degrees).round(4))
        invalid = ~shapely.is_valid(shapes)
        shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
        in_bounds = shapely.intersects(shapes, shapely.box(*bounds)) if bounds else np.ones(len(shapes), dtype=bool)
        check_vertices(shapely.get_num_coordinates(shapes[in_bounds]).sum(), self._path, "")
        counts = self._counts.copy()
        obstacles = []
        for shape, building, repaired, inside in zip(shapes, self._buildings, invalid, in_bounds):
            if shape.area == 0 or not inside:
                counts["outside" if shape.area else "no area"] += 1
                continue
            counts.update([*building.notes, "repaired"] if repaired else building.notes)
            obstacles += obstacles_from(shape, building.height)
        total = counts["height"] + counts["levels"] + counts["default"]
        notice = f"{self._path.name}: {total} buildings: {_describe(counts, ('default', 'repaired', 'no area'))}"
        if counts["has parts"] and not (counts["part"] or self._settings.parts_file):
            notice += f"; {counts['has parts']} have parts that may stand higher, so give world.buildings.parts_file"
        if total == counts["default"] and not self._settings.height_key and (key := likely_height_key(self._keys)):
            notice += f"; if {key!r} holds the heights, give it as world.buildings.height_key"
        return obstacles, notice

    def _areas(self, layer: Layer) -> list[Feature]:
        """Return the features that enclose an area, and count the others."""
        self._counts["outside"] += layer.outside
        areas, outlines = [], []
        for feature in layer.features:
            shape = feature.shape
            if shape is None or not np.isfinite(shapely.get_coordinates(shape)).all():
                self._counts["unreadable"] += 1
            elif shapely.get_dimensions(shape) == 2 and not shape.is_empty:
                areas.append(feature)
            elif is_tagged_as_building(feature.tags) and (enclosed := _enclosed(shape)):
                outlines.append(feature._replace(shape=enclosed))
            else:
                self._counts["cut off" if feature.loss else "no area"] += 1
        if outlines:  # osmium exports a closed way twice, as a line and as a polygon
            known = set(map(_identity, areas))
            new = [each for each in outlines if _identity(each) not in known]
            self._counts["no area"] += len(outlines) - len(new)
            areas += new
        return areas

    def _select(self, areas: list[Feature], layer: Layer) -> list[_Building]:
        """Return the areas that are buildings, with their heights, and count the others."""
        settings = self._settings
        is_osm = layer.is_osm or follows_osm(each.tags for each in layer.features)
        buildings = []
        for shape, tags, loss in areas:
            height, source = building_height(tags, settings.height_key, settings.height_unit)
            if reason := reason_to_skip(tags, height is not None, is_osm):
                self._counts[reason] += 1
                continue
            notes = [source, loss, "part" if is_part(tags) else None, "has parts" if has_parts(tags) else None]
            height = height or guessed_height(tags, settings.default_height, settings.height_unit)
            buildings.append(_Building(shape, height, [note for note in notes if note]))
        return buildings

    def _why_empty(self) -> str:
        """Return the problem and the fix for a map in which no building was found."""
        counts = self._counts
        if counts["outside"]:
            return f"has no building within world.bounds ({_describe(counts)}); check world.origin and buildings.crs"
        if counts.total() > counts["no area"]:
            return f"holds no building ({_describe(counts)}); export the buildings with their whole outlines"
        return f"holds no polygon among its {counts.total()} features; export the buildings' outlines"


def _describe(counts: Counter[str], always: tuple[str, ...] = ()) -> str:
    """Return the counts in words. Those of zero are left out, unless `always` names them."""
    return ", ".join(f"{counts[key]} {label}" for key, label in _COUNT_LABELS.items() if counts[key] or key in always)


def _sets_the_centre(area: Feature, layer: Layer) -> bool:
    """Return whether an area counts towards the default origin.

    Places in metres are measured from that origin, so it must not depend on which areas are taken for buildings.
    """
    return area.tags.get("building") != "no" and ("building" in area.tags or not layer.is_osm)


def _enclosed(shape: shapely.Geometry) -> shapely.MultiPolygon | None:
    """Return the area within the closed lines of a shape, or None if it has none."""
    rings = [line for line in shapely.get_parts(shape) if shapely.is_closed(line) and len(line.coords) > 3]
    return shapely.MultiPolygon([shapely.Polygon(ring) for ring in rings]) if rings else None


def _identity(area: Feature) -> tuple[bytes, str]:
    """Return what two exports of one way have in common: their vertices and their tags."""
    tags = sorted((key, str(value)) for key, value in area.tags.items() if key not in ("@id", "@type"))
    return np.unique(shapely.get_coordinates(area.shape), axis=0).tobytes(), str(tags)


def _degrees(shapes: list[Any], layer: Layer) -> NDArray[Any]:
    """Return the longitude and latitude of every vertex of a layer's shapes, or raise an `InputError`."""
    points = shapely.get_coordinates(shapes)
    try:
        degrees = to_degrees(points, layer.crs) if layer.crs and len(points) else points
    except ValueError as error:
        raise InputError(layer.path, "crs", f"{error}; give world.buildings.crs, such as EPSG:28992") from None
    if not (np.abs(degrees) <= (360, 90)).all():
        if (np.abs(points) <= (90, 180)).all():
            raise InputError(layer.path, "coordinates", "has latitude before longitude; swap them")
        raise InputError(layer.path, "coordinates", "is not in degrees; give world.buildings.crs, such as EPSG:28992")
    return degrees


def _keys(layers: list[Layer]) -> list[str]:
    """Return every key of the layers' tags, in order."""
    keys = {key for layer in layers for feature in layer.features for key in feature.tags}
    return sorted(keys.union(*(layer.other_keys for layer in layers)))


def _check_height_key(height_key: str, keys: list[str], path: Path) -> None:
    """Raise an `InputError` if no feature has the key, as every building would then get a guessed height."""
    spellings = {normalise_key(key): key for key in keys}
    if normalise_key(height_key) not in spellings:
        close = difflib.get_close_matches(normalise_key(height_key), spellings, n=1)
        advice = f"did you mean {spellings[close[0]]!r}?" if close else suggest("", keys)
        raise InputError(path, "world.buildings.height_key", f"no feature has {height_key!r}; {advice}")
