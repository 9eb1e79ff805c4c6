"""Pointers towards things that are near but out of the picture, each with its name and distance."""

import math
from collections.abc import Sequence

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.rendering.labels import HEIGHT, MAX_WIDTH, Label, overlap
from skyhaul.envs.rendering.lens import Lens
from skyhaul.envs.rendering.painting import PANEL, Painter
from skyhaul.envs.rendering.story import metres

MAX_POINTERS = 8
EDGE_SHARES = np.arange(0.92, 0.1, -0.1)  # of the way from the middle to the edge, where a pointer may stand
_ARROW = np.array([8, -6 + 5.5j, -3, -6 - 5.5j])  # points, heading right


def paint_pointers(painter: Painter, labels: Sequence[Label], position: Array, lens: Lens) -> None:
    """Paint a pointer for the first labels whose points are out of view. Distances are from `position`, m."""
    for label in labels[:MAX_POINTERS]:
        pixel, depth = lens.project(label.point)
        if depth > 0 and ((pixel >= 0) & (pixel < lens.size)).all():
            continue
        right, down = (lens.axes[:2] @ (label.point - lens.eye)).tolist()
        distance = math.dist(label.point, position)
        text = "".join(painter.lines(label.text, 13, MAX_WIDTH / 2)) + f" {metres(distance)}"
        half_width = (painter.text_width(text, 13) + 36) / 2
        to_edge = 1 / max(abs(right) / (painter.width / 2 - half_width), abs(down) / (painter.height / 2), 1e-12)
        for share in EDGE_SHARES:
            x, y = painter.width / 2 + share * to_edge * right, painter.height / 2 + share * to_edge * down
            box = (x - half_width, y - HEIGHT / 2, x + half_width, y + HEIGHT / 2)
            if not any(overlap(box, each) for each in painter.panels):
                painter.panels.append(box)
                painter.shape(box, PANEL, HEIGHT / 2, 0.8)
                painter.text(box[0] + 27, y, text, 13)
                with painter.drawing((box[0] + 4, y - 10, box[0] + 24, y + 10)) as (draw, scale):
                    arrow = _ARROW * np.exp(1j * math.atan2(down, right)) + 10 + 10j
                    draw.polygon([(scale * each.real, scale * each.imag) for each in arrow], label.colour)
                break
