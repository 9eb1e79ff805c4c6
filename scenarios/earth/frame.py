"""Conversion between the Earth and local metres, by an azimuthal equidistant projection of WGS 84."""

from typing import Any

import numpy as np
import pyproj
from numpy.typing import ArrayLike, NDArray

WGS84 = "EPSG:4326"


class LocalFrame:
    """A plane in metres east and north of an origin on the Earth.

    Geographic points have longitude and then latitude on their last axis, in degrees, to match the order of x and y.
    """

    def __init__(self, lat: float, lon: float) -> None:
        self._projection = pyproj.Proj(proj="aeqd", lat_0=lat, lon_0=lon, ellps="WGS84")

    def to_local(self, degrees: ArrayLike) -> NDArray[Any]:
        """Convert longitudes and latitudes, of shape (..., 2), to metres east and north."""
        return np.stack(self._projection(*np.moveaxis(np.asarray(degrees, dtype=float), -1, 0)), axis=-1)

    def to_earth(self, points: ArrayLike) -> NDArray[Any]:
        """Convert metres east and north, of shape (..., 2), to longitudes and latitudes."""
        east, north = np.moveaxis(np.asarray(points, dtype=float), -1, 0)
        return np.stack(self._projection(east, north, inverse=True), axis=-1)


def to_degrees(points: NDArray[Any], crs: str) -> NDArray[Any]:
    """Convert (n, 2) points in a reference system to longitude and latitude. An unknown one raises `ValueError`."""
    try:
        return np.column_stack(pyproj.Transformer.from_crs(crs, WGS84, always_xy=True).transform(*points.T))
    except pyproj.exceptions.ProjError:
        raise ValueError(f"{crs[:60]!r} is not a known reference system") from None


def bounding_box_centre(degrees: NDArray[Any]) -> tuple[float, float]:
    """Return the latitude and longitude of the centre of (longitude, latitude) rows, which may span the date line."""
    longitudes = degrees[0, 0] + (degrees[:, 0] - degrees[0, 0] + 180) % 360 - 180
    lat, lon = ((values.min() + values.max()) / 2 for values in (degrees[:, 1], longitudes))
    return round(float(lat), 7), round(float((lon + 180) % 360 - 180), 7)
