"""The colours of a run of pixels in one row, which all show the sky or all one face, in the sunlight and the haze.

The shadows and the noise change slowly and are read from tables, so they are looked up at every few pixels. All else is
arithmetic on each pixel, in loops that the compiler turns into vector instructions. Patterns are averaged over a
pixel's footprint, so that they neither flicker nor form moiré in the distance.

`view` is a `VIEW` record, `seen` a `SEEN_FACE` record, and `maps` has the fields of `Maps`. A run's first pixel is at
(`x`, `y`). Its colours go into `out`, and `scratch` has rows that are longer than it by `SKY_STRIDE`.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from skyhaul.dynamics import vectors as vec
from skyhaul.dynamics.kernel import Array, Record, large_kernel, lean_kernel, record_type
from skyhaul.dynamics.lanes import local_copy
from skyhaul.dynamics.vectors import Vector, clip
from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.faces import GROUND, HATCHED, MARKING, WALL
from skyhaul.envs.rendering.sunlight import sunlight_at, sunlight_on_ground

VIEW = record_type(
    eye=3,  # m
    # The ray through the point (x, y) of the picture is corner + x right + y down. Its depth is 1.
    corner=3,
    right=3,
    down=3,
    haze_start=1,  # the depth at which the haze begins, m
    haze_length=1,  # the further depth at which it is a half, m
    grid=1,  # the spacing of the ground's lines, m. Every tenth is bolder
    bounds=4,  # of the world, outside which the ground is paler
    # The rest is only for terrain.
    light_origin=2,  # x and y of the first node of the light map, m
    light_texel=1,  # the distance between its nodes, m
    lowland=1,  # z of the lowest ground, m
    upland=1,  # z from which the grass is all dry, m
    snow_line=1,  # z, m
)

SKY, HORIZON, GLASS = (palette.as_numbers(colour) for colour in (palette.ZENITH, palette.HORIZON, palette.GLASS))
CLOUD = (252.0, 252.0, 250.0)  # which is also the colour of the ground's lines
SKYLIGHT = (0.60, 0.64, 0.72)  # on a level face in the shade, as a factor on its red, green and blue
SUNLIGHT = (0.54, 0.48, 0.37)  # what the sun adds on a face that is square to it
STOREY, BAY = 3.4, 3.6  # m, from one window to the next above it and beside it
EDGE_PIXELS = 1.2  # the width of the dark line round a wall
STRIDE, SKY_STRIDE = 4, 8  # pixels from one look into the tables to the next
NOISE_SIZE = 256  # texels, and a power of 2


class Maps(NamedTuple):
    """The arrays that shading reads: those of a `ShadowMap`, `noise_tile`, and `Relief.light_map`."""

    grid: Array
    heights: Array
    shade: Array
    noise: Array
    light: Array


@functools.cache
def noise_tile() -> Array:
    """Return smooth fractal noise with a standard deviation of 1, which repeats without a seam."""
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(NOISE_SIZE, 1 / NOISE_SIZE)] * 2))
    spectrum = np.exp(-((frequency / 48) ** 2)) / (frequency + 3) ** 1.8 * (frequency > 0)
    white = np.random.default_rng(0).normal(size=frequency.shape)
    noise = np.fft.ifft2(np.fft.fft2(white) * spectrum).real
    return (noise / noise.std()).astype(np.float32)


@lean_kernel
def noise_at(noise: Array, x: float, y: float) -> float:
    column, row = math.floor(x), math.floor(y)
    east, north = x - column, y - row
    last = NOISE_SIZE - 1
    below = noise[row & last, column & last] * (1 - east) + noise[row & last, (column + 1) & last] * east
    above = noise[(row + 1) & last, column & last] * (1 - east) + noise[(row + 1) & last, (column + 1) & last] * east
    return below * (1 - north) + above * north


@lean_kernel
def mottling_at(view: Record, noise: Array, point: Vector) -> float:
    """Return the noise that mottles the ground at a point."""
    return noise_at(noise, 1.5 * point[0] / view.grid, 1.5 * point[1] / view.grid)


@lean_kernel
def stripes(position: float, footprint: float, share: float) -> float:
    """Return how much of a footprint lies on stripes of this `share` of the period, centred on each whole number."""
    low, high = position + (share - footprint) / 2, position + (share + footprint) / 2
    first, last = np.floor(low), np.floor(high)
    return ((last - first) * share + min(high - last, share) - min(low - first, share)) / footprint


@lean_kernel
def mix(first: Vector, second: Vector, share: float) -> Vector:
    return vec.add(first, vec.scale(vec.subtract(second, first), share))


@lean_kernel
def pack(colour: Vector, sun_share: float) -> Any:
    """Return red, green, blue and the share of their brightness that is the sun's, as four bytes of one number."""
    red, green, blue = np.int32(min(colour[0], 255)), np.int32(min(colour[1], 255)), np.int32(min(colour[2], 255))
    return red | green << 8 | blue << 16 | np.int32(255 * sun_share) << 24


