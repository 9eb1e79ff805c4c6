"""Faces, of which everything in a picture is made, and the shapes that they are built from.

A face is a flat, convex polygon with four corners, in metres. A triangle repeats its last corner.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import shapely
from PIL import ImageColor

from skyhaul.dynamics.kernel import Array, fill, record_type
from skyhaul.dynamics.physics.meshes import level_mesh

# The materials. The last two are drawn over the others, and hide nothing.
PAINT = 0  # of one colour, and lit by the sun and the sky
GROUND = 1  # mottled, with a grid
MARKING = 2  # paint that lies on the ground, and so takes the ground's smooth shadows
HATCHED = 3  # a marking with diagonal stripes
WALL = 4  # with windows and edges. Its corners run anticlockwise from the bottom left, and its back is not drawn
TERRAIN = 5  # ground that takes its colour and its light from the relief, and not from its own plane
VEIL = 6  # unlit, with an `opacity`
SHADOW = 7  # takes the sunlight from whatever surface it lies on

FACE = record_type(
    corners=12,  # x, y and z of each
    colour=3,  # red, green and blue, from 0 to 255
    opacity=1,
    material=1,
    layer=1,  # of two faces in one plane, that with the higher layer is seen
)
NO_FACES = np.zeros(0, FACE)
_AS_QUAD = [0, 1, 2, 2]


def make_faces(polygons: Array, colour: str, material: int = PAINT, layer: int = 0, opacity: float = 1.0) -> Array:
    """Return `FACE` records for triangles or quadrilaterals that are shaped (faces, corners, 3)."""
    faces = np.zeros(len(polygons), FACE)
    corners(faces)[:] = polygons[:, _AS_QUAD] if polygons.shape[1] == 3 else polygons
    fill(faces, colour=ImageColor.getrgb(colour), material=material, layer=layer, opacity=opacity)
    return faces


def corners(faces: Array) -> Array:
    """Return a view of the faces' corners, shaped (faces, 4, 3)."""
    return faces["corners"].reshape(-1, 4, 3)


def join(parts: Iterable[Array]) -> Array:
    """Return the faces of all parts in one new array. NumPy itself would copy them field by field, which is slow."""
    return np.concatenate([part.view(np.float64) for part in (NO_FACES, *parts)]).view(FACE)


def moved(faces: Array, matrix: Array, offset: Array | Sequence[float]) -> Array:
    """Return a copy of the faces with each corner c at `matrix @ c + offset`."""
    result = join([faces])
    corners(result)[:] = (corners(faces).reshape(-1, 3) @ matrix.T + offset).reshape(-1, 4, 3)
    return result


def triangles_by_colour(faces: Array) -> dict[str, Array]:
    """Return the opaque faces as meshes of triangles, for PyBullet, which draws only one side of each."""
    opaque = faces[faces["material"] < VEIL]
    meshes = {}
    for colour in np.unique(opaque["colour"], axis=0):
        quads = corners(opaque[(opaque["colour"] == colour).all(axis=1)])
        front = np.concatenate([quads[:, :3], quads[(quads[:, 2] != quads[:, 3]).any(axis=1)][:, [0, 2, 3]]])
        meshes[f"#{colour.astype(np.uint8).tobytes().hex()}"] = np.concatenate([front, front[:, ::-1]])
    return meshes


def flat(shape: shapely.Geometry, height: float = 0.0) -> Array:
    """Return the triangles of any polygons, level at z = `height`."""
    return level_mesh(shape, height) if not shape.is_empty else np.zeros((0, 3, 3))


def loft(rings: Array) -> Array:
    """Return the triangles of a closed body through convex cross-sections, which are shaped (sections, corners, 3)."""
    turned = np.roll(rings, -1, axis=1)
    sides = [np.stack([rings[:-1], turned[:-1], turned[1:]], axis=2), np.stack([rings[:-1], turned[1:], rings[1:]], 2)]
    ends = rings[[0, -1]]
    centres = np.broadcast_to(ends.mean(axis=1, keepdims=True), ends.shape)
    caps = np.stack([centres, ends, turned[[0, -1]]], axis=2)
    return np.concatenate([each.reshape(-1, 3, 3) for each in (*sides, caps)])


def circle(sides: int) -> Array:
    """Return the corners of a regular polygon on the unit circle, shaped (sides, 2)."""
    angles = (np.arange(sides) + 0.5) * 2 * np.pi / sides
    return np.column_stack([np.cos(angles), np.sin(angles)])


def tube(start: Sequence[float], end: Sequence[float], radius: float, sides: int = 8) -> Array:
    """Return the triangles of a cylinder between two points."""
    axis = np.subtract(end, start)
    across = np.linalg.svd(axis[None])[2][1:]  # two unit vectors at right angles to the axis
    ring = radius * circle(sides) @ across
    return loft(np.array([ring + start, ring + end]))


def box(low: Sequence[float], high: Sequence[float]) -> Array:
    """Return the triangles of a box between two opposite corners."""
    outline = [(low[0], low[1]), (high[0], low[1]), (high[0], high[1]), (low[0], high[1])]
    return loft(np.array([[(x, y, z) for x, y in outline] for z in (low[2], high[2])]))
