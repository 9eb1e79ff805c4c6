"""Fit a small grid in a scenario's metres to a raster, so that the two differ by no more than a tolerance.

Both are bilinear between their nodes. They therefore differ most at a node of either, or where their lines cross.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from skyhaul.scenarios.earth.elevation.lattices import SmoothMap, bilinear, locate, outline
from skyhaul.scenarios.earth.elevation.voids import Filled
from skyhaul.scenarios.world.geometry import Bounds
from skyhaul.scenarios.world.terrain import MAX_NODES, Terrain

TOLERANCE = 5.0  # m between the grid and the file
ACCEPTED = 4.8  # m at the points that are measured; the rest is for rounding, and for what lies between those
AIM = 4.5  # m, to which a greater error is pulled back
FREE_NODES = 160**2  # a grid of this size costs little, so none is coarser unless the file has no more to give
MAX_GAIN = 1.7  # the largest factor by which moving the nodes is expected to lower the error
MAX_ROUGH_CELLS = 250_000  # round which nodes are moved; ground that is rough all over needs a finer grid instead
RELAXATIONS = 12
OVER_RELAXATION = 1.5  # a factor on each move, which makes them converge sooner


class Fit(NamedTuple):
    """A grid that has been fitted to a raster.

    Attributes:
        terrain: the grid.
        error: the most by which it differs from the raster, m.
        share_missed: the share of the raster's cells at which it differs by more than `TOLERANCE`.
    """

    terrain: Terrain
    error: float
    share_missed: float


class _Grid(NamedTuple):
    xs: NDArray[Any]  # m
    ys: NDArray[Any]  # m
    spacing: float  # m
    heights: NDArray[Any]  # m above the sea, by row and column

    def indices(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Return the fractional columns and rows of points."""
        return (x - self.xs[0]) / self.spacing, (y - self.ys[0]) / self.spacing


def fit_grid(filled: Filled, bounds: Bounds, datum: float) -> Fit:
    """Return a grid over the bounds that is little finer than the tolerance needs, or the finest that is allowed.

    Its heights are counted from `datum`, m above the sea. It has a node at the origin, if that is inside the bounds.
    """
    fitter = _Fitter(filled, bounds)
    finest = _spacing_for(bounds, MAX_NODES)
    spacing = max(min(_spacing_for(bounds, FREE_NODES), _shortest_side(bounds)), finest)
    spacing = max(spacing, min(filled.raster.cell_size.min() / 2, _shortest_side(bounds) / 8))
    while True:
        grid = fitter.sample(spacing)
        is_last = spacing <= finest
        errors = fitter.errors(grid, enough=math.inf if is_last else 2 * MAX_GAIN * AIM)
        error = float(errors.max())
        shrink = np.clip(MAX_GAIN * AIM / max(error, AIM), 0.5, 0.9)
        if error < MAX_GAIN * ACCEPTED or is_last:
            error = fitter.relax(grid, errors)
        if error <= ACCEPTED or is_last:
            break
        spacing = max(round(spacing * shrink, 2), finest) if spacing > 1 else max(spacing * shrink, finest)
    heights = (grid.heights.astype(float) - datum).round(2 if spacing < 10 else 1) + 0.0  # the sum leaves no -0.0
    missed = 0.0
    if error > ACCEPTED:
        missed = np.mean(fitter.errors(grid, math.inf)[~filled.is_unknown] > TOLERANCE)
    corners = tuple(round(float(each), 6) for each in (grid.xs[0], grid.ys[0], grid.xs[-1], grid.ys[-1]))
    return Fit(Terrain.model_validate({"bounds": corners, "heights": heights}), error, float(missed))


def _shortest_side(bounds: Bounds) -> float:
    return min(bounds[2] - bounds[0], bounds[3] - bounds[1])


def _spacing_for(bounds: Bounds, nodes: int) -> float:
    """Return the spacing, m, of a grid of at most so many nodes, which may overhang the bounds by one on each side."""
    width, height = bounds[2] - bounds[0], bounds[3] - bounds[1]
    per_metre = np.roots([width * height, 3 * (width + height), 9 - nodes]).max()
    return math.ceil(100 / per_metre) / 100


