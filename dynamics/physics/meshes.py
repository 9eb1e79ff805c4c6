"""Triangle meshes of obstacles. A mesh is an array shaped (triangles, 3 corners, 3 coordinates), in metres."""

import contextlib
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import shapely

from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.physics.client import pybullet
from skyhaul.scenarios.world.landing import SAME_LEVEL
from skyhaul.scenarios.world.world import Obstacle, World

FOUNDATION_DEPTH = 1.0  # m that a building's walls reach into terrain
PAD_RECESS = 0.02  # m, the least by which such a roof lies under a landing roof's true level
_MAX_TRIANGLES = 30_000  # in one mesh; PyBullet takes at most 131,072 vertices


def level_mesh(shape: shapely.Polygon, height: float) -> Array:
    """Return the mesh of a polygon that lies level at z = `height` and faces up."""
    triangles = shapely.orient_polygons(shapely.get_parts(shapely.constrained_delaunay_triangles(shape)))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    return np.concatenate([corners, np.full((len(corners), 3, 1), height)], axis=2)


def wall_mesh(shape: shapely.Polygon, low: float, high: float) -> Array:
    """Return the mesh of a polygon's sides, from z = `low` to z = `high`, facing out."""
    triangles = []
    for ring in shapely.get_rings(shapely.orient_polygons(shape)):
        corners = shapely.get_coordinates(ring)
        bottom, top = (np.column_stack([corners, np.full(len(corners), z)]) for z in (low, high))
        triangles.append(np.stack([bottom[:-1], bottom[1:], top[1:]], axis=1))
        triangles.append(np.stack([bottom[:-1], top[1:], top[:-1]], axis=1))
    return np.concatenate(triangles)


def building_meshes(world: World, obstacles: Iterable[Obstacle], pads: Sequence[Obstacle] = ()) -> Iterator[Array]:
    """Yield the mesh of the walls and the roof of each solid obstacle. No-fly zones have none.

    The roofs of the `pads`, and any that are flush with one, are a little low, so that a slab can lie over them.
    """
    for obstacle in (each for each in obstacles if each.height):
        roof = world.roof(obstacle)
        foot = roof - (obstacle.height or 0.0)
        if world.terrain:  # between its corners the ground may dip lower than at any of them
            outline = shapely.get_coordinates(obstacle.shape.segmentize(min(world.terrain.spacing) / 2))
            foot = float(world.ground(outline).min()) - FOUNDATION_DEPTH
        if any(abs(roof - world.roof(pad)) < SAME_LEVEL and pad.shape.intersects(obstacle.shape) for pad in pads):
            roof -= SAME_LEVEL + PAD_RECESS
        yield np.concatenate([wall_mesh(obstacle.shape, foot, roof), level_mesh(obstacle.shape, roof)])


def merged_meshes(parts: Iterable[Array]) -> Iterator[Array]:
    """Yield the triangles of all parts in as few meshes as PyBullet allows. One mesh steps much faster than many."""
    triangles = np.concatenate([np.empty((0, 3, 3)), *parts])
    for start in range(0, len(triangles), _MAX_TRIANGLES):
        yield triangles[start : start + _MAX_TRIANGLES]


def _obj_text(mesh: Array, shaded: bool) -> str:
    """Return the mesh in the Wavefront OBJ format. If it is `shaded`, each triangle has a normal of its own."""
    text = "v %.6f %.6f %.6f\n" * (3 * len(mesh)) % tuple(mesh.ravel().tolist())
    corners = np.arange(3 * len(mesh))
    if not shaded:
        return text + "f %d %d %d\n" * len(mesh) % tuple((corners + 1).tolist())
    normals = np.cross(mesh[:, 1] - mesh[:, 0], mesh[:, 2] - mesh[:, 0])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
    text += "vn %.6f %.6f %.6f\n" * len(mesh) % tuple(normals.ravel().tolist())
    indices = np.column_stack([corners, corners // 3]) + 1
    return text + "f %d//%d %d//%d %d//%d\n" * len(mesh) % tuple(indices.ravel().tolist())


@contextlib.contextmanager
def temporary_obj_file(mesh: Array, client: int, shaded: bool = False) -> Iterator[str]:
    """Yield the path of a temporary OBJ file of the mesh, which must be `shaded` if it is to be drawn.

    PyBullet never frees a mesh that it is given as vertices, nor a file that it has cached.
    """
    pybullet.setPhysicsEngineParameter(enableFileCaching=0, physicsClientId=client)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "mesh.obj"
        path.write_text(_obj_text(mesh, shaded))
        yield str(path)
