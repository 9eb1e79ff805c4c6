"""Where the cells of an elevation file lie in a scenario's metres, and how to read between them."""

import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pyproj
import shapely
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike, NDArray

from skyhaul.scenarios.earth.frame import WGS84, LocalFrame

EDGE_POINTS = 32  # along each side of a rectangle that is projected
MAP_DEGREE = 6  # of the polynomials that stand in for a projection
MAP_TOLERANCE = 0.01  # m or cells, by which they may miss it
STRIP_POINTS = 30_000  # worked on at once, so that the arrays stay in the processor's cache


@functools.lru_cache(maxsize=16)
def _transformer(crs: str) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(WGS84, crs, always_xy=True)


@dataclass(frozen=True)
class Lattice:
    """The cells of a raster, which go on beyond its edges. A column and a row are whole at the centre of a cell.

    Attributes:
        transform: the 2 x 3 matrix from a column and a row, counted from the outer corner, to x and y in `crs`.
        crs: the raster's reference system, or None if that is the scenario's own.
        frame: the scenario's place on the Earth, if there is a `crs`.
        meridian: in a system of degrees, the longitude within half a turn of which all others are written.
    """

    transform: NDArray[Any]
    crs: pyproj.CRS | None = None
    frame: LocalFrame | None = None
    meridian: float | None = None

    def to_cells(self, points: ArrayLike) -> NDArray[Any]:
        """Convert the scenario's x and y, of shape (..., 2), to columns and rows."""
        own = np.asarray(points, dtype=float)
        if self.crs and self.frame:
            x, y = _transformer(self.crs.srs).transform(*np.moveaxis(self.frame.to_earth(own), -1, 0))
            if self.meridian is not None:
                x = self.meridian + (x - self.meridian + 180) % 360 - 180
            own = np.stack([x, y], axis=-1)
        with np.errstate(invalid="ignore"):  # a projection is infinite far from its zone
            return (own - self.transform[:, 2]) @ np.linalg.inv(self.transform[:, :2]).T - 0.5

    def to_local(self, cells: ArrayLike) -> NDArray[Any]:
        """Convert columns and rows, of shape (..., 2), to the scenario's x and y."""
        own = (np.asarray(cells) + 0.5) @ self.transform[:, :2].T + self.transform[:, 2]
        if not (self.crs and self.frame):
            return own
        x, y = np.moveaxis(own, -1, 0)
        y = np.clip(y, -90, 90) if self.crs.is_geographic else y
        return self.frame.to_local(np.stack(_transformer(self.crs.srs).transform(x, y, direction="INVERSE"), axis=-1))

    def cell_size(self, cell: ArrayLike) -> NDArray[Any]:
        """Return the distances from a cell to the next column and to the next row, m."""
        return np.linalg.norm(self.to_local(np.add(cell, np.eye(2))) - self.to_local(cell), axis=1)

    def coarsened(self, step: int) -> Self:
        """Return the lattice each of whose cells spans `step` of these each way."""
        return replace(self, transform=self.transform * (step, step, 1))

    def starting_at(self, cell: NDArray[Any]) -> Self:
        """Return the same cells, with this column and row counted as the first."""
        return replace(self, transform=np.column_stack([self.transform[:, :2], self.transform @ (*cell, 1)]))


def outline(bounds: Iterable[float]) -> NDArray[Any]:
    """Return points all round the edge of a rectangle, which is given as its bounds, in order."""
    corners = shapely.get_coordinates(shapely.box(*bounds))
    return np.linspace(corners[:-1], corners[1:], EDGE_POINTS, endpoint=False, axis=1).reshape(-1, 2)


class SmoothMap:
    """A map from a rectangle to a plane, as Chebyshev polynomials. They are far quicker than the projection itself.

    Where they do not fit it, which happens beside a pole, the projection is used.
    """

    def __init__(self, project: Callable[[Any], NDArray[Any]], low: ArrayLike, high: ArrayLike) -> None:
        self._project = project
        self._centre = np.add(low, high) / 2
        self._half = np.maximum(np.subtract(high, low) / 2, 1.0)
        knots = chebyshev.chebpts1(MAP_DEGREE + 1)
        values = project(self._centre + self._half * np.stack(np.meshgrid(knots, knots), axis=-1))
        inverse = np.linalg.inv(chebyshev.chebvander(knots, MAP_DEGREE))
        self._coefficients = inverse @ np.moveaxis(values, -1, 0) @ inverse.T
        self._fits = True
        edge = outline(np.concatenate([low, high]))
        self._fits = bool(np.abs(self.at(*edge.T).T - project(edge)).max() < MAP_TOLERANCE)

    def at(self, x: NDArray[Any], y: NDArray[Any]) -> NDArray[Any]:
        """Return the images of n points, shaped (2, n)."""
        if not self._fits:
            return self._project(np.column_stack([x, y])).T
        return np.einsum("knj,nj->kn", self._basis(y, 1) @ self._coefficients, self._basis(x, 0))

    def strips(self, xs: NDArray[Any], ys: NDArray[Any]) -> Iterator[tuple[slice, NDArray[Any]]]:
        """Yield the images of the grid of `xs` and `ys` in strips: the rows, and their images as (2, rows, columns)."""
        along_x = self._coefficients @ self._basis(xs, 0).T
        along_y = self._basis(ys, 1)
        count = max(STRIP_POINTS // len(xs), 1)
        for rows in (slice(first, first + count) for first in range(0, len(ys), count)):
            if self._fits:
                yield rows, along_y[rows] @ along_x
            else:
                yield rows, np.moveaxis(self._project(np.stack(np.meshgrid(xs, ys[rows]), axis=-1)), -1, 0)

    def _basis(self, values: NDArray[Any], axis: int) -> NDArray[Any]:
        return chebyshev.chebvander((values - self._centre[axis]) / self._half[axis], MAP_DEGREE)


def locate(shape: tuple[int, ...], columns: Any, rows: Any) -> tuple[Any, Any, Any]:
    """Return the flat index of the first of the four nodes round each point, and its shares of a column and a row."""
    columns = np.clip(columns, 0, shape[1] - 1 - 1e-9)
    rows = np.clip(rows, 0, shape[0] - 1 - 1e-9)
    column, row = columns.astype(np.intp), rows.astype(np.intp)
    return row * shape[1] + column, (columns - column).astype(np.float32), (rows - row).astype(np.float32)


def bilinear(table: NDArray[Any], columns: Any, rows: Any) -> NDArray[Any]:
    """Interpolate a table of at least 2 x 2 at fractional columns and rows. Beyond it, its edge's values go on."""
    index, across, down = locate(table.shape, columns, rows)
    flat, width = table.ravel(), table.shape[1]
    first, second = flat.take(index), flat[width:].take(index)
    first += (flat[1:].take(index) - first) * across
    second += (flat[width + 1 :].take(index) - second) * across
    return first + (second - first) * down
