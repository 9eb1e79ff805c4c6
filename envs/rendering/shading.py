"""The colour of one point of the picture: the sky, or a face of some material, in the sunlight and the haze.

`view` is a `VIEW` record, `seen` a `SEEN_FACE` record, and `maps` has the fields of `Maps`. Patterns are averaged over
the pixel's footprint, so that they neither flicker nor form moiré in the distance.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from PIL import ImageColor

from skyhaul.dynamics import vectors as vec
from skyhaul.dynamics.kernel import Array, Record, lean_kernel, record_type
from skyhaul.dynamics.vectors import Vector, clip
from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.faces import GROUND, HATCHED, MARKING, WALL
from skyhaul.envs.rendering.spans import OUTLINE_FIELDS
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
)
SEEN_FACE = record_type(
    **OUTLINE_FIELDS,  # whose plane gives 1 / depth
    colour=3,
    opacity=1,
    material=int,
    normal=3,  # towards the camera
    sunlight=1,  # the cosine of the sun's angle to the normal, and at least 0
    origin=3,  # a wall's bottom left corner, m
    size=2,  # its length and its height, m
)

SKY, HORIZON, GLASS = (
    tuple(map(float, ImageColor.getrgb(c))) for c in (palette.ZENITH, palette.HORIZON, palette.GLASS)
)
SKYLIGHT = (0.60, 0.64, 0.72)  # on a level face in the shade, as a factor on its red, green and blue
SUNLIGHT = (0.54, 0.48, 0.37)  # what the sun adds on a face that is square to it
STOREY, BAY = 3.4, 3.6  # m, from one window to the next above it and beside it
EDGE_PIXELS = 1.2  # the width of the dark line round a wall
NOISE_SIZE = 256  # texels, and a power of 2


class Maps(NamedTuple):
    """The arrays that shading reads: those of a `ShadowMap`, and `noise_tile`."""

    grid: Array
    heights: Array
    shade: Array
    noise: Array


@functools.cache
def noise_tile() -> Array:
    """Return smooth fractal noise with a standard deviation of 1, which repeats without a seam."""
    frequency = np.hypot(*np.meshgrid(*[np.fft.fftfreq(NOISE_SIZE, 1 / NOISE_SIZE)] * 2))
    spectrum = np.exp(-((frequency / 48) ** 2)) / (frequency + 3) ** 1.8 * (frequency > 0)
    white = np.random.default_rng(0).normal(size=frequency.shape)
    noise = np.fft.ifft2(np.fft.fft2(white) * spectrum).real
    return (noise / noise.std()).astype(np.float32)


@lean_kernel
def _noise_at(noise: Array, x: float, y: float) -> float:
    column, row = math.floor(x), math.floor(y)
    east, north = x - column, y - row
    last = NOISE_SIZE - 1
    below = noise[row & last, column & last] * (1 - east) + noise[row & last, (column + 1) & last] * east
    above = noise[(row + 1) & last, column & last] * (1 - east) + noise[(row + 1) & last, (column + 1) & last] * east
    return below * (1 - north) + above * north


@lean_kernel
def stripes(position: float, footprint: float, share: float) -> float:
    """Return how much of a footprint lies on stripes of this `share` of the period, centred on each whole number."""
    low, high = position + (share - footprint) / 2, position + (share + footprint) / 2
    first, last = np.floor(low), np.floor(high)
    return ((last - first) * share + min(high - last, share) - min(low - first, share)) / footprint


@lean_kernel
def _mix(first: Vector, second: Vector, share: float) -> Vector:
    return vec.add(first, vec.scale(vec.subtract(second, first), share))


@lean_kernel
def pack(colour: Vector, sun_share: float) -> int:
    """Return red, green, blue and the share of their brightness that is the sun's, as four bytes of one number."""
    red, green, blue = int(min(colour[0], 255.0)), int(min(colour[1], 255.0)), int(min(colour[2], 255.0))
    return red | green << 8 | blue << 16 | int(255 * sun_share) << 24


@lean_kernel
def _ray(view: Record, x: float, y: float) -> Vector:
    across = vec.add(vec.scale(vec.vector(view.right), x), vec.scale(vec.vector(view.down), y))
    return vec.add(vec.vector(view.corner), across)


@lean_kernel
def shade_sky(view: Record, noise: Array, x: float, y: float) -> int:
    """Return the packed colour of the sky, which deepens upwards and has a layer of thin cloud."""
    east, north, up = _ray(view, x, y)
    slope = max(up, 0.0) / math.sqrt(east * east + north * north + 1e-12)
    colour = _mix(HORIZON, SKY, slope / (slope + 0.22))
    reach = 22 / (max(up, 0.0) + 0.08)
    cloud = clip(0.5 * _noise_at(noise, east * reach, north * reach) - 0.1, 0.0, 1.0)
    return pack(_mix(colour, (252.0, 252.0, 254.0), cloud * (2 - cloud) * min(4 * slope, 0.75)), 0.0)


