"""The rasteriser, which turns faces into pixels on the processor.

The picture is drawn in bands of a few rows, whose buffers stay in the processor's cache. Each pixel has four samples.
First each sample finds its nearest opaque face. Then each face that is left in a pixel is shaded once. Veils and
shadows are laid over the samples, and those are averaged. So a hidden face costs little, and every edge is smooth.

The terrain has many small faces, so it is shaded from the samples' depths. Its faces at about one distance share a
number, which makes the runs long, and leaves an edge where one hill stands before another.
"""

import math
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from skyhaul.dynamics import vectors as vec
from skyhaul.dynamics.kernel import Array, Record, large_kernel, lean_kernel
from skyhaul.dynamics.vectors import Vector
from skyhaul.envs.rendering.faces import SHADOW, TERRAIN, VEIL, WALL
from skyhaul.envs.rendering.shading import SKY_STRIDE, Maps, haze_at, pack, shade_face, shade_sky
from skyhaul.envs.rendering.spans import SEEN_FACE, set_outline, span
from skyhaul.envs.rendering.sunlight import SUN
from skyhaul.envs.rendering.terrain_shading import SCRATCH_ROWS, shade_terrain

BAND_ROWS = 8
MAX_THREADS = 4
SAMPLES = ((0.375, 0.125), (0.875, 0.375), (0.125, 0.625), (0.625, 0.875))  # x and y in a pixel: a rotated grid
LAYER_BIAS = 2e-5  # the share of its depth by which each layer brings a face nearer
SHADOW_TOLERANCE = 0.01  # the share of its depth within which a shadow counts as lying on a surface
DISTANCE_BANDS = 256  # of the terrain, each with a number of its own
BAND_RATIO = 1.2  # of the distances at which such a band ends and begins
_SKY = 0  # in place of a face's number, which is 1 more than its index
_BLOCK = 64  # pixels that are compared at once
_EVEN_BYTES = 0x00FF00FF


def draw_faces(faces: Array, view: Array, maps: Maps, size: tuple[int, int]) -> tuple[Array, Array]:
    """Return the picture of the faces, and 1 / depth at each pixel, which is 0 for the sky.

    Args:
        faces: `FACE` records. Veils and shadows are drawn in this order.
        view: one `VIEW` record.
        maps: the shadows and the noise.
        size: the width and the height, pixels.

    Returns:
        Two arrays shaped (height, width). The first is `uint32`, whose low three bytes are red, green and blue.
    """
    width, height = size
    to_pixels = np.linalg.inv(np.column_stack([view[0][name] for name in ("right", "down", "corner")]))
    seen = np.empty(len(faces), SEEN_FACE)
    seen = seen[: _project(faces, view, to_pixels, width, height, seen, np.zeros(DISTANCE_BANDS, np.int64))]
    rows = np.column_stack([seen["top"], seen["bottom"]]).astype(np.int32)
    colours, nearness = np.empty((height, width), np.uint32), np.empty((height, width), np.float32)
    threads = min(os.cpu_count() or 1, MAX_THREADS)

    def draw_share(share: int) -> None:
        shape = len(SAMPLES), BAND_ROWS, width
        buffers = np.empty(shape, np.float32), np.empty(shape, np.uint32), np.empty(shape, np.uint32)
        scratch = np.empty((SCRATCH_ROWS, width + SKY_STRIDE))
        _draw_bands(seen, rows, view, tuple(maps), share, threads, *buffers, scratch, colours, nearness)

    with ThreadPoolExecutor(threads) as pool:
        others = [pool.submit(draw_share, share) for share in range(1, threads)]
        draw_share(0)
        for each in others:
            each.result()
    return colours, nearness


@lean_kernel
def _to_pixels(matrix: Array, offset: Vector) -> Vector:
    x, y, w = vec.vector(matrix[0]), vec.vector(matrix[1]), vec.vector(matrix[2])
    return vec.dot(x, offset), vec.dot(y, offset), vec.dot(w, offset)