@lean_kernel
def ray_through(view: Record, x: float, y: float) -> Vector:
    across = vec.add(vec.scale(vec.vector(view.right), x), vec.scale(vec.vector(view.down), y))
    return vec.add(vec.vector(view.corner), across)


@lean_kernel
def fill_between(values: Array, start: int, stride: int) -> None:
    """Interpolate between the values at `start` and a `stride` further."""
    first, step = values[start], (values[start + stride] - values[start]) / stride
    for offset in range(1, stride):
        values[np.uint64(start + offset)] = first + step * offset


@large_kernel
def shade_sky(shared_view: Record, noise: Array, x: float, y: float, scratch: Array, out: Array) -> None:
    """Shade the sky, which deepens upwards and has a layer of thin cloud."""
    view, clouds = local_copy(shared_view), scratch[0]
    for at in range(0, len(out) + SKY_STRIDE, SKY_STRIDE):
        east, north, up = ray_through(view, x + at, y)
        reach = 22 / (max(up, 0.0) + 0.08)
        clouds[at] = noise_at(noise, east * reach, north * reach)
        if at:
            fill_between(clouds, at - SKY_STRIDE, SKY_STRIDE)
    for at in range(len(out)):
        east, north, up = ray_through(view, x + np.int32(at), y)
        rise, level = max(up, 0.0), np.sqrt(east * east + north * north)
        blue = rise / (rise + 0.22 * level)
        cloud = clip(0.5 * clouds[at] - 0.1, 0.0, 1.0)
        out[at] = pack(mix(mix(HORIZON, SKY, blue), CLOUD, cloud * (2 - cloud) * min(1.2 * blue, 0.75)), 0.0)


@lean_kernel
def patterned_ground(view: Record, colour: Vector, point: Vector, footprint: Vector, noise: float) -> Vector:
    """Return the ground's colour. Inside the bounds it has the grid, and outside it is paler."""
    x, y = point[0] / view.grid, point[1] / view.grid
    width, depth = footprint[0] / view.grid, footprint[1] / view.grid
    patches = noise / (1 + 0.5 * (width + depth))
    dryness = 0.17 * patches * (colour[1] - colour[0])  # which turns grass yellow, and leaves a grey floor grey
    colour = vec.add(vec.scale(colour, 1 + 0.03 * patches), (dryness, 0.0, 0.0))
    fine = max(stripes(x, width, 0.014), stripes(y, depth, 0.014))
    bold = max(stripes(x / 10, width / 10, 0.005), stripes(y / 10, depth / 10, 0.005))
    inset = min(
        point[0] - view.bounds[0], view.bounds[2] - point[0], point[1] - view.bounds[1], view.bounds[3] - point[1]
    )
    return mix(colour, CLOUD, max(0.3 * fine, 0.45 * bold) if inset > 0 else 0.1)


@lean_kernel
def _wall(seen: Record, point: Vector, footprint: Vector) -> Vector:
    """Return a wall's colour. It darkens towards its foot, and has a dark edge. One of two storeys has windows."""
    length, height = seen.size[0], seen.size[1]
    along = abs((point[0] - seen.origin[0]) * seen.normal[1] - (point[1] - seen.origin[1]) * seen.normal[0])
    up = point[2] - seen.origin[2]
    width = footprint[0] * abs(seen.normal[1]) + footprint[1] * abs(seen.normal[0])
    bay, storey = max(np.floor(length / BAY), 1.0) / length, max(np.rint(height / STOREY), 1.0) / height
    glass = stripes(along * bay + 0.5, width * bay, 0.56) * stripes(up * storey + 0.5, footprint[2] * storey, 0.46)
    has_windows = (height > 1.7 * STOREY) & (length > BAY)
    colour = mix(vec.vector(seen.colour), GLASS, 0.62 * glass if has_windows else 0.0)
    to_edge = min(min(along, length - along) / width, (height - up) / footprint[2])  # pixels
    edge = clip(EDGE_PIXELS + 0.5 - to_edge, 0.0, 1.0) * min(length / width / 12, 1.0)
    return vec.scale(colour, (1 - 0.4 * edge) * (0.84 + 0.16 * min(3 * up / height, 1.0)))


@lean_kernel
def haze_at(view: Record, depth: float) -> float:
    """Return the share of a point's colour that is the horizon's."""
    beyond = max(depth - view.haze_start, 0.0)
    return beyond / (beyond + view.haze_length)


@lean_kernel
def _locate(view: Record, seen: Record, x: float, y: float) -> tuple[float, Vector, Vector]:
    """Return a face's depth at a pixel, the point there, and the pixel's extent along each axis of the world, m."""
    depth = 1 / max(seen.plane[0] * x + seen.plane[1] * y + seen.plane[2], 1e-9)
    ray = vec.scale(ray_through(view, x, y), depth)
    return depth, vec.add(vec.vector(view.eye), ray), footprint_at(view, ray, depth, seen.plane[0], seen.plane[1])


