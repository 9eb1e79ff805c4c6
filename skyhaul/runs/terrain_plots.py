"""The parts of `map.png` that show heights: the relief with its contours, and the height profiles."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.hillshade import heights_on_map, shaded_relief
from skyhaul.runs.height_profiles import HeightProfile
from skyhaul.scenarios.world.world import World

RELIEF_PIXELS, CONTOUR_NODES = 800, 240  # along the map's longer side
MAX_CONTOURS = 20  # levels
MAX_CONTOUR_LABELS = 40
LABEL_POSITIONS = np.array([0.5, 0.3, 0.7, 0.15, 0.85])  # along a contour, that are tried in turn
MIN_LABEL_GAP = 0.07  # of the map's longer side
MIN_LABELLED_SHARE = 0.12  # of the map's longer side: the least extent of a contour that is labelled
MAX_ROUGHNESS = 45.0  # the length of all contours, in the map's longer side, beyond which they are spaced more widely
MIN_STOP_SHARE = 0.009  # of a profile's length, that each letter of a stop's name needs
MAX_STOP_LETTERS = 14


def altitude_label(world: World) -> str:
    """Return what pictures call z plus the world's datum, which is how they give every height of the ground."""
    return "above the sea (m)" if world.datum else "z (m)"


def draw_relief(axes: Axes, world: World, labelled: bool) -> None:
    """Draw the shaded terrain and its contours under all else. If `labelled`, the bold contours have their heights."""
    x_min, y_min, x_max, y_max = world.bounds
    side = max(x_max - x_min, y_max - y_min)

    def size(longer: int) -> tuple[int, int]:
        return max(round(longer * (x_max - x_min) / side), 2), max(round(longer * (y_max - y_min) / side), 2)

    relief = shaded_relief(world, world.bounds, size(RELIEF_PIXELS))
    axes.imshow(relief, extent=(x_min, x_max, y_min, y_max), interpolation="bilinear", zorder=-2)
    xs, ys, heights = heights_on_map(world, world.bounds, size(CONTOUR_NODES))
    altitudes = heights + world.datum
    # By the coarea formula, the length of all contours is the integral of the slope divided by their interval.
    min_interval = np.hypot(*np.gradient(altitudes)).sum() / CONTOUR_NODES / MAX_ROUGHNESS
    count = int(np.clip(np.ptp(altitudes) / max(min_interval, 1e-9), 4, MAX_CONTOURS))
    levels = np.asarray(MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(altitudes.min(), altitudes.max()))
    interval = levels[1] - levels[0]
    levels = levels[(levels > altitudes.min()) & (levels < altitudes.max())]
    if np.ptp(altitudes) < 1e-3 or not len(levels):
        return
    is_bold = (np.round(levels / interval) % 2 == 0) | (len(levels) < 4)
    widths = np.where(is_bold, 0.7, 0.35)
    style: dict[str, Any] = {"colors": palette.CONTOUR, "linestyles": "solid", "alpha": 0.8, "zorder": -1}
    contours = axes.contour(xs, ys, altitudes, levels, linewidths=widths, **style)
    if labelled:
        lines = [line for bold, level in zip(is_bold, contours.allsegs) if bold for line in level if len(line)]
        lines = [line for line in lines if np.ptp(line, axis=0).max() > MIN_LABELLED_SHARE * side]
        spots: list[Any] = []
        for line in sorted(lines, key=len, reverse=True)[:MAX_CONTOUR_LABELS]:
            options = line[(len(line) * LABEL_POSITIONS).astype(int)]
            spots += [each for each in options if all(math.dist(each, spot) > MIN_LABEL_GAP * side for spot in spots)][
                :1
            ]
        if spots:
            texts = axes.clabel(contours, levels[is_bold], fmt="%g", fontsize=7, manual=spots, inline_spacing=2)
            for text in texts:
                text.set(color=palette.CONTOUR_LABEL, alpha=1.0, zorder=-1)
        label = f"contours,\nevery {interval:g} m" + ("\nabove the sea" if world.datum else "")
        axes.plot([], [], color=palette.CONTOUR, linewidth=0.7, label=label)


def draw_profile(
    axes: Axes, world: World, profile: HeightProfile, name: str, colour: str, plan: dict[str, Any]
) -> None:
    """Draw the height profile of the vehicle of this name and colour. `plan` is the style of the planned line."""
    distances = profile.distances
    ground, surface, planned = (each + world.datum for each in (profile.ground, profile.surface, profile.planned))
    flown = planned if profile.flown is None else profile.flown + world.datum
    top = max(flown.max(), planned.max(), surface.max())
    span = max(top - ground.min(), 1.0)
    bottom = ground.min() - 0.08 * span
    axes.fill_between(distances, bottom, ground, color=palette.EARTH, linewidth=0, label="ground")
    axes.plot(distances, ground, color=palette.CONTOUR, linewidth=0.7)
    if (surface > ground).any():
        style: dict[str, Any] = {"color": palette.ROOF, "linewidth": 0.5, "label": "building"}
        axes.fill_between(distances, ground, surface, where=surface > ground, **style)
    if world.ceiling:
        axes.plot(distances, ground + world.ceiling, color=palette.NO_FLY, linewidth=1, label="ceiling")
        top = max(top, min(ground.max() + world.ceiling, top + 2 * span))  # one that is far above is left out of view
    axes.plot(distances, planned, **plan)
    if profile.flown is not None:
        axes.plot(distances, flown, color=colour, linewidth=1.8, label="flown", clip_on=False)
    _name_stops(axes, profile)
    axes.set(xlim=(0, max(distances[-1], 1.0)), ylim=(bottom, top + 0.06 * (top - bottom)))
    axes.set(xlabel=f"distance that {name[:20]} covers (m)", ylabel=altitude_label(world))


def _name_stops(axes: Axes, profile: HeightProfile) -> None:
    """Mark the stops along the top of a profile, and name those that there is room for."""
    length, free_from = max(profile.distances[-1], 1.0), -np.inf
    ticks, names = [], []
    for distance, name in profile.stops:
        reach = MIN_STOP_SHARE * length * (len(name[:MAX_STOP_LETTERS]) + 1) / 2 if name else 0.0
        if name and distance - reach > free_from:
            ticks.append(distance)
            names.append(name[:MAX_STOP_LETTERS])
            free_from = distance + reach
            axes.axvline(distance, color=palette.LOW_ROOF, linewidth=0.6, zorder=0)
    top = axes.secondary_xaxis("top")
    top.set_xticks(ticks, names, fontsize=8)
    top.spines["top"].set_visible(False)
