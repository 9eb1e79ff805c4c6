"""Names that stand over places and aircraft in the picture. They keep off each other, and fade in and out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.rendering.lens import Lens
from skyhaul.envs.rendering.painting import PANEL, Box, Painter

FADE_SECONDS = 0.25  # of video
MAX_LABELS = 30
MAX_WIDTH, HEIGHT = 170, 22  # points
STEMS = (12, 38, 64)  # the heights above its point at which a label may stand, points
_DEPTH_TOLERANCE = 1.1  # a point counts as seen up to this many times the depth of its pixel


class Label(NamedTuple):
    """A name for a point in the world, m. One that `shows_through` stays in view behind a building."""

    key: object  # the same in every frame
    text: str
    colour: str
    point: Array
    shows_through: bool = False
    lift: float = 0.0  # points by which it must clear the point


class Labeller:
    """Paints the labels of each frame in turn."""

    def __init__(self) -> None:
        self._shown: dict[object, tuple[float, float]] | None = None  # the opacity and the stem of each, by its key

    def paint(self, painter: Painter, labels: Sequence[Label], lens: Lens, nearness: Array, elapsed: float) -> None:
        """Paint those labels that can be seen and have room. `nearness` is 1 / depth at each pixel.

        Those that show through come first, then those that were in the last frame, and then the nearest.
        """
        earlier = self._shown or {}
        shown: dict[object, tuple[float, float]] = {}
        step = 1.0 if self._shown is None else elapsed / FADE_SECONDS
        pixels, depths = lens.project(np.reshape([each.point for each in labels], (-1, 3)))
        in_view = np.flatnonzero((depths > 0) & ((pixels >= 0) & (pixels < lens.size)).all(axis=1)).tolist()
        taken = painter.panels
        for index in sorted(
            in_view, key=lambda i: (not labels[i].shows_through, labels[i].key not in earlier, depths[i])
        ):
            label, (column, row) = labels[index], pixels[index]
            opacity, stem = earlier.get(label.key, (0.0, STEMS[0]))
            is_seen = label.shows_through or depths[index] * nearness[int(row), int(column)] < _DEPTH_TOLERANCE
            if not (opacity or (is_seen and len(shown) < MAX_LABELS)):
                continue
            x, y = column / painter.scale, row / painter.scale - label.lift
            text = "".join(painter.lines(label.text, 13, MAX_WIDTH))
            width = painter.text_width(text, 13) + 28
            boxes = {each: _box(painter, x, y - each, width) for each in (stem, *STEMS)}
            free = [each for each, box in boxes.items() if box[1] > 0 and not any(overlap(box, b) for b in taken)]
            if free and (opacity := min(opacity + (step if is_seen else -step), 1.0)) > 0:
                shown[label.key] = opacity, free[0]
                taken.append(boxes[free[0]])
                _paint_label(painter, boxes[free[0]], x, y, text, label.colour, opacity)
        self._shown = shown


def _box(painter: Painter, x: float, bottom: float, width: float) -> Box:
    left = min(max(x - width / 2, 0.0), painter.width - width)
    return left, bottom - HEIGHT, left + width, bottom


def overlap(a: Box, b: Box) -> bool:
    return a[0] < b[2] + 2 and b[0] < a[2] + 2 and a[1] < b[3] + 2 and b[1] < a[3] + 2


def _paint_label(painter: Painter, box: Box, x: float, y: float, text: str, colour: str, opacity: float) -> None:
    middle = (box[1] + box[3]) / 2
    painter.shape((x - 0.5, box[3], x + 0.5, y), PANEL, 0, 0.7 * opacity)
    painter.shape(box, PANEL, HEIGHT / 2, 0.8 * opacity)
    painter.dot(box[0] + 11, middle, 4.5, colour, opacity)
    painter.text(box[0] + 20, middle, text, 13, opacity=opacity)
