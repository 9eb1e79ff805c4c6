"""Which pixels a face covers, found from its edges' equations in homogeneous coordinates (Olano and Greer, 1997).

A corner is (x w, y w, w), where x and y are in pixels and w is its depth. Nothing is divided by w, so a face that
reaches behind the camera needs no clipping. An `outline` is a `SEEN_FACE` record.
"""

import math

from skyhaul.dynamics import vectors as vec
from skyhaul.dynamics.kernel import Record, large_kernel, lean_kernel, record_type
from skyhaul.dynamics.vectors import Vector

Quad = tuple[Vector, Vector, Vector, Vector]

# A face as the camera sees it. `set_outline` fills in the first fields, and the others are for shading.
SEEN_FACE = record_type(
    # Each edge is a line x = slope * y + offset. It limits a row's span from the left or from the right.
    **dict.fromkeys(["left_slopes", "left_offsets", "right_slopes", "right_offsets"], 4),
    plane=3,  # a, b and c of the value a x + b y + c that is interpolated across the face, such as 1 / depth
    top=int,  # the first row that it may cover
    bottom=int,  # the row after the last
    colour=3,
    opacity=1,
    material=int,
    number=int,  # by which samples name it. Faces that are shaded alike may share one
    normal=3,  # towards the camera
    sunlight=1,  # the cosine of the sun's angle to the normal, and at least 0
    origin=3,  # a wall's bottom left corner, m
    size=2,  # its length and its height, m
)
_MIN_SLANT = 1e-9  # given to a level edge, so that it too is such a line


@lean_kernel
def _is_off_picture(quad: Quad, width: int, height: int) -> bool:
    """Return whether all corners are beyond the same side of the picture."""
    left = right = above = below = True
    for x, y, w in quad:
        left &= x < 0
        right &= x > width * w
        above &= y < 0
        below &= y > height * w
    return left or right or above or below


@large_kernel
def set_outline(outline: Record, quad: Quad, values: Vector, width: int, height: int) -> bool:
    """Fill in the outline of a face, and return whether it may be in the picture.

    The outline's plane gives value / w at each pixel, for these `values` at the first three corners.
    """
    if _is_off_picture(quad, width, height):
        return False
    opposite = vec.cross(quad[1], quad[2]), vec.cross(quad[2], quad[0]), vec.cross(quad[0], quad[1])
    volume = vec.dot(quad[0], opposite[0])
    if not abs(volume) > 0:
        return False
    for axis in range(3):
        outline.plane[axis] = vec.dot(values, (opposite[0][axis], opposite[1][axis], opposite[2][axis])) / volume
    top, bottom = math.inf, -math.inf
    for edge in range(4):
        start, end = quad[edge], quad[(edge + 1) % 4]
        top = min(top, start[1] / start[2] if start[2] > 0 else 0.0)
        bottom = max(bottom, start[1] / start[2] if start[2] > 0 else height)
        outline.left_slopes[edge] = outline.right_slopes[edge] = 0.0
        outline.left_offsets[edge], outline.right_offsets[edge] = 0.0, width
        a, b, c = vec.scale(vec.cross(start, end), math.copysign(1.0, volume))  # inside is a x + b y + c > 0
        a = math.copysign(max(abs(a), _MIN_SLANT * (abs(b) + _MIN_SLANT * abs(c))), a)
        if start != end and a > 0:
            outline.left_slopes[edge], outline.left_offsets[edge] = -b / a, -c / a
        elif start != end and a < 0:
            outline.right_slopes[edge], outline.right_offsets[edge] = -b / a, -c / a
    outline.top = int(vec.clip(top, 0.0, height))
    outline.bottom = int(vec.clip(bottom + 1, 0.0, height))
    return True


@lean_kernel
def span(outline: Record, y: float, x_offset: float, width: int) -> tuple[int, int]:
    """Return the start and the stop of the columns x for which the point (x + `x_offset`, `y`) is in the face."""
    left, right = 0.0, float(width)
    for edge in range(4):
        left = max(left, outline.left_slopes[edge] * y + outline.left_offsets[edge])
        right = min(right, outline.right_slopes[edge] * y + outline.right_offsets[edge])
    if left >= right:
        return 0, 0
    return math.ceil(left - x_offset), math.ceil(right - x_offset)
