"""The page's data on the terrain: a grid of bounded size, which is finest where the vehicles flew."""

import base64
from typing import Any

import numpy as np

from skyhaul.dynamics.kernel import Array
from skyhaul.envs.rendering import hillshade, palette
from skyhaul.envs.rendering.relief import SLOPE_CONTRAST
from skyhaul.runs.sampling import length_digits, rounded
from skyhaul.scenarios.world.world import World

MIN_FINE_CELLS, MAX_FINE_CELLS = 48, 208  # along each side of the area of the flights
COARSE_CELLS = 24  # at most, on each side of that area
AREA_MARGIN = 0.15  # of the longer side of the flights' box
HEIGHT_STEPS = 2**16 - 1


def terrain_data(world: World, points: Array) -> dict[str, Any]:
    """Return the terrain, in most detail round these points, which are rows of x and y, m.

    `xs` and `ys` are the grid's lines. `heights` is Base64 of two bytes a node, the low one first, by row from the
    south. A node's z is `low` plus `step` times that number.
    """
    assert world.terrain
    low, high = np.reshape(world.bounds, (2, 2))
    margin = AREA_MARGIN * max(np.ptp(points, axis=0).max(), 0.05 * (high - low).max())
    first, last = (points.min(axis=0) - margin).clip(low, high), (points.max(axis=0) + margin).clip(low, high)
    digits = length_digits(world) + 1
    axes = zip(low, first, last, high, world.terrain.corner, world.terrain.spacing)
    xs, ys = (np.unique(_grid_lines(*each).round(digits)) for each in axes)
    heights = world.ground(np.stack(np.meshgrid(xs, ys), axis=-1))
    step = max(np.ptp(heights), 1e-3) / HEIGHT_STEPS
    numbers = np.round((heights - heights.min()) / step).astype("<u2")
    return {
        "xs": rounded(xs, digits),
        "ys": rounded(ys, digits),
        "low": heights.min(),
        "step": step,
        "heights": base64.b64encode(numbers.tobytes()).decode(),
        "style": {
            "tints": palette.HEIGHT_TINTS,
            "minTintedRise": hillshade.MIN_TINTED_RISE,
            "sun": hillshade.MAP_SUN,
            "shadeShare": hillshade.SHADE_SHARE,
            "slopeContrast": SLOPE_CONTRAST,
            "contour": palette.CONTOUR,
            "contourLabel": palette.CONTOUR_LABEL,
        },
    }


def _grid_lines(low: float, first: float, last: float, high: float, corner: float, spacing: float) -> Array:
    """Return the lines along one axis, m. From `first` to `last` they are the terrain's own, as far as they can be."""
    length = max(last - first, 1e-3 * (high - low))
    if length > MAX_FINE_CELLS * spacing:
        spacing = length / MAX_FINE_CELLS
    else:
        spacing /= np.ceil(MIN_FINE_CELLS * spacing / length)
    fine = corner + spacing * np.arange(np.floor((first - corner) / spacing), np.ceil((last - corner) / spacing) + 1)
    lines = [fine]
    for start, end in ((fine[0], low), (fine[-1], high)):
        cells = abs(end - start) / spacing
        # The cells widen steadily towards the bounds.
        steps = np.arange(1, min(np.ceil(cells), COARSE_CELLS) + 1)
        offsets = steps + max(cells - COARSE_CELLS, 0.0) * (steps / COARSE_CELLS) ** 2
        lines.append(start + np.copysign(spacing, end - start) * offsets)
    inner = np.concatenate(lines)
    return np.concatenate([[low, high], inner[(inner > low + spacing / 4) & (inner < high - spacing / 4)]])