class _Fitter:
    """Samples a raster on grids, and measures and lowers their errors over the known ground inside the bounds."""

    def __init__(self, filled: Filled, bounds: Bounds) -> None:
        raster = filled.raster
        self._bounds = bounds
        self._heights = raster.heights
        self._is_unknown = filled.is_unknown
        self._lattice = raster.lattice
        self._cell_size = raster.cell_size
        self._to_local = SmoothMap(raster.lattice.to_local, (0, 0), raster.heights.shape[::-1])

    def sample(self, spacing: float) -> _Grid:
        """Return the grid that has the raster's own height at each node."""
        low, high = np.reshape(self._bounds, (2, 2)) / spacing
        xs, ys = (np.arange(first, last + 1) * spacing for first, last in zip(np.floor(low), np.ceil(high)))
        heights = np.empty((len(ys), len(xs)), np.float32)
        to_cells = SmoothMap(self._lattice.to_cells, (xs[0], ys[0]), (xs[-1], ys[-1]))
        for strip, cells in to_cells.strips(xs, ys):
            heights[strip] = bilinear(self._heights, *cells)
        return _Grid(xs, ys, spacing, heights)

    def errors(self, grid: _Grid, enough: float) -> NDArray[Any]:
        """Return the size of the grid's error at each cell's centre, m. It stops early once one is over `enough`."""
        errors = np.zeros_like(self._heights)
        for strip, (x, y) in self._to_local.strips(*map(np.arange, errors.shape[::-1])):
            error = np.abs(bilinear(grid.heights, *grid.indices(x, y)) - self._heights[strip])
            np.copyto(errors[strip], error, where=self._is_inside(x, y) & ~self._is_unknown[strip])
            if errors[strip].max() > enough:
                break
        return errors

    def relax(self, grid: _Grid, errors: NDArray[Any]) -> float:
        """Move the grid's nodes up or down where the ground is too rough for it, and return the error that is left, m.

        A grid that samples a ridge cuts it off. Raising the nodes beside the ridge shares that error out between
        them and the crest. This is Cimmino's method of projections, for a bound on the error at each point.
        """
        is_rough = self._rough_cells(grid, errors)
        if is_rough.sum() * max(self._cell_size.max() / grid.spacing / 2, 1) > MAX_ROUGH_CELLS:
            return max(float(errors.max()), TOLERANCE)
        columns, rows, wanted = self._probes(grid, is_rough)
        first, across, down = locate(grid.heights.shape, columns, rows)
        corners = first + np.array([0, 1, len(grid.xs), len(grid.xs) + 1])[:, None]
        weights = np.array([(1 - across) * (1 - down), across * (1 - down), (1 - across) * down, across * down])
        flat = grid.heights.ravel()
        sampled = flat.copy()
        origin = np.abs(grid.ys).argmin() * len(grid.xs) + np.abs(grid.xs).argmin()
        for _ in range(RELAXATIONS):
            error = (flat.take(corners) * weights).sum(axis=0) - wanted
            if np.abs(error).max(initial=0.0) <= ACCEPTED:
                break
            over = np.flatnonzero(np.abs(error) > AIM)
            excess = error[over] - np.clip(error[over], -AIM, AIM)
            shares = weights[:, over]
            nodes, node_of = np.unique(corners[:, over].ravel(), return_inverse=True)
            pulls = np.bincount(node_of, (shares**2 * excess / (shares**2).sum(axis=0)).ravel())
            moves = OVER_RELAXATION * pulls / np.maximum(np.bincount(node_of, shares.ravel()), 1e-9)
            flat[nodes] = np.clip(flat[nodes] - moves, sampled[nodes] - AIM, sampled[nodes] + AIM)
            flat[origin] = sampled[origin]
        error = (flat.take(corners) * weights).sum(axis=0) - wanted
        return float(max(np.abs(error).max(initial=0.0), errors.max(where=~is_rough, initial=0.0)))

    def _rough_cells(self, grid: _Grid, errors: NDArray[Any]) -> NDArray[Any]:
        """Return which cells lie where the grid's error may be too large, or within reach of the nodes there.

        A line between two nodes misses a kink by at most a quarter of their distance times the change of slope.
        """
        bound = np.zeros_like(errors)
        shares = np.minimum(grid.spacing / self._cell_size, 1.0) / 4
        bound[:, 1:-1] += np.abs(np.diff(self._heights, 2, axis=1)) * np.float32(shares[0])
        bound[1:-1] += np.abs(np.diff(self._heights, 2, axis=0)) * np.float32(shares[1])
        low, high = np.sort(self._lattice.to_cells(outline(self._bounds)), axis=0)[[0, -1]].astype(int)
        is_rough = np.zeros(errors.shape, np.uint8)
        inside = np.s_[low[1] : high[1] + 2, low[0] : high[0] + 2]
        is_rough[inside] = (np.maximum(bound[inside], errors[inside]) > AIM) & ~self._is_unknown[inside]
        reach = np.ceil(2 * grid.spacing / self._cell_size[::-1]).astype(int)
        return ndimage.maximum_filter(is_rough, size=2 * reach + 1).view(bool) & ~self._is_unknown

    def _probes(self, grid: _Grid, is_rough: NDArray[Any]) -> tuple[Any, Any, Any]:
        """Return the rough cells' centres, and the points where the grid's lines cross the lines between those.

        They are given as the grid's fractional columns and rows, and the raster's heights.
        """
        rows, columns = np.nonzero(is_rough)
        points = np.array([*grid.indices(*self._to_local.at(columns, rows)), self._heights[rows, columns]])
        cells = rows * is_rough.shape[1] + columns
        found = [points]
        for stride in (1, is_rough.shape[1]):
            following = np.minimum(np.searchsorted(cells, cells + stride), len(cells) - 1)
            is_pair = cells[following] == cells + stride
            found += [_crossings(points[:, is_pair], points[:, following[is_pair]], axis) for axis in (0, 1)]
        columns, rows, heights = np.concatenate(found, axis=1)
        is_inside = self._is_inside(grid.xs[0] + columns * grid.spacing, grid.ys[0] + rows * grid.spacing)
        return columns[is_inside], rows[is_inside], heights[is_inside].astype(np.float32)

    def _is_inside(self, x: Any, y: Any) -> Any:
        west, south, east, north = self._bounds
        return (x >= west) & (x <= east) & (y >= south) & (y <= north)


def _crossings(starts: NDArray[Any], ends: NDArray[Any], axis: int) -> NDArray[Any]:
    """Return the points of segments, of shape (3, n), at which the coordinate on `axis` is a whole number."""
    low = np.floor(np.minimum(starts[axis], ends[axis]))
    counts = (np.floor(np.maximum(starts[axis], ends[axis])) - low).astype(int)
    segment = np.repeat(np.arange(len(counts)), counts)
    whole = low[segment] + 1 + np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]
    start, change = starts[:, segment], (ends - starts)[:, segment]
    return start + change * (whole - start[axis]) / change[axis]
