"""Generate terrain with NumPy, and fly over it. This is the ground of the built-in mission `mountain`.

It writes `terrain.yaml`, whose lines go under `world` in a scenario file.
"""

from itertools import pairwise
from pathlib import Path

import numpy as np

import skyhaul

BOUNDS = (-900, -660, 900, 660)  # m
SPACING = 20  # m between nodes
TERRACES = ((-600, -370, 150, 0), (580, 330, 50, 300))  # x, y, radius and z of the village's and the hut's, m
RIDGE = ((-260, 600), (-170, 240), (-50, -10))  # the crest, from the range in the north to its end, m
PEAKS = ((-680, 560, 330, 520), (240, 640, 330, 400), (880, 620, 240, 340), (760, -520, 260, 480))  # x, y, rise, reach
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def smooth_step(share):
    share = np.clip(share, 0, 1)
    return share**2 * (3 - 2 * share)


def flank(share):
    """Return the share of a hill's height that is left at a share of the way from its top to its foot."""
    return np.maximum(1 - share, 0) ** 1.5


def distance_to_crest(x, y):
    crest = np.concatenate([np.linspace(start, end, 40) for start, end in pairwise(RIDGE)])
    return np.hypot(x[..., None] - crest[:, 0], y[..., None] - crest[:, 1]).min(axis=-1)


def crags(x, y):
    """Return sharp-crested waves in many directions, with a mean of about 0, m."""
    total = 0.0
    for index in range(18):
        length, angle = 700 * 0.87**index, index * GOLDEN_ANGLE
        along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
        phase = np.pi * along / length + np.sin(2 * across / length + index) + index**2
        total = total + 0.07 * length * (2 / np.pi - np.abs(np.sin(phase)))
    return total


def mountain_heights():
    """Return z at each node in whole metres, with rows from south to north."""
    west, south, east, north = BOUNDS
    x, y = np.meshgrid(np.arange(west, east + 1, SPACING), np.arange(south, north + 1, SPACING))
    valley = 340 * smooth_step((0.8 * x + 0.6 * y + 750) / 1800)
    bent_x, bent_y = x + 0.9 * crags(y, x), y + 0.9 * crags(-x, y)  # which gives the hills spurs and gullies
    hills = 340 * flank(distance_to_crest(bent_x, bent_y) / 400)
    for peak_x, peak_y, rise, reach in PEAKS:
        hills = np.hypot(hills, rise * flank(np.hypot(bent_x - peak_x, bent_y - peak_y) / reach))
    z = valley + hills + crags(x, y) * (0.15 + 0.4 * smooth_step(hills / 200))
    for centre_x, centre_y, radius, level in TERRACES:
        z = level + (z - level) * smooth_step((np.hypot(x - centre_x, y - centre_y) - radius) / 130)
    return z.round().astype(int)


if __name__ == "__main__":
    heights = mountain_heights().tolist()
    rows = [f"      - [{','.join(map(str, row))}]" for row in heights]
    Path("terrain.yaml").write_text("\n".join(["  terrain:", f"    bounds: {list(BOUNDS)}", "    heights:", *rows, ""]))

    flight = skyhaul.fly(
        {
            "version": 1,
            "world": {"bounds": BOUNDS, "terrain": {"bounds": BOUNDS, "heights": heights}},
            "places": {"village": {"at": [-600, -370], "radius": 20}, "hut": {"at": [580, 330], "radius": 20}},
            "vehicles": [{"name": "quad", "start": "village", "end": "hut"}],
        }
    )
    print(f"climbed {flight.report['vehicles']['quad']['climb']:.0f} m; outcome: {flight.report['reason']}")