@lean_kernel
def _ground(view: Record, noise: Array, colour: Vector, point: Vector, footprint: Vector) -> Vector:
    x, y = point[0] / view.grid, point[1] / view.grid
    width, depth = footprint[0] / view.grid, footprint[1] / view.grid
    patches = _noise_at(noise, 1.5 * x, 1.5 * y) / (1 + 0.5 * (width + depth))
    colour = colour[0] * (1 + 0.05 * patches), colour[1] * (1 + 0.025 * patches), colour[2] * (1 + 0.02 * patches)
    if not (view.bounds[0] < point[0] < view.bounds[2] and view.bounds[1] < point[1] < view.bounds[3]):
        return _mix(colour, HORIZON, 0.12)
    fine = max(stripes(x, width, 0.014), stripes(y, depth, 0.014))
    bold = max(stripes(x / 10, width / 10, 0.005), stripes(y / 10, depth / 10, 0.005))
    return _mix(colour, (255.0, 255.0, 245.0), max(0.3 * fine, 0.45 * bold))


@lean_kernel
def _wall(seen: Record, point: Vector, footprint: Vector) -> Vector:
    """Return a wall's colour. It darkens towards its foot, and has a dark edge. One of two storeys has windows."""
    length, height = seen.size[0], seen.size[1]
    along = abs((point[0] - seen.origin[0]) * seen.normal[1] - (point[1] - seen.origin[1]) * seen.normal[0])
    up = point[2] - seen.origin[2]
    width = footprint[0] * abs(seen.normal[1]) + footprint[1] * abs(seen.normal[0])
    colour = vec.vector(seen.colour)
    if height > 1.7 * STOREY and length > BAY:
        bay, storey = np.floor(length / BAY) / length, np.rint(height / STOREY) / height
        glass = stripes(along * bay + 0.5, width * bay, 0.56) * stripes(up * storey + 0.5, footprint[2] * storey, 0.46)
        colour = _mix(colour, GLASS, 0.62 * glass)
    to_edge = min(min(along, length - along) / width, (height - up) / footprint[2])  # pixels
    edge = clip(EDGE_PIXELS + 0.5 - to_edge, 0.0, 1.0) * min(length / width / 12, 1.0)
    return vec.scale(colour, (1 - 0.4 * edge) * (0.84 + 0.16 * min(3 * up / height, 1.0)))


@lean_kernel
def haze_at(view: Record, depth: float) -> float:
    """Return the share of a point's colour that is the horizon's."""
    beyond = max(depth - view.haze_start, 0.0)
    return beyond / (beyond + view.haze_length)


@lean_kernel
def shade_face(view: Record, maps: tuple[Array, ...], seen: Record, x: float, y: float) -> int:
    """Return the packed colour of an opaque face at a point of the picture."""
    grids, heights, shade, noise = maps
    depth = 1 / max(seen.plane[0] * x + seen.plane[1] * y + seen.plane[2], 1e-9)
    ray = vec.scale(_ray(view, x, y), depth)
    point = vec.add(vec.vector(view.eye), ray)
    rightward = vec.subtract(vec.vector(view.right), vec.scale(ray, seen.plane[0]))
    downward = vec.subtract(vec.vector(view.down), vec.scale(ray, seen.plane[1]))
    footprint = (  # the pixel's extent along each axis of the world, m
        depth * (abs(rightward[0]) + abs(downward[0])) + 1e-6,
        depth * (abs(rightward[1]) + abs(downward[1])) + 1e-6,
        depth * (abs(rightward[2]) + abs(downward[2])) + 1e-6,
    )
    colour, sun = vec.vector(seen.colour), seen.sunlight
    if seen.material == GROUND:
        colour = _ground(view, noise, colour, point, footprint)
    elif seen.material == WALL:
        colour = _wall(seen, point, footprint)
    elif seen.material == HATCHED:
        hatch = stripes((point[0] + point[1]) / view.grid, (footprint[0] + footprint[1]) / view.grid, 0.55)
        colour = _mix(colour, (245.0, 235.0, 230.0), 0.7 * hatch)
    if seen.material == GROUND or seen.material == MARKING or seen.material == HATCHED:
        sun *= sunlight_on_ground(grids[0], shade, point)
    elif sun > 0:
        sun *= sunlight_at(grids[0], heights, point, vec.vector(seen.normal))
    # The side of the sky that faces away from the sun is the darker, which tells two shaded walls apart.
    sky = 0.97 + 0.03 * seen.normal[2] + 0.07 * seen.normal[0] - 0.04 * seen.normal[1]
    red, green, blue = vec.add(vec.scale(SKYLIGHT, sky), vec.scale(SUNLIGHT, sun))
    haze = haze_at(view, depth)
    colour = _mix((colour[0] * red, colour[1] * green, colour[2] * blue), HORIZON, haze)
    return pack(colour, (1 - haze) * SUNLIGHT[1] * sun / green)
