"""From a map file to obstacles, with a count of everything that was repaired, skipped or guessed."""

from collections import Counter
from pathlib import Path

import numpy as np
import shapely

from skyhaul.scenarios.earth.features import read_layer
from skyhaul.scenarios.earth.frame import LocalFrame, in_degrees
from skyhaul.scenarios.earth.heights import height_of
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.limits import check_vertices
from skyhaul.scenarios.world.geometry import Bounds, obstacles_from
from skyhaul.scenarios.world.world import Buildings, Obstacle

_WORDS = {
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
    """The areas of a file. `degrees` has the longitude and latitude of every corner."""

    def __init__(self, path: Path, settings: Buildings) -> None:
        layer, self._path, self._settings = read_layer(path), path, settings
        self._counts, self._tags, shapes = Counter[str](), [], []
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
            raise InputError(
                path, "", f"holds no polygon among its {len(layer.shapes)} features; export the buildings' outlines"
            )
        self._shapes, points, crs = shapely.force_2d(shapes), shapely.get_coordinates(shapes), settings.crs or layer.crs
        try:
            self.degrees = in_degrees(points, crs) if crs else points
        except ValueError as error:
            raise InputError(path, "crs", f"{error}; give world.buildings.crs, such as EPSG:28992") from None
        if not (np.abs(self.degrees) <= (360, 90)).all():
            swapped = (np.abs(points) <= (90, 180)).all()
            fix = (
                "has latitude before longitude; swap them"
                if swapped
                else "is not in degrees; give world.buildings.crs, such as EPSG:28992"
            )
            raise InputError(path, "coordinates", fix)

    def obstacles(self, frame: LocalFrame, bounds: Bounds | None) -> tuple[list[Obstacle], str]:
        """Those that touch the bounds, in the frame; and the counts in words."""
        shapes, counts = (
            shapely.set_coordinates(self._shapes.copy(), frame.to_local(self.degrees).round(4)),
            self._counts.copy(),
        )
        broken, obstacles = ~shapely.is_valid(shapes), list[Obstacle]()
        shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
        within = shapely.intersects(shapes, shapely.box(*bounds)) if bounds else np.ones(len(shapes), dtype=bool)
        check_vertices(shapely.get_num_coordinates(shapes[within]).sum(), self._path, "")
        for shape, tags, repaired, inside in zip(shapes, self._tags, broken, within):
            if shape.area == 0 or not inside:
                counts["outside" if shape.area else "no area"] += 1
                continue
            height, source = height_of(tags, self._settings.height_key)
            counts.update([source, *["repaired"] * int(repaired)])
            obstacles += obstacles_from(shape, height or self._settings.default_height)
        read = sum(counts[source] for source in ("height", "levels", "default"))
        details = ", ".join(
            f"{counts[key]} {words}"
            for key, words in _WORDS.items()
            if counts[key] or key in ("default", "repaired", "no area")
        )
        return obstacles, f"{self._path.name}: {read} buildings: {details}"
