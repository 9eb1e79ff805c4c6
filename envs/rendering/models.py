"""Visual models of the vehicles, built from each airframe's own dimensions.

A mesh is an array of triangles in the body frame, shaped (triangles, 3 corners, 3 coordinates), in metres.
"""

import numpy as np
import shapely

from skyhaul.dynamics.airframes import Airframe
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.physics.meshes import level_mesh, wall_mesh
from skyhaul.dynamics.records import VehicleParams
from skyhaul.dynamics.vehicles import vehicle_params
from skyhaul.envs.rendering import palette


def vehicle_parts(airframe: Airframe, colour: str) -> list[tuple[str, Array]]:
    """Return a vehicle as pairs of a colour and a mesh: lift rotors if it has any, and a wing if it has a span."""
    (params,) = vehicle_params(airframe)
    rotors = _rotor_parts(params, colour) if params["rotors"] else []
    return rotors + (_wing_parts(params["span"] / 2, colour) if params["span"] else [])


def parcel(airframe: Airframe) -> Array:
    """Return the mesh of a box that hangs under the vehicle."""
    half = min(0.17 * airframe.radius, 0.12)
    return _prism(shapely.box(-half, -half, half, half), -2.3 * half, -0.3 * half)


def _prism(shape: shapely.Polygon, low: float, high: float) -> Array:
    """Return the closed mesh of a polygon that is extruded from the height `low` to `high`."""
    return np.concatenate([wall_mesh(shape, low, high), level_mesh(shape, high), level_mesh(shape, low)[:, ::-1]])


def _wing_parts(size: float, colour: str) -> list[tuple[str, Array]]:
    """Return a generic aeroplane with a half span of `size`, whatever the shape of the real one."""

    def mirrored(*corners: tuple[float, float]) -> shapely.Polygon:
        return shapely.Polygon(size * np.array([*corners, *((x, -y) for x, y in reversed(corners))]))

    fuselage = _prism(mirrored((0.52, 0.015), (0.38, 0.07), (-0.12, 0.07), (-0.72, 0.015)), -0.07 * size, 0.05 * size)
    wing = _prism(mirrored((0.13, 0.05), (0.1, 0.85), (-0.06, 0.85), (-0.08, 0.05)), 0.04 * size, 0.065 * size)
    tip = _prism(mirrored((0.1, 0.075), (0.07, 0.15), (-0.04, 0.15), (-0.06, 0.075)), 0.04 * size, 0.068 * size)
    tail = _prism(mirrored((-0.56, 0.02), (-0.63, 0.3), (-0.73, 0.3)), 0.05 * size, 0.065 * size)
    fin_outline = shapely.Polygon(size * np.array([(-0.5, 0.05), (-0.66, 0.3), (-0.74, 0.3), (-0.72, 0.05)]))
    fin = _prism(fin_outline, -0.01 * size, 0.01 * size)[..., [0, 2, 1]] * (1, -1, 1)  # turned upright
    tips = [tip + np.array([0, side * 0.85 * size, 0]) for side in (1, -1)]
    return [(colour, np.concatenate([fuselage, fin, *tips])), ("#f8f9fa", np.concatenate([wing, tail]))]


def _rotor_parts(params: VehicleParams, colour: str) -> list[tuple[str, Array]]:
    """Return a hull, with an arm, a motor, a leg and a guarded propeller for each rotor."""
    size, radius = params["arm"], params["rotor_radius"]
    outline = shapely.Polygon(size * np.array([(-0.3, -0.2), (0.22, -0.2), (0.42, 0), (0.22, 0.2), (-0.3, 0.2)]))
    hull = _prism(outline, -0.1 * size, 0.16 * size)
    structure, propellers = [], []
    for index, hub in enumerate(zip(params["rotor_x"][: int(params["rotors"])], params["rotor_y"])):
        centre = shapely.Point(hub)
        arm = _prism(shapely.LineString([(0, 0), hub]).buffer(0.045 * size, quad_segs=2), -0.04 * size, 0.04 * size)
        motor = _prism(centre.buffer(0.085 * size, quad_segs=3), -0.06 * size, 0.2 * size)
        leg = _prism(shapely.Point(0.8 * np.array(hub)).buffer(0.025 * size, quad_segs=2), -params["rest_height"], 0)
        structure += [arm, motor, leg]
        guard = centre.buffer(radius, quad_segs=6).difference(centre.buffer(0.93 * radius, quad_segs=6))
        blade = shapely.affinity.rotate(shapely.affinity.scale(centre.buffer(0.9 * radius), 1, 0.14), 50 * index)
        propellers += [_prism(part, 0.15 * size, 0.17 * size) for part in (guard, blade.simplify(size / 200))]
    return [(colour, hull), (palette.CARBON, np.concatenate(structure)), ("#f1f3f5", np.concatenate(propellers))]
