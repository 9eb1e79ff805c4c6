"""Join the parts of elevation files that a rectangle needs into one raster, on the cells of the finest."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from skyhaul.scenarios.earth.elevation.files import ElevationFile
from skyhaul.scenarios.earth.elevation.lattices import Lattice, SmoothMap, bilinear, outline
from skyhaul.scenarios.earth.frame import LocalFrame
from skyhaul.scenarios.world.geometry import Bounds
from skyhaul.scenarios.world.world import Origin

MAX_CELLS = 14_000_000  # that are held at once: a whole SRTM tile of one arc second, with its margin
MARGIN_CELLS = 12  # read round the rectangle, so that a void at its edge is seen to be large
SEAM = 0.01  # cells by which tiles are taken to overlap, so that rounding leaves no gap between them
MIN_KNOWN_SHARE = 0.5  # of the weight of an interpolated height that must come from cells which are not void


@dataclass(frozen=True)
class Raster:
    """Heights above the sea by row and column, m, with NaN where they are unknown.

    Attributes:
        heights: the table.
        lattice: where its cells lie.
        step: how many cells of the finest file each one spans. It is over 1 only if they are too many to hold.
    """

    heights: NDArray[Any]
    lattice: Lattice
    step: int = 1

    @property
    def cell_size(self) -> NDArray[Any]:
        """The distances between its columns and between its rows, m."""
        return self.lattice.cell_size(np.divide(self.heights.shape[::-1], 2))

    def at(self, points: ArrayLike) -> NDArray[Any]:
        """Return the heights at the scenario's x and y, of shape (n, 2)."""
        return bilinear(self.heights, *self.lattice.to_cells(points).T)


@dataclass(frozen=True)
class Tile:
    """An elevation file, placed in a scenario."""

    file: ElevationFile
    lattice: Lattice

    def extent(self, bounds: Bounds) -> NDArray[Any] | None:
        """Return the least and greatest column and row that are in the file and round the bounds, if any are."""
        cells = self.lattice.to_cells(outline(bounds))
        if not np.isfinite(cells).all():
            return None
        low = np.maximum(cells.min(axis=0) - 1, -0.5 - SEAM)
        high = np.minimum(cells.max(axis=0) + 1, np.subtract(self.file.size, 0.5 - SEAM))
        return np.array([low, high]) if (low < high).all() else None


def place_tiles(files: Sequence[ElevationFile], origin: Origin | None, bounds: Bounds) -> list[Tile]:
    """Return the files that reach into the bounds, the finest first. One that spans the date line may come twice."""
    found = []
    for tile in (Tile(file, lattice) for file in files for lattice in _lattices(file, origin)):
        if (extent := tile.extent(bounds)) is not None:
            found.append((tile.lattice.cell_size(extent.mean(axis=0)).prod(), tile))
    finest = min((area for area, _ in found), default=1.0)
    return [tile for _, tile in sorted(found, key=lambda each: round(math.log2(each[0] / finest)))]


def _lattices(file: ElevationFile, origin: Origin | None) -> Iterator[Lattice]:
    if not (file.crs and origin):
        yield Lattice(file.transform)
        return
    frame = LocalFrame(origin.lat, origin.lon)
    if file.crs.is_geographic:
        yield from (Lattice(file.transform, file.crs, frame, origin.lon + turn) for turn in (0, -360, 360))
    else:
        yield Lattice(file.transform, file.crs, frame)


def coverage(tiles: Sequence[Tile], bounds: Bounds) -> shapely.Geometry:
    """Return the area that the tiles cover, in the scenario's metres. It is whole only inside the bounds."""
    areas, overlap = [], 0.0
    for tile in tiles:
        if (extent := tile.extent(bounds)) is not None:
            areas.append(shapely.make_valid(shapely.Polygon(tile.lattice.to_local(outline(extent.ravel())))))
            overlap = max(overlap, SEAM * tile.lattice.cell_size(extent.mean(axis=0)).max())
    return shapely.union_all(areas).buffer(-overlap, join_style="mitre")


def read_mosaic(tiles: Sequence[Tile], bounds: Bounds) -> Raster:
    """Read the heights in and just round the bounds. Where tiles overlap, the first that has a height gives it."""
    finest = tiles[0].lattice
    span = np.ptp(finest.to_cells(outline(bounds)), axis=0)
    step = _odd_step(math.sqrt((span + 2 * MARGIN_CELLS).prod() / MAX_CELLS))
    cells = finest.coarsened(step).to_cells(outline(bounds))
    first = np.floor(cells.min(axis=0)).astype(int) - MARGIN_CELLS
    counts = np.ceil(cells.max(axis=0)).astype(int) + MARGIN_CELLS + 1 - first
    mosaic = Raster(np.full(counts[::-1], np.nan, np.float32), finest.coarsened(step).starting_at(first), step)
    low = np.maximum(first, 0)
    high = np.minimum(first + counts, np.array(tiles[0].file.size) // step)
    if (low < high).all():
        (left, top), (right, bottom) = low - first, high - first
        mosaic.heights[top:bottom, left:right] = tiles[0].file.read(low, high - low, step)
    for tile in tiles[1:]:
        _add_tile(mosaic, tile)
    return mosaic


def _odd_step(least: float) -> int:
    """Return the first odd number from `least` on. A block of an odd number of cells has one at its very middle."""
    return max(math.ceil(least), 1) | 1


def _add_tile(mosaic: Raster, tile: Tile) -> None:
    """Fill the cells of the mosaic that have no height yet from a tile, by bilinear interpolation."""
    size = np.array(mosaic.heights.shape[::-1])
    cells = tile.lattice.to_cells(mosaic.lattice.to_local(outline((0, 0, *(size - 1)))))
    step = _odd_step(math.sqrt(np.ptp(cells, axis=0).prod() / MAX_CELLS))
    first = np.maximum(np.floor(cells.min(axis=0) / step) - 1, 0).astype(int)
    counts = np.minimum(np.ceil(cells.max(axis=0) / step) + 2, np.array(tile.file.size) // step).astype(int) - first
    if (counts < 1).any():
        return
    heights = np.pad(tile.file.read(first, counts, step), ((0, 1), (0, 1)), mode="edge")
    is_known = np.isfinite(heights).astype(np.float32)
    np.nan_to_num(heights, copy=False)
    own = tile.lattice.coarsened(step).starting_at(first)
    edge = mosaic.lattice.to_cells(own.to_local(outline((-1, -1, *counts))))
    low = np.clip(np.floor(edge.min(axis=0)), 0, size - 1).astype(int)
    high = np.clip(np.ceil(edge.max(axis=0)), 0, size - 1).astype(int)
    to_tile = SmoothMap(lambda cells: own.to_cells(mosaic.lattice.to_local(cells)), low, high)
    part = mosaic.heights[low[1] : high[1] + 1, low[0] : high[0] + 1]
    for strip, (columns, rows) in to_tile.strips(*map(np.arange, low, high + 1)):
        weight = bilinear(is_known, columns, rows)
        is_inside = (np.minimum(columns, rows) >= -0.5 - SEAM) & (columns <= counts[0] - 0.5 + SEAM)
        is_new = is_inside & (rows <= counts[1] - 0.5 + SEAM) & (weight >= MIN_KNOWN_SHARE) & np.isnan(part[strip])
        np.divide(bilinear(heights, columns, rows), weight, out=part[strip], where=is_new)