@lean_kernel
def _project(
    faces: Array, views: Array, matrix: Array, width: int, height: int, seen_faces: Array, band_numbers: Array
) -> int:
    """Write a `SEEN_FACE` for each face that may be in the picture, and return their number."""
    eye, count = vec.vector(views[0].eye), 0
    for index in range(len(faces)):
        face, seen = faces[index], seen_faces[count]
        a, b = vec.subtract(vec.vector(face.corners), eye), vec.subtract(vec.vector(face.corners[3:]), eye)
        c, d = vec.subtract(vec.vector(face.corners[6:]), eye), vec.subtract(vec.vector(face.corners[9:]), eye)
        normal = vec.cross(vec.subtract(b, a), vec.subtract(c, a))
        is_back = vec.dot(normal, a) > 0
        if (is_back and face.material == WALL) or not vec.norm(normal) > 0:
            continue
        quad = _to_pixels(matrix, a), _to_pixels(matrix, b), _to_pixels(matrix, c), _to_pixels(matrix, d)
        bias = 1 + LAYER_BIAS * face.layer
        if set_outline(seen, quad, (bias, bias, bias), width, height):
            normal = vec.scale(normal, (-1 if is_back else 1) / vec.norm(normal))
            vec.store(seen.normal, normal)
            vec.store(seen.colour, vec.vector(face.colour))
            vec.store(seen.origin, vec.vector(face.corners))
            seen.size[0], seen.size[1] = math.hypot(b[0] - a[0], b[1] - a[1]), c[2] - b[2]
            seen.sunlight = max(vec.dot(normal, SUN), 0.0)
            seen.material = int(face.material)
            seen.opacity = face.opacity
            count += 1
            seen.number = count
            if face.material == TERRAIN:
                band = math.floor(math.log(vec.norm(a) + vec.norm(b)) / math.log(BAND_RATIO)) % DISTANCE_BANDS
                band_numbers[band] = band_numbers[band] or count
                seen.number = band_numbers[band]
    return count


@lean_kernel
def _keep_nearer(nearness: Array, numbers: Array, first: float, step: float, number: int) -> None:
    """Give a face's number to those samples of a span at which it is the nearest so far."""
    for x in range(len(nearness)):
        own = np.float32(first + step * np.int32(x))
        numbers[x] = np.uint32(number) if own > nearness[x] else numbers[x]
        nearness[x] = max(own, nearness[x])


@lean_kernel
def _blend(below: int, above: int, weight: int) -> int:
    """Return the mix of two packed colours, with a `weight` of 256 for all `above`. It works on two bytes at a time."""
    even = (below & _EVEN_BYTES) * (256 - weight) + (above & _EVEN_BYTES) * weight
    odd = (below >> 8 & _EVEN_BYTES) * (256 - weight) + (above >> 8 & _EVEN_BYTES) * weight
    return (even >> 8 & _EVEN_BYTES) | (odd >> 8 & _EVEN_BYTES) << 8


@lean_kernel
def _lay_over(view: Record, seen: Record, nearness: Array, colours: Array, first: float, step: float) -> None:
    """Lay a veil or a shadow over the samples of a span."""
    if seen.material == SHADOW:
        for x in range(len(nearness)):
            if abs(first + step * x - nearness[x]) < SHADOW_TOLERANCE * nearness[x]:
                colours[x] = _blend(colours[x], 0, colours[x] >> 24) & 0xFFFFFF
        return
    colour = pack(vec.vector(seen.colour), 0.0)
    weight = int(256 * seen.opacity * (1 - haze_at(view, 1 / max(first + step * len(nearness) / 2, 1e-9))))
    for x in range(len(nearness)):
        colours[x] = _blend(colours[x], colour, weight) if first + step * x > nearness[x] else colours[x]


@large_kernel
def _draw_layer(
    view: Record,
    seen_faces: Array,
    rows: Array,
    top: int,
    bottom: int,
    opaque: np.bool_,
    nearness: Array,
    samples: Array,
) -> None:
    """Draw either the opaque faces, whose numbers go into `samples`, or the others, over the colours there."""
    for index in range(len(seen_faces)):
        if rows[index, 0] >= bottom or rows[index, 1] <= top or (seen_faces[index].material < VEIL) != opaque:
            continue
        seen = seen_faces[index]
        for row in range(max(seen.top, top), min(seen.bottom, bottom)):
            for sample in range(len(SAMPLES)):
                x, y = SAMPLES[sample][0], row + SAMPLES[sample][1]
                start, stop = span(seen, y, x, samples.shape[2])
                first = seen.plane[0] * (start + x) + seen.plane[1] * y + seen.plane[2]
                buffers = nearness[sample, row - top, start:stop], samples[sample, row - top, start:stop]
                if opaque:
                    _keep_nearer(*buffers, first, seen.plane[0], seen.number)
                elif start < stop:
                    _lay_over(view, seen, *buffers, first, seen.plane[0])


