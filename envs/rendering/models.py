"""What vehicles look like: coloured triangles in the body frame, built from the airframe's own sizes."""

import numpy as np
import shapely

from skyhaul.dynamics.airframes import Airframe
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.physics.meshes import cap, walls
from skyhaul.dynamics.records import VehicleParams
from skyhaul.dynamics.vehicles import vehicle_params
from skyhaul.envs.rendering import palette


def slab(shape: shapely.Polygon, low: float, high: float) -> Array:
    return np.concatenate([walls(shape, low, high), cap(shape, high), cap(shape, low)[:, ::-1]])


def vehicle_parts(airframe: Airframe, colour: str) -> list[tuple[str, Array]]:
    """Return each colour with its triangles: lift rotors if the airframe has any, and a wing if it has a span."""
    (params,) = vehicle_params(airframe)
    rotors = _rotors(params, colour) if params["rotors"] else []
    return rotors + (_wing(params["span"] / 2, colour) if params["span"] else [])


def _wing(size: float, colour: str) -> list[tuple[str, Array]]:
    """A plain aircraft with a half span of `size`, whatever the real one's shape."""

    def mirrored(*corners: tuple[float, float]) -> shapely.Polygon:
        return shapely.Polygon(size * np.array([*corners, *((x, -y) for x, y in reversed(corners))]))

    fuselage = slab(mirrored((0.52, 0.015), (0.38, 0.07), (-0.12, 0.07), (-0.72, 0.015)), -0.07 * size, 0.05 * size)
    wing = slab(mirrored((0.13, 0.05), (0.1, 0.85), (-0.06, 0.85), (-0.08, 0.05)), 0.04 * size, 0.065 * size)
    tips = slab(mirrored((0.1, 0.075), (0.07, 0.15), (-0.04, 0.15), (-0.06, 0.075)), 0.04 * size, 0.068 * size)
    tail = slab(mirrored((-0.56, 0.02), (-0.63, 0.3), (-0.73, 0.3)), 0.05 * size, 0.065 * size)
    fin = shapely.Polygon(size * np.array([(-0.5, 0.05), (-0.66, 0.3), (-0.74, 0.3), (-0.72, 0.05)]))
    upright = slab(fin, -0.01 * size, 0.01 * size)[..., [0, 2, 1]] * (1, -1, 1)
    both_tips = [tips + np.array([0, side * 0.85 * size, 0]) for side in (1, -1)]
    return [(colour, np.concatenate([fuselage, upright, *both_tips])), ("#f8f9fa", np.concatenate([wing, tail]))]


def _rotors(params: VehicleParams, colour: str) -> list[tuple[str, Array]]:
    size, radius, ground = params["arm"], params["rotor_radius"], -params["rest_height"]
    hull = shapely.Polygon(size * np.array([(-0.3, -0.2), (0.22, -0.2), (0.42, 0), (0.22, 0.2), (-0.3, 0.2)]))
    carbon: list[Array] = []
    discs: list[Array] = []
    for hub in zip(params["rotor_x"][: int(params["rotors"])], params["rotor_y"]):
        centre = shapely.Point(hub)
        carbon.append(
            slab(shapely.LineString([(0, 0), hub]).buffer(0.045 * size, quad_segs=2), -0.04 * size, 0.04 * size)
        )
        carbon.append(slab(centre.buffer(0.085 * size, quad_segs=3), -0.06 * size, 0.2 * size))
        carbon.append(slab(shapely.Point(0.8 * np.array(hub)).buffer(0.025 * size, quad_segs=2), ground, 0))
        rim = centre.buffer(radius, quad_segs=6).difference(centre.buffer(0.93 * radius, quad_segs=6))
        blade = shapely.affinity.rotate(shapely.affinity.scale(centre.buffer(0.9 * radius), 1, 0.14), 50 * len(discs))
        discs.append(
            np.concatenate([slab(part, 0.15 * size, 0.17 * size) for part in (rim, blade.simplify(size / 200))])
        )
    return [
        (colour, slab(hull, -0.1 * size, 0.16 * size)),
        (palette.CARBON, np.concatenate(carbon)),
        ("#f1f3f5", np.concatenate(discs)),
    ]


def parcel(airframe: Airframe) -> Array:
    half = min(0.17 * airframe.radius, 0.12)
    return slab(shapely.box(-half, -half, half, half), -2.3 * half, -0.3 * half)
