"""Fill the small voids of a raster, and outline the large ones, where the ground stays unknown."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import ndimage

from skyhaul.scenarios.earth.elevation.lattices import EDGE_POINTS
from skyhaul.scenarios.earth.elevation.mosaic import MARGIN_CELLS, Raster
from skyhaul.scenarios.world.geometry import Bounds

SMALL_VOID_CELLS = 8  # the widest void that is filled,
SMALL_VOID_METRES = (20.0, 1000.0)  # but within these widths, and always one of a single cell
SLIVER = 0.05  # cells; a strip of unknown ground that is at most twice as wide comes from rounding
MAX_OUTLINE_VERTICES = 1000  # of the unknown ground; a longer outline is simplified outwards


class Filled(NamedTuple):
    """A raster that has a height in every cell.

    Attributes:
        raster: the heights. Unknown ground has that of the nearest known cell.
        is_filled: by row and column, whether a cell lay in a small void and was interpolated.
        is_unknown: by row and column, whether a cell lies in a large void or off the files.
    """

    raster: Raster
    is_filled: NDArray[Any]
    is_unknown: NDArray[Any]


def fill_voids(raster: Raster) -> Filled:
    """Give every cell a height. A void is large wherever a square that is wider than a small void fits into it."""
    heights = raster.heights
    is_void = np.isnan(heights)
    if is_void.all() or not is_void.any():
        return Filled(raster, np.zeros_like(is_void), is_void)
    cell = raster.cell_size.max()
    width = max(int(np.clip(SMALL_VOID_CELLS * cell, *SMALL_VOID_METRES) / cell + 1e-6), 1)
    is_unknown = _wider_than(is_void, width)
    is_filled = is_void & ~is_unknown
    rows, columns = ndimage.distance_transform_edt(is_void, return_distances=False, return_indices=True)
    heights = heights.copy()
    heights[is_void] = heights[rows[is_void], columns[is_void]]
    if is_filled.any():
        heights[is_filled] = _membrane(heights, is_filled)
    return Filled(replace(raster, heights=heights), is_filled, is_unknown)


def count_filled_voids(filled: Filled) -> int:
    """Return how many cells were filled, apart from the slivers between the files and the edge of the raster."""
    if not filled.is_filled.any():
        return 0
    return int((filled.is_filled & ndimage.binary_fill_holes(~(filled.is_filled | filled.is_unknown))).sum())


def _membrane(heights: NDArray[Any], is_free: NDArray[Any]) -> NDArray[Any]:
    """Return heights for the free cells that are each the mean of their neighbours, which carries a slope across."""
    from scipy import sparse
    from scipy.sparse.linalg import cg

    cells = np.flatnonzero(is_free)
    steps = np.array([[0, 0, 1, -1], [1, -1, 0, 0]])[:, None]
    beside = np.ravel_multi_index(tuple(np.array(np.nonzero(is_free))[..., None] + steps), heights.shape, mode="clip")
    is_linked = is_free.flat[beside]
    links = np.nonzero(is_linked)[0], np.searchsorted(cells, beside[is_linked])
    laplacian = 4 * sparse.eye(len(cells)) - sparse.csr_array((np.ones(len(links[0])), links), shape=(len(cells),) * 2)
    guess = heights.flat[cells].astype(float)
    residual = heights.flat[beside].sum(axis=1, dtype=float) - 4 * guess
    return guess + cg(laplacian, residual, rtol=1e-4)[0]


def _wider_than(is_void: NDArray[Any], width: int) -> NDArray[Any]:
    """Return the morphological opening of the voids. One that reaches the raster's edge is taken to go on there."""
    padding = max(width + 1 - MARGIN_CELLS, 1)
    opened = ndimage.grey_opening(np.pad(is_void, padding, mode="edge").view(np.uint8), size=width + 1)
    return opened[padding:-padding, padding:-padding].astype(bool) & is_void


def outline_unknown(filled: Filled, bounds: Bounds) -> shapely.Geometry:
    """Return the unknown ground inside the bounds, in the scenario's metres."""
    from rasterio.features import shapes

    if not filled.is_unknown.any():
        return shapely.Polygon()
    found = shapes(filled.is_unknown.view(np.uint8), mask=filled.is_unknown)
    cells = shapely.MultiPolygon([shapely.geometry.shape(shape) for shape, _ in found])
    cells = cells.segmentize(max(filled.is_unknown.shape) / EDGE_POINTS)
    area = shapely.transform(cells, lambda corners: filled.raster.lattice.to_local(corners - 0.5))
    exact = shapely.make_valid(area, method="structure").intersection(shapely.box(*bounds))
    tolerance = filled.raster.cell_size.min()
    sliver = filled.raster.cell_size.max() * (SLIVER if filled.raster.step == 1 else 0.5)  # no part of a step is read
    exact = shapely.MultiPolygon([each for each in shapely.get_parts(exact) if each.buffer(-sliver).area])
    simplified = exact
    while shapely.get_num_coordinates(simplified) > MAX_OUTLINE_VERTICES:
        simplified = exact.buffer(tolerance, join_style="mitre").simplify(tolerance).intersection(shapely.box(*bounds))
        tolerance *= 2
    return shapely.set_precision(simplified, 0.01)
