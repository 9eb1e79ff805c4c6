"""What vehicles look like: coloured triangles in the body frame, built from the airframe's own sizes."""

import numpy as np
import shapely

from skyhaul.dynamics.airframes.format import Airframe
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.physics.meshes import cap, walls
from skyhaul.envs.rendering import palette


def slab(shape: shapely.Polygon, low: float, high: float) -> Array:
    return np.concatenate([walls(shape, low, high), cap(shape, high), cap(shape, low)[:, ::-1]])


def vehicle_parts(airframe: Airframe, colour: str) -> list[tuple[str, Array]]:
    rotors, frame, ground = airframe.rotors, airframe.to_frame()[0], -airframe.rest_height
    size = rotors.arm
    hull = shapely.Polygon(size * np.array([(-0.3, -0.2), (0.22, -0.2), (0.42, 0), (0.22, 0.2), (-0.3, 0.2)]))
    carbon: list[Array] = []
    discs: list[Array] = []
    for hub in zip(frame["rotor_x"][: rotors.count], frame["rotor_y"]):
        centre = shapely.Point(hub)
        carbon.append(
            slab(shapely.LineString([(0, 0), hub]).buffer(0.045 * size, quad_segs=2), -0.04 * size, 0.04 * size)
        )
        carbon.append(slab(centre.buffer(0.085 * size, quad_segs=3), -0.06 * size, 0.2 * size))
        carbon.append(slab(shapely.Point(0.8 * np.array(hub)).buffer(0.025 * size, quad_segs=2), ground, 0))
        rim = centre.buffer(rotors.radius, quad_segs=6).difference(centre.buffer(0.93 * rotors.radius, quad_segs=6))
        blade = shapely.affinity.rotate(
            shapely.affinity.scale(centre.buffer(0.9 * rotors.radius), 1, 0.14), 50 * len(discs)
        )
        discs.append(
            np.concatenate([slab(part, 0.15 * size, 0.17 * size) for part in (rim, blade.simplify(size / 200))])
        )
    return [
        (colour, slab(hull, -0.1 * size, 0.16 * size)),
        (palette.CARBON, np.concatenate(carbon)),
        ("#f1f3f5", np.concatenate(discs)),
    ]


def parcel(airframe: Airframe) -> Array:
    half = 0.17 * airframe.radius
    return slab(shapely.box(-half, -half, half, half), -min(2.4 * half, 0.9 * airframe.rest_height), -0.3 * half)
