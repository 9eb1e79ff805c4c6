"""True metres round an origin, by an azimuthal equidistant projection of WGS 84."""

from typing import Any

import numpy as np
import pyproj
from numpy.typing import ArrayLike, NDArray

DEGREES = "EPSG:4326"


class LocalFrame:
    """Points on the Earth are rows of longitude and latitude, in that order, as x and y are."""

    def __init__(self, lat: float, lon: float) -> None:
        self._projection = pyproj.Proj(proj="aeqd", lat_0=lat, lon_0=lon, ellps="WGS84")

    def to_local(self, degrees: ArrayLike) -> NDArray[Any]:
        return np.stack(self._projection(*np.moveaxis(np.asarray(degrees, dtype=float), -1, 0)), axis=-1)

    def to_earth(self, points: ArrayLike) -> NDArray[Any]:
        east, north = np.moveaxis(np.asarray(points, dtype=float), -1, 0)
        return np.stack(self._projection(east, north, inverse=True), axis=-1)


def in_degrees(points: NDArray[Any], crs: str) -> NDArray[Any]:
    """Raises `ValueError` if the reference system is not known."""
    try:
        return np.column_stack(pyproj.Transformer.from_crs(crs, DEGREES, always_xy=True).transform(*points.T))
    except pyproj.exceptions.ProjError:
        raise ValueError(f"{crs[:60]!r} is not a known reference system") from None


def middle(degrees: NDArray[Any]) -> tuple[float, float]:
    """The latitude and longitude amid these points, on whichever side of the date line."""
    longitudes = degrees[0, 0] + (degrees[:, 0] - degrees[0, 0] + 180) % 360 - 180
    lat, lon = ((values.min() + values.max()) / 2 for values in (degrees[:, 1], longitudes))
    return round(float(lat), 7), round(float((lon + 180) % 360 - 180), 7)
