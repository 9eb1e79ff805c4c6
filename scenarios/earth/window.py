"""The part of the Earth that a scenario needs, so that a large map file is read only there."""

from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely
from numpy.typing import ArrayLike

from skyhaul.scenarios.earth.frame import WGS84, LocalFrame
from skyhaul.scenarios.world.geometry import Bounds

MARGIN = 200.0  # m round the bounds, for rounded bounding boxes and for differences between datums
EDGE_STEP = 1000.0  # m between the points at which an edge of the bounds is projected


class Window(NamedTuple):
    """A rectangle in longitude and latitude, or in the x and y of a map file's own reference system."""

    west: float
    south: float
    east: float
    north: float

    def overlaps(self, boxes: ArrayLike) -> Any:
        """Return whether boxes of shape (..., 4) touch the window. A box of NaN does, so that it is not lost unseen."""
        west, south, east, north = np.asarray(boxes).T
        return ~((west > self.east) | (east < self.west) | (south > self.north) | (north < self.south))


def window_around(bounds: Bounds, frame: LocalFrame) -> Window | None:
    """Return a window in degrees that holds the bounds, or None if they hold a pole."""
    area = shapely.box(*bounds).envelope.buffer(MARGIN, join_style="mitre")
    if area.is_empty or shapely.intersects_xy(area, *frame.to_local([(0, 90), (0, -90)]).T).any():
        return None
    degrees = frame.to_earth(shapely.get_coordinates(area.segmentize(EDGE_STEP)))
    west, south = degrees.min(axis=0).tolist()
    east, north = degrees.max(axis=0).tolist()
    if east - west > 180:  # the bounds cross the antimeridian
        return Window(-360, south, 360, north)
    return Window(west, south, east, north)


def project_window(window: Window | None, crs: str | None) -> Window | None:
    """Return a window in degrees as one in a reference system, or None if it has no safe equal there."""
    if window is None or crs is None:
        return window
    try:
        if pyproj.CRS(crs).equals(WGS84, ignore_axis_order=True):
            return window
        box = Window(*pyproj.Transformer.from_crs(WGS84, crs, always_xy=True).transform_bounds(*window))
    except pyproj.exceptions.ProjError:
        return None
    is_usable = np.isfinite(box).all() and box.west < box.east and window.east - window.west <= 180
    return box if is_usable else None
