"""Turn the buildings of a map file into obstacles, and count everything that was repaired, skipped or guessed."""

from collections import Counter
from pathlib import Path

import numpy as np
import shapely

from skyhaul.scenarios.earth.features import read_layer
from skyhaul.scenarios.earth.frame import LocalFrame, to_degrees
from skyhaul.scenarios.earth.heights import building_height
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.limits import check_vertices
from skyhaul.scenarios.world.geometry import Bounds, obstacles_from
from skyhaul.scenarios.world.world import Buildings, Obstacle

_COUNT_LABELS = {
    "height": "with a height",
    "levels": "by their levels",
    "default": "at the default height",
    "repaired": "repaired",
    "no area": "skipped as points, lines or slivers",
    "unreadable": "skipped as unreadable",
    "not a building": "skipped as building=no",
    "outside": "skipped outside the bounds",
}


class Footprints:
    """The building outlines of a map file. `degrees` has the longitude and latitude of every vertex, shape (n, 2)."""

    def __init__(self, path: Path, settings: Buildings) -> None:
        self._path = path
        self._settings = settings
        self._counts = Counter[str]()
        layer = read_layer(path)
        shapes, self._tags = [], []
        for shape, tags in zip(layer.shapes, layer.tags):
            if shape is None or not np.isfinite(shapely.get_coordinates(shape)).all():
                self._counts["unreadable"] += 1
            elif shapely.get_dimensions(shape) < 2 or shape.is_empty:
                self._counts["no area"] += 1
            elif tags.get("building") == "no":
                self._counts["not a building"] += 1
            else:
                shapes.append(shape)
                self._tags.append(tags)
        if not shapes:
            problem = f"holds no polygon among its {len(layer.shapes)} features; export the buildings' outlines"
            raise InputError(path, "", problem)
        self._shapes = shapely.force_2d(shapes)
        points = shapely.get_coordinates(shapes)
        try:
            self.degrees = to_degrees(points, crs) if (crs := settings.crs or layer.crs) else points
        except ValueError as error:
            raise InputError(path, "crs", f"{error}; give world.buildings.crs, such as EPSG:28992") from None
        if not (np.abs(self.degrees) <= (360, 90)).all():
            if (np.abs(points) <= (90, 180)).all():
                raise InputError(path, "coordinates", "has latitude before longitude; swap them")
            raise InputError(path, "coordinates", "is not in degrees; give world.buildings.crs, such as EPSG:28992")

    def obstacles(self, frame: LocalFrame, bounds: Bounds | None) -> tuple[list[Obstacle], str]:
        """Return the buildings that touch the bounds, as obstacles in the frame, and a notice with the counts."""
        shapes = shapely.set_coordinates(self._shapes.copy(), frame.to_local(self.degrees).round(4))
        invalid = ~shapely.is_valid(shapes)
        shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
        in_bounds = shapely.intersects(shapes, shapely.box(*bounds)) if bounds else np.ones(len(shapes), dtype=bool)
        check_vertices(shapely.get_num_coordinates(shapes[in_bounds]).sum(), self._path, "")
        counts = self._counts.copy()
        obstacles = []
        for shape, tags, repaired, inside in zip(shapes, self._tags, invalid, in_bounds):
            if shape.area == 0 or not inside:
                counts["outside" if shape.area else "no area"] += 1
                continue
            height, source = building_height(tags, self._settings.height_key)
            counts.update([source, "repaired"] if repaired else [source])
            obstacles += obstacles_from(shape, height or self._settings.default_height)
        total = counts["height"] + counts["levels"] + counts["default"]
        shown = [key for key in _COUNT_LABELS if counts[key] or key in ("default", "repaired", "no area")]
        details = ", ".join(f"{counts[key]} {_COUNT_LABELS[key]}" for key in shown)
        return obstacles, f"{self._path.name}: {total} buildings: {details}"
