"""Turn a scenario's elevation files into its inline terrain, and say what was filled, guessed or left unknown."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely

from skyhaul.scenarios.earth.elevation import plausibility
from skyhaul.scenarios.earth.elevation.files import open_files
from skyhaul.scenarios.earth.elevation.fitting import TOLERANCE, Fit, fit_grid
from skyhaul.scenarios.earth.elevation.mosaic import Tile, coverage, place_tiles, read_mosaic
from skyhaul.scenarios.earth.elevation.voids import Filled, count_filled_voids, fill_voids, outline_unknown
from skyhaul.scenarios.earth.frame import bounding_box_centre, to_degrees
from skyhaul.scenarios.errors import InputError
from skyhaul.scenarios.format.scenario import Scenario
from skyhaul.scenarios.world.geometry import XY, Bounds, obstacles_from
from skyhaul.scenarios.world.terrain import MAX_HEIGHT, MAX_NODES, Terrain
from skyhaul.scenarios.world.world import ELEVATION_RANGE, World

POINT_REACH = 1.0  # m round a point that are read for its height


class TerrainFiles:
    """The elevation files of a scenario.

    Args:
        folder: the folder from which the files are named.
        settings: the files, and how to read them.
    """

    def __init__(self, folder: Path, settings: Terrain) -> None:
        self._files = open_files(settings, folder)
        self._first = self._files[0]
        others = len(self._files) - 1
        self._name = self._first.path.name + (f" and {others} more" if others else "")

    @property
    def centre(self) -> tuple[float, float] | None:
        """The latitude and longitude of the files' middle, or None if they are in the scenario's own metres."""
        return None if self._first.crs is None else bounding_box_centre(self._corners())

    def coverage(self, scenario: Scenario, bounds: Bounds) -> shapely.Geometry:
        """Return the area that the files cover round the bounds. A place off it raises an `InputError`."""
        area = coverage(place_tiles(self._files, scenario.world.origin, bounds), bounds)
        for name, centre in _centres(scenario, bounds).items():
            if not shapely.intersects_xy(area, *centre):
                raise InputError(scenario.source, f"places.{name}", f"lies off {self._name}, {self._where()}")
        return area

    def read_into(self, scenario: Scenario) -> Scenario:
        """Return the scenario with the terrain over its bounds, its datum, and no-fly zones over unknown ground."""
        world = scenario.world
        if self.coverage(scenario, world.bounds).is_empty:
            raise InputError(scenario.source, "world.bounds", f"lie off {self._name}, {self._where()}")
        tiles = place_tiles(self._files, world.origin, world.bounds)
        filled = fill_voids(read_mosaic(tiles, world.bounds))
        for name, centre in _centres(scenario, world.bounds).items():
            if not _is_known(filled, centre):
                problem = f"lies in a void of {self._name} that is too large to fill; move it, or add a file for there"
                raise InputError(scenario.source, f"places.{name}", problem)
        if filled.is_unknown.all():
            raise InputError(scenario.source, "world.bounds", f"hold no height of {self._name}; move them")
        at_origin = self._height_at_origin(world, filled)
        plausibility.check_unit(filled.raster, tiles[0].file, world, at_origin)
        datum, zero = _datum(scenario, filled, at_origin)
        if datum < ELEVATION_RANGE[0] or np.abs(filled.raster.heights - datum).max() > MAX_HEIGHT - TOLERANCE:
            problem = f"has heights down to {filled.raster.heights.min():.0f} m; declare that value as its nodata"
            raise InputError(tiles[0].file.path, "", f"{problem}, or raise a sea bed to the water's level")
        fit = fit_grid(filled, world.bounds, datum)
        unknown = outline_unknown(filled, world.bounds)
        changes = {"terrain": fit.terrain, "obstacles": (*world.obstacles, *obstacles_from(unknown))}
        scenario = scenario.model_copy(update={"world": world.with_datum(datum).model_copy(update=changes)})
        notices = [self._summary(tiles, fit, datum, zero), *self._caveats(tiles, filled, fit)]
        if unknown.area > 0:
            share = unknown.area / shapely.box(*world.bounds).area
            notices.append(f"{max(share, 0.001):.1%} of the world has no heights, and is made a no-fly zone")
        return scenario.with_notices(f"{self._name}: {notice}" for notice in notices)

    def _height_at_origin(self, world: World, filled: Filled) -> float | None:
        """Return the files' height at (0, 0), m above the sea, if they have one there."""
        if not shapely.intersects_xy(shapely.box(*world.bounds), 0, 0):
            near = (-POINT_REACH, -POINT_REACH, POINT_REACH, POINT_REACH)
            if not (tiles := place_tiles(self._files, world.origin, near)):
                return None
            filled = fill_voids(read_mosaic(tiles, near))
        return float(filled.raster.at([(0, 0)])[0]) if _is_known(filled, (0, 0)) else None

    def _corners(self) -> np.ndarray:
        """Return the corners of all files, in degrees or else in the scenario's metres."""
        try:
            corners = [to_degrees(each.corners, each.crs.srs) if each.crs else each.corners for each in self._files]
        except ValueError as error:
            raise InputError(self._first.path, "", f"{error}; give world.terrain.crs, such as EPSG:32632") from None
        if not np.isfinite(np.concatenate(corners)).all():
            raise InputError(self._first.path, "", "lies outside its reference system; check world.terrain.crs")
        return np.concatenate(corners)

    def _where(self) -> str:
        """Return the end of a sentence about something off the files: where they lie, and what to do."""
        (west, south), (east, north) = np.sort(self._corners(), axis=0)[[0, -1]]
        if self._first.crs:
            extent = f"latitudes {south:.4f} to {north:.4f} and longitudes {west:.4f} to {east:.4f}"
            return f"within {extent}; move it, check world.origin, or add the tile that holds it"
        extent = f"x = {west:.0f} to {east:.0f} and y = {south:.0f} to {north:.0f}"
        return f"which has no reference system and so spans {extent} m; move it, or give world.terrain.crs"

    def _summary(self, tiles: list[Tile], fit: Fit, datum: float, zero: str) -> str:
        nodes = fit.terrain.nodes
        units = {tile.file.unit for tile in tiles}
        unit = " (its heights are taken as metres)" if None in units else ""
        unit = " (converted to metres)" if units - {None, 1.0} else unit
        heights = f"{datum + nodes.min():.0f} to {datum + nodes.max():.0f} m above the sea{unit}"
        return f"the ground is {heights}; z = 0 is at {datum:g} m, {zero}"

    def _caveats(self, tiles: list[Tile], filled: Filled, fit: Fit) -> Iterator[str]:
        if guessed := next((tile.file for tile in tiles if tile.file.is_crs_guessed), None):
            system = "degrees of WGS 84" if guessed.crs else "the scenario's own metres"
            yield f"it names no reference system, and is read as {system}; if that is wrong, give world.terrain.crs"
        yield from plausibility.doubts(filled.raster, tiles[0].file, filled.is_unknown)
        if count := count_filled_voids(filled):
            yield f"small voids are filled from the ground round them ({count:,} {'cell' if count == 1 else 'cells'})"
        fix = "give smaller world.bounds for more detail"
        if filled.raster.step > 1:
            width = filled.raster.cell_size.max()
            yield f"it has too many cells here, so is read every {width:.3g} m and may hide narrower things; {fix}"
        if fit.error > TOLERANCE:
            where = f"{max(fit.share_missed, 1e-4):.2%} of the ground"
            error = f"over {TOLERANCE:g} m from the file, by up to {np.ceil(fit.error):.0f} m"
            yield f"the terrain is limited to {MAX_NODES:,} nodes, so {where} is {error}; {fix}"


def _centres(scenario: Scenario, bounds: Bounds) -> dict[str, XY]:
    """Return a point inside the bounds for each place that reaches into them, which is its centre if possible."""
    box = shapely.box(*bounds)
    points = {}
    for name, place in scenario.places.items():
        if shapely.intersects_xy(box, *place.centre):
            points[name] = place.centre
        elif box.intersects(place.shape):
            points[name] = box.intersection(place.shape).representative_point().coords[0]
    return points


def _is_known(filled: Filled, point: XY) -> bool:
    column, row = np.rint(filled.raster.lattice.to_cells(point)).astype(int)
    return not filled.is_unknown[row, column]


def _datum(scenario: Scenario, filled: Filled, at_origin: float | None) -> tuple[float, str]:
    """Return the height of z = 0 above the sea, m, and words for where that comes from."""
    if scenario.world.has_datum:
        return scenario.world.datum, "as it was given"
    if at_origin is not None:
        return round(at_origin, 2), "the ground at the origin"
    name, place = next(iter(scenario.places.items()))
    return round(float(filled.raster.at([place.centre])[0]), 2), f"the ground at {name}, as the origin has none"
