"""The names of places on a Matplotlib map, placed so that they cover no mark, no path and no other name.

Each name takes the nearest free spot around its place, with a leader line if that is some way off. A name that finds
no free spot is left out. The replay does the same in the browser, in `replay/scripts/labels.js`.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, cast

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.transforms import IdentityTransform

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.rendering import palette
from skyhaul.scenarios.world.places import Place

GAPS = (3, 7, 12, 20, 30, 44, 60)  # points from the place, in the order in which they are tried
MAX_GAP_WITHOUT_LEADER = 3  # points
CLEARANCE = 2.5  # points that are kept free around a name; more than half the width of the widest line
ANGLES = np.pi / 8 * np.array([4, 12, 0, 8, 2, 6, 14, 10, 3, 5, 13, 11, 1, 7, 15, 9])  # above the place first
MAX_LETTERS = 24
BACKING = {"boxstyle": "round,pad=0.1", "fc": "white", "ec": "none", "alpha": 0.8}


class PlaceNames(Artist):
    """The names of these places. They are placed as they are drawn, because only then is the size of the map known."""

    zorder = 5

    def __init__(self, places: Mapping[str, Place]) -> None:
        super().__init__()
        self._places = places
        self._parts: list[Artist] = []
        self.set_in_layout(False)

    def get_children(self) -> list[Artist]:
        """Return the names and the leader lines as they were last drawn."""
        return self._parts

    def draw(self, renderer: RendererBase) -> None:
        axes = cast(Axes, self.axes)
        point = cast(float, renderer.points_to_pixels(1.0))
        outlines = shapely.transform([place.shape for place in self._places.values()], axes.transData.transform)
        space = _FreeSpace(shapely.box(*axes.bbox.extents), [*outlines, *_lines_and_markers(axes, point)])
        self._parts = []
        for (name, place), outline in zip(self._places.items(), outlines):
            text = Text(text=name[:MAX_LETTERS], ha="center", va="center", bbox=BACKING, transform=IdentityTransform())
            text.set_figure(axes.figure)
            size = np.array(text.get_window_extent(renderer).size) + 2 * CLEARANCE * point
            for gap, box, leader in _spots(outline, axes.transData.transform(place.centre), size, point):
                if space.claim(box, leader):
                    text.set_position(box.centroid.coords[0])
                    self._parts.append(text)
                    if gap > MAX_GAP_WITHOUT_LEADER:
                        self._parts.append(Line2D(*leader.xy, color=palette.CARBON, linewidth=0.6))
                    break
        for part in self._parts:
            part.draw(renderer)


class _FreeSpace:
    """The part of a `frame` that is not covered by what is `drawn`, nor by names so far. All is in pixels."""

    def __init__(self, frame: shapely.Polygon, drawn: list[Any]) -> None:
        self._frame = frame
        self._drawn = shapely.STRtree(drawn)
        self._taken: list[Any] = []  # the names' boxes and leader lines

    def claim(self, box: shapely.Polygon, leader: shapely.LineString) -> bool:
        """Take the box if it is free and its leader line crosses no name or leader. Return whether it was."""
        if not self._frame.contains(box) or len(self._drawn.query(box, "intersects")):
            return False
        if shapely.intersects([[box], [leader]], self._taken).any():
            return False
        self._taken += [box, leader]
        return True


def _lines_and_markers(axes: Axes, point: float) -> Iterator[Any]:
    """Yield the shape of each line and each marker on the axes, in pixels. `point` is the pixels in a point."""
    for line in axes.lines:
        corners = axes.transData.transform(line.get_xydata())
        if line.get_marker() != "None":
            yield from shapely.buffer(shapely.points(corners), line.get_markersize() * point / 2)
        elif len(corners) > 1:
            yield shapely.LineString(corners).simplify(0.2, preserve_topology=False)


def _spots(
    outline: shapely.Polygon, centre: Array, size: Array, point: float
) -> Iterator[tuple[int, shapely.Polygon, shapely.LineString]]:
    """Yield the gap, the box and the leader line of each spot for a name of this size, from the best on."""
    directions = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
    rays = [shapely.LineString([centre, centre + outline.length * direction]) for direction in directions]
    crossings = [shapely.get_coordinates(each).tolist() for each in shapely.intersection(rays, outline.exterior)]
    reaches = [max((math.dist(centre, crossing) for crossing in each), default=0.0) for each in crossings]
    for gap in GAPS:
        for direction, reach in zip(directions, reaches):
            start = centre + reach * direction
            end = start + gap * point * direction
            middle = end + direction / np.abs(direction).max() * size / 2
            yield gap, shapely.box(*middle - size / 2, *middle + size / 2), shapely.LineString([start, end])
