"""The shape of the ground: heights at the nodes of a regular grid, with bilinear interpolation between them."""

from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator
from pydantic_core import core_schema

from skyhaul.scenarios.format.values import Coordinate
from skyhaul.scenarios.sections import Section, field_error

MAX_NODES = 4_200_000  # a grid of 2049 x 2049
MAX_HEIGHT = 10_000.0  # m from z = 0

FileName = Annotated[str, Field(min_length=1)]


class HeightGrid:
    """A table of heights, m, which a file writes as a list of rows. It cannot be changed, so copies share it."""

    def __init__(self, rows: ArrayLike) -> None:
        try:
            self.values = np.array(rows, dtype=float, order="C")
        except (TypeError, ValueError, OverflowError):
            raise ValueError("should be rows of numbers, all of one length, from south to north") from None
        if self.values.ndim != 2 or min(self.values.shape) < 2:
            raise ValueError("should be at least 2 rows of at least 2 numbers, from south to north")
        if self.values.size > MAX_NODES:
            raise ValueError(f"has {self.values.size:,} nodes, over the limit of {MAX_NODES:,}; use a coarser grid")
        if len(faults := np.argwhere(~(np.abs(self.values) <= MAX_HEIGHT))):
            row, column = faults[0]
            value = f"{self.values[row, column]:g} at [{row}][{column}]"
            raise ValueError(f"has {value}, which is no height; fill any voids, and give metres")

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, HeightGrid) and np.array_equal(self.values, other.values))

    def __hash__(self) -> int:
        return hash(self.values.shape)

    def __deepcopy__(self, _: Any) -> Self:
        return self

    def __repr__(self) -> str:
        return "HeightGrid({} x {})".format(*self.values.shape)

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        rows = core_schema.list_schema(core_schema.list_schema(core_schema.float_schema()))
        as_rows = core_schema.plain_serializer_function_ser_schema(
            lambda grid: grid.values.tolist(), return_schema=rows
        )
        return core_schema.no_info_plain_validator_function(
            lambda given: given if isinstance(given, cls) else cls(given), serialization=as_rows
        )

    @classmethod
    def __get_pydantic_json_schema__(cls, *_: Any) -> dict[str, Any]:
        return {"type": "array", "minItems": 2, "items": {"type": "array", "minItems": 2, "items": {"type": "number"}}}


class Terrain(Section):
    """The ground, from elevation files or as a grid. Loading a scenario turns the first form into the second.

    Attributes:
        file: a GeoTIFF, SRTM `.hgt` or ESRI ASCII file, or a list of such tiles, relative to the scenario.
        crs: the files' coordinate reference system, such as "EPSG:32632". It overrides any that they name.
            With "local", their x and y are the scenario's own.
        height_unit: the unit of the files' heights, "m" or "ft". It overrides any that they name.
        bounds: x_min, y_min, x_max and y_max of the grid's outermost nodes, m. Beyond them the edge's heights go on.
        heights: z at evenly spaced nodes, m. The rows run from south to north, and each from west to east.
    """

    file: FileName | Annotated[tuple[FileName, ...], Field(min_length=1)] | None = None
    crs: str | None = None
    height_unit: Literal["m", "ft"] | None = None
    bounds: tuple[Coordinate, Coordinate, Coordinate, Coordinate] | None = None
    heights: HeightGrid | None = None

    @property
    def nodes(self) -> NDArray[Any]:
        """The heights, m, by row and column."""
        assert self.heights is not None, "a terrain file is read when its scenario is loaded"
        return self.heights.values

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The `bounds`, which a terrain has once it is loaded."""
        assert self.bounds is not None, "a terrain file is read when its scenario is loaded"
        return self.bounds

    @cached_property
    def corner(self) -> tuple[float, float]:
        """The x and y of the south-western node, m."""
        return self.extent[:2]

    @cached_property
    def spacing(self) -> tuple[float, float]:
        """The distances between nodes along x and along y, m."""
        west, south, east, north = self.extent
        rows, columns = self.nodes.shape
        return (east - west) / (columns - 1), (north - south) / (rows - 1)

    @cached_property
    def max_slope(self) -> float:
        """A bound on the rise of the ground for each metre in any direction."""
        east, north = (np.abs(np.diff(self.nodes, axis=1 - axis)).max() / self.spacing[axis] for axis in (0, 1))
        return float(np.hypot(east, north))

    def z(self, xy: ArrayLike) -> Any:
        """Return z of the ground at one point or an array of them, with x and y first on the last axis, m."""
        points = np.asarray(xy, dtype=float)
        row, north = self._cells(points[..., 1], 1)
        column, east = self._cells(points[..., 0], 0)
        nodes = self.nodes
        southern = nodes[row, column] + (nodes[row, column + 1] - nodes[row, column]) * east
        northern = nodes[row + 1, column] + (nodes[row + 1, column + 1] - nodes[row + 1, column]) * east
        return southern + (northern - southern) * north

    def cropped(self, bounds: ArrayLike) -> "Terrain":
        """Return the terrain without the nodes that these bounds do not need."""
        corners = np.reshape(bounds, (2, 2))
        (left, right), _ = self._cells(corners[:, 0], 0)
        (bottom, top), _ = self._cells(corners[:, 1], 1)
        kept = np.add(self.corner, np.multiply([(left, bottom), (right + 1, top + 1)], self.spacing))
        return Terrain(
            bounds=tuple(kept.ravel().tolist()), heights=HeightGrid(self.nodes[bottom : top + 2, left : right + 2])
        )

    def _cells(self, coordinates: Any, axis: int) -> tuple[Any, Any]:
        """Return the index of the cell that holds each x or y, and the share of that cell which lies before it."""
        last = self.nodes.shape[1 - axis] - 1
        position = np.fmin(np.fmax((coordinates - self.corner[axis]) / self.spacing[axis], 0.0), last)
        index = np.minimum(position.astype(np.int64), last - 1)
        return index, position - index

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {key for key in ("file", "bounds", "heights") if getattr(self, key) is not None}
        if given not in ({"file"}, {"bounds", "heights"}):
            raise ValueError("give either file, or bounds and heights")
        if self.bounds and (self.bounds[0] >= self.bounds[2] or self.bounds[1] >= self.bounds[3]):
            raise field_error("bounds", "enclose nothing; write [x_min, y_min, x_max, y_max]")
        if self.bounds and (self.crs or self.height_unit):
            key = "crs" if self.crs else "height_unit"
            raise field_error(key, "is only for a file; remove it, and give the grid in the scenario's metres")
        return self