@lean_kernel
def footprint_at(view: Record, ray: Vector, depth: float, per_column: float, per_row: float) -> Vector:
    """Return a pixel's extent along each axis, m, at the end of a `ray` on a plane whose 1 / depth changes so fast."""
    rightward = vec.subtract(vec.vector(view.right), vec.scale(ray, per_column))
    downward = vec.subtract(vec.vector(view.down), vec.scale(ray, per_row))
    return (
        depth * (abs(rightward[0]) + abs(downward[0])) + 1e-6,
        depth * (abs(rightward[1]) + abs(downward[1])) + 1e-6,
        depth * (abs(rightward[2]) + abs(downward[2])) + 1e-6,
    )


@lean_kernel
def _look_up(view: Record, maps: tuple[Array, ...], seen: Record, x: float, y: float) -> tuple[float, float]:
    """Return the share of the sunlight that reaches a face at a pixel, and for the ground, the noise there."""
    grids, heights, shade, noise, _ = maps
    point = _locate(view, seen, x, y)[1]
    if seen.material == GROUND or seen.material == MARKING or seen.material == HATCHED:
        return sunlight_on_ground(grids[0], shade, point), mottling_at(view, noise, point)
    return sunlight_at(grids[0], heights, point, vec.vector(seen.normal)) if seen.sunlight else 0.0, 0.0


@lean_kernel
def _look_up_run(
    view: Record, maps: tuple[Array, ...], seen: Record, x: float, y: float, scratch: Array, count: int
) -> None:
    """Put the results of `_look_up` for so many pixels into `scratch`. At the edge of a shadow it takes every pixel."""
    light, noise = scratch[0], scratch[1]
    at, known, stride = 0, -1, STRIDE
    while known < count - 1:
        light[at], noise[at] = _look_up(view, maps, seen, x + at, y)
        if at - known > 1 and light[at] != light[known]:
            at, stride = known + 1, 1
            continue
        if at - known > 1:
            fill_between(light, known, at - known)
            fill_between(noise, known, at - known)
        elif at and light[at] == light[known]:
            stride = STRIDE
        known, at = at, min(at + stride, count - 1)


@lean_kernel
def _lit_face(view: Record, seen: Record, colour: Vector, depth: float, light: float) -> int:
    """Return the packed colour of a face that so much of the sunlight reaches."""
    # The side of the sky that faces away from the sun is the darker, which tells two shaded walls apart.
    sky = 0.97 + 0.03 * seen.normal[2] + 0.07 * seen.normal[0] - 0.04 * seen.normal[1]
    return lit(view, colour, depth, sky, light * seen.sunlight)


@lean_kernel
def lit(view: Record, colour: Vector, depth: float, sky: float, sun: float) -> int:
    """Return the packed colour of a surface in these shares of `SKYLIGHT` and of `SUNLIGHT`, through the haze."""
    haze = haze_at(view, depth)
    red, green, blue = vec.add(vec.scale(SKYLIGHT, sky), vec.scale(SUNLIGHT, sun))
    colour = mix((colour[0] * red, colour[1] * green, colour[2] * blue), HORIZON, haze)
    return pack(colour, (1 - haze) * SUNLIGHT[1] * sun / green)


@large_kernel
def shade_face(
    shared_view: Record, maps: tuple[Array, ...], shared: Record, x: float, y: float, scratch: Array, out: Array
) -> None:
    """Shade an opaque face. The records are copied, so that the compiler knows that the loops do not change them."""
    view, seen = local_copy(shared_view), local_copy(shared)
    _look_up_run(view, maps, seen, x, y, scratch, len(out))
    light, noise, colour = scratch[0], scratch[1], vec.vector(seen.colour)
    if seen.material == GROUND:
        for at in range(len(out)):
            depth, point, footprint = _locate(view, seen, x + np.int32(at), y)
            out[at] = _lit_face(
                view, seen, patterned_ground(view, colour, point, footprint, noise[at]), depth, light[at]
            )
    elif seen.material == WALL:
        for at in range(len(out)):
            depth, point, footprint = _locate(view, seen, x + np.int32(at), y)
            out[at] = _lit_face(view, seen, _wall(seen, point, footprint), depth, light[at])
    else:
        contrast = 0.7 if seen.material == HATCHED else 0.0
        for at in range(len(out)):
            depth, point, footprint = _locate(view, seen, x + np.int32(at), y)
            hatch = stripes((point[0] + point[1]) / view.grid, (footprint[0] + footprint[1]) / view.grid, 0.55)
            out[at] = _lit_face(view, seen, mix(colour, CLOUD, contrast * hatch), depth, light[at])