@lean_kernel
def _shade_run(
    view: Record,
    maps: tuple[Array, ...],
    seen_faces: Array,
    number: int,
    x: float,
    y: float,
    nearness: Array,
    scratch: Array,
    out: Array,
) -> None:
    if number == _SKY:
        shade_sky(view, maps[3], x, y, scratch, out)
    elif seen_faces[number - 1].material == TERRAIN:
        shade_terrain(view, maps, vec.vector(seen_faces[number - 1].colour), x, y, nearness, scratch, out)
    else:
        shade_face(view, maps, seen_faces[number - 1], x, y, scratch, out)


@lean_kernel
def _copy(source: Array, target: Array) -> None:
    for x in range(len(source)):
        target[x] = source[x]


@large_kernel
def _shade_row(
    view: Record, maps: tuple[Array, ...], seen_faces: Array, nearness: Array, numbers: Array, colours: Array,
    row: int, y: int, scratch: Array,
) -> None:  # fmt: skip
    """Write the colours of a row of a band, which is row `y` of the picture.

    The first samples are shaded in runs. Any other takes the colour of an earlier one that shows the same face.
    """
    width, firsts = numbers.shape[2], numbers[0, row]
    start = 0
    for stop in range(1, width + 1):
        if stop == width or firsts[np.uint64(stop)] != firsts[np.uint64(start)]:
            x, out = start + SAMPLES[0][0], colours[0, row, start:stop]
            _shade_run(
                view, maps, seen_faces, firsts[start], x, y + SAMPLES[0][1], nearness[0, row, start:stop], scratch, out
            )
            start = stop
    for sample in range(1, len(SAMPLES)):
        own, earlier, out = numbers[sample, row], numbers[sample - 1, row], colours[sample, row]
        _copy(colours[sample - 1, row], out)
        for block in range(0, width, _BLOCK):
            if not _differ(own[block : block + _BLOCK], earlier[block : block + _BLOCK]):
                continue
            for x in range(block, min(block + _BLOCK, width)):
                if own[x] == firsts[x]:
                    out[x] = colours[0, row, x]
                elif own[x] != earlier[x]:
                    at = x + SAMPLES[sample][0], y + SAMPLES[sample][1]
                    _shade_run(
                        view, maps, seen_faces, own[x], *at, nearness[sample, row, x : x + 1], scratch, out[x : x + 1]
                    )


@lean_kernel
def _differ(first: Array, second: Array) -> bool:
    """Return whether two arrays differ. Unlike a loop that stops early, this one is vectorised."""
    bits = np.uint32(0)
    for x in range(len(first)):
        bits |= first[x] ^ second[x]
    return bits != 0


@lean_kernel
def _average(a: Array, b: Array, c: Array, d: Array, out: Array) -> None:
    for x in range(len(out)):
        out[x] = _blend(_blend(a[x], b[x], 128), _blend(c[x], d[x], 128), 128)


@lean_kernel
def _draw_bands(
    seen_faces: Array, rows: Array, views: Array, maps: tuple[Array, ...], share: int, shares: int,
    nearness: Array, numbers: Array, colours: Array, scratch: Array, picture: Array, picture_nearness: Array,
) -> None:  # fmt: skip
    """Draw one in every so many `shares` of the bands. `rows` has the top and the bottom of each face."""
    for top in range(share * BAND_ROWS, len(picture), shares * BAND_ROWS):
        bottom = min(top + BAND_ROWS, len(picture))
        nearness.fill(0)
        numbers.fill(_SKY)
        _draw_layer(views[0], seen_faces, rows, top, bottom, np.bool_(True), nearness, numbers)
        for row in range(bottom - top):
            _shade_row(views[0], maps, seen_faces, nearness, numbers, colours, row, top + row, scratch)
        _draw_layer(views[0], seen_faces, rows, top, bottom, np.bool_(False), nearness, colours)
        for row in range(bottom - top):
            _average(colours[0, row], colours[1, row], colours[2, row], colours[3, row], picture[top + row])
            _copy(nearness[0, row], picture_nearness[top + row])
