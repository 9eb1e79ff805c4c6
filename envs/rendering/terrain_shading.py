"""The colours of a run of pixels that show the terrain. The arguments are named as in `shading`.

Each pixel's point comes from its depth, and its light and its slope from `Relief.light_map`. So the hills look smooth,
and have the same detail however coarse their mesh is.
"""

import math

import numpy as np

from skyhaul.dynamics import vectors as vec
from skyhaul.dynamics.kernel import Array, Record, large_kernel, lean_kernel
from skyhaul.dynamics.lanes import local_copy
from skyhaul.dynamics.vectors import Vector, clip
from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.relief import LIGHT_CHANNELS
from skyhaul.envs.rendering.shading import (
    STRIDE,
    fill_between,
    footprint_at,
    lit,
    mix,
    mottling_at,
    noise_at,
    patterned_ground,
    ray_through,
)
from skyhaul.envs.rendering.sunlight import sunlight_on_ground

UPLAND, ROCK, SNOW = (palette.as_numbers(colour) for colour in (palette.UPLAND, palette.ROCK, palette.SNOW))
ROCK_SLOPE = 0.8  # the rise in a metre, from which the ground is bare
ROCK_BLEND = 0.14  # the further rise over which it becomes so
GRAIN_TEXELS = 26.0  # of the noise, in a spacing of the ground's grid
SNOW_BLEND = 150.0  # m of height over which the snow closes
MIN_GRAZING = 0.02  # the least sine of the angle between a ray and the ground, in a pixel's footprint
_SUN, _SKY, _EAST, _NORTH, _MOTTLING, _GRAIN, _UNSHADED = range(LIGHT_CHANNELS + 3)  # the rows of `scratch`
SCRATCH_ROWS = LIGHT_CHANNELS + 3


@lean_kernel
def _point_at(view: Record, x: float, y: float, nearness: float) -> Vector:
    return vec.add(vec.vector(view.eye), vec.scale(ray_through(view, x, y), 1 / nearness))


@lean_kernel
def _read_light_map(view: Record, light: Array, point: Vector, scratch: Array, at: int) -> None:
    x = clip((point[0] - view.light_origin[0]) / view.light_texel, 0.0, light.shape[1] - 1.001)
    y = clip((point[1] - view.light_origin[1]) / view.light_texel, 0.0, light.shape[0] - 1.001)
    column, row = np.uint32(x), np.uint32(y)
    east, north = x - column, y - row
    for channel in range(LIGHT_CHANNELS):
        below = light[row, column, channel] * (1 - east) + light[row, column + 1, channel] * east
        above = light[row + 1, column, channel] * (1 - east) + light[row + 1, column + 1, channel] * east
        scratch[channel, at] = below + (above - below) * north


@lean_kernel
def _grain_at(view: Record, noise: Array, point: Vector) -> float:
    """Return the fine noise of rock. It changes with z too, so that it is not stretched on a cliff."""
    x, y, z = vec.scale(point, GRAIN_TEXELS / view.grid)
    return noise_at(noise, x + 0.9 * z, y - 1.3 * z)


@lean_kernel
def _look_up_run(view: Record, maps: tuple[Array, ...], x: float, y: float, nearness: Array, scratch: Array) -> None:
    """Fill the rows of `scratch` from the maps. At the edge of a building's shadow, that is read at every pixel."""
    grids, _, shade, noise, light = maps
    unshaded = scratch[_UNSHADED]
    at, known = 0, -1
    while known < len(nearness) - 1:
        point = _point_at(view, x + at, y, nearness[at])
        _read_light_map(view, light, point, scratch, at)
        scratch[_MOTTLING, at] = mottling_at(view, noise, point)
        scratch[_GRAIN, at] = _grain_at(view, noise, point)
        unshaded[at] = sunlight_on_ground(grids[0], shade, point)
        if at - known > 1:
            for row in range(SCRATCH_ROWS):
                fill_between(scratch[row], known, at - known)
            if unshaded[at] != unshaded[known]:
                for each in range(known + 1, at):
                    unshaded[each] = sunlight_on_ground(grids[0], shade, _point_at(view, x + each, y, nearness[each]))
        known, at = at, min(at + STRIDE, len(nearness) - 1)


@lean_kernel
def _cover(view: Record, lowland: Vector, z: float, slope: float, mottling: float, grain: float) -> Vector:
    """Return the colour of what covers the ground: grass that dries with height, snow, or rock where it is steep."""
    grass = mix(lowland, UPLAND, clip((z - view.lowland) / (view.upland - view.lowland), 0.0, 1.0))
    ragged = 0.7 * mottling + 0.7 * grain  # which frays the edges of the snow and of the rock
    grass = vec.scale(grass, 1 + 0.025 * grain)
    soft = mix(grass, SNOW, clip((z - view.snow_line) / SNOW_BLEND + 0.4 * ragged, 0.0, 1.0))
    bareness = (slope * (1 + 0.16 * ragged) - ROCK_SLOPE) / ROCK_BLEND
    return mix(soft, vec.scale(ROCK, 1 + 0.1 * grain), clip(bareness, 0.0, 1.0))


@large_kernel
def shade_terrain(
    shared_view: Record, maps: tuple[Array, ...], lowland: Vector, x: float, y: float, nearness: Array, scratch: Array,
    out: Array,
) -> None:  # fmt: skip
    """Shade terrain whose lowest ground has the colour `lowland`. `nearness` is 1 / depth at each pixel."""
    view = local_copy(shared_view)
    _look_up_run(view, maps, x, y, nearness, scratch)
    sun, sky, east, north = scratch[_SUN], scratch[_SKY], scratch[_EAST], scratch[_NORTH]
    mottling, grain, unshaded = scratch[_MOTTLING], scratch[_GRAIN], scratch[_UNSHADED]
    for at in range(len(out)):
        depth = 1 / np.float64(nearness[at])
        ray = vec.scale(ray_through(view, x + np.int32(at), y), depth)
        normal = (-east[at], -north[at], 1.0)
        plane = vec.scale(normal, 1 / min(vec.dot(normal, ray), -MIN_GRAZING * depth))
        per_column, per_row = vec.dot(plane, vec.vector(view.right)), vec.dot(plane, vec.vector(view.down))
        point, footprint = vec.add(vec.vector(view.eye), ray), footprint_at(view, ray, depth, per_column, per_row)
        slope = math.sqrt(east[at] * east[at] + north[at] * north[at])
        pixel = (footprint[0] + footprint[1]) / view.grid  # the noise fades where it would flicker
        colour = _cover(view, lowland, point[2], slope, mottling[at] / (1 + pixel / 2), grain[at] / (1 + 6 * pixel))
        colour = patterned_ground(view, colour, point, footprint, mottling[at])
        out[at] = lit(view, colour, depth, sky[at], sun[at] * unshaded[at])
