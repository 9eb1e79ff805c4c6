"""Lines in space, as ribbons that face the camera and have a width in pixels."""

from typing import NamedTuple

import numpy as np
from PIL import ImageColor

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.rendering.faces import NO_FACES, VEIL, make_faces
from skyhaul.envs.rendering.lens import Lens
from skyhaul.planners.paths.path import distances_along

LINE_LAYER = 40  # so that a line on the ground lies over every marking


class Line(NamedTuple):
    """A line through `points`, which are shaped (points, 3), m. If it is `broken`, each pair of them is a line."""

    points: Array
    colour: str
    pixels: float  # its width
    opacity: float = 1.0
    broken: bool = False


def line_faces(lines: list[Line], lens: Lens) -> Array:
    """Return the faces of the lines, in their order, for this view."""
    lines = [each for each in lines if len(each.points) > 1 and each.opacity > 0]
    if not lines:
        return NO_FACES
    starts = [each.points[: -1 : 1 + each.broken] for each in lines]
    owners = np.repeat(np.arange(len(lines)), [len(each) for each in starts])
    start = np.concatenate(starts) - lens.eye
    end = np.concatenate([each.points[1 :: 1 + each.broken] for each in lines]) - lens.eye
    across = np.cross(start, end)
    across /= np.maximum(np.linalg.norm(across, axis=1, keepdims=True), 1e-12)
    across *= np.array([each.pixels for each in lines])[owners, None] / (2 * lens.focal_length)
    # A width that is proportional to the depth is constant in the picture, even if one end is behind the camera.
    start_side, end_side = across * (start @ lens.forward)[:, None], across * (end @ lens.forward)[:, None]
    start, end, start_side, end_side = _in_front(lens, start, end, start_side, end_side)
    quads = np.stack([start - start_side, end - end_side, end + end_side, start + start_side], axis=1)
    faces = make_faces(quads + lens.eye, "black", VEIL, LINE_LAYER)
    faces["colour"] = np.array([ImageColor.getrgb(each.colour) for each in lines])[owners]
    faces["opacity"] = np.array([each.opacity for each in lines])[owners]
    return faces


def _in_front(lens: Lens, start: Array, end: Array, start_side: Array, end_side: Array) -> list[Array]:
    """Return the segments and their half widths, cut off just in front of the camera. One behind it becomes a point."""
    first, last = start @ lens.forward, end @ lens.forward
    near = 1e-4 * np.abs(last - first) + 1e-9
    crossing = np.clip((near - first) / np.where(last == first, 1.0, last - first), 0, 1)
    shares = np.where(first < near, crossing, 0.0)[:, None], np.where(last < near, crossing, 1.0)[:, None]
    return [a + share * (b - a) for a, b in ((start, end), (start_side, end_side)) for share in shares]


def dashes(points: Array, period: float, count: int) -> Array:
    """Return the ends of up to `count` dashes along a line, as `Line.broken` takes them.

    They are counted from the line's end, so that they stand still while its start moves along it.
    """
    if len(points) < 2:
        return points[:0]
    lengths = distances_along(points)
    starts = np.arange(lengths[-1] % period, lengths[-1], period)[:count]
    at = np.column_stack([starts, starts + period / 2]).ravel()
    return np.column_stack([np.interp(at, lengths, axis) for axis in points.T])
