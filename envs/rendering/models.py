"""Models of the vehicles, built from each airframe's own dimensions, with rotors that turn and surfaces that move.

Faces are in the body frame, which is forward, left and up.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skyhaul.dynamics.airframes import Airframe
from skyhaul.dynamics.kernel import Array
from skyhaul.dynamics.records import TrueState, VehicleParams
from skyhaul.dynamics.vehicles import vehicle_params
from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.faces import VEIL, box, circle, join, loft, make_faces, moved, tube

INTRUDER_MODEL = "aerosonde"  # the airframe that an intruder is drawn as
BLADE_STEP = 0.75  # rad in each frame. At their true speed the blades would flicker, or seem to stand still
BLUR_OPACITY = 0.2  # of the disc of a turning rotor
HALO_OPACITY = 0.5
MAX_DEFLECTION = 0.5  # rad, as drawn
FULL_RATE_SHARE = 0.25  # of the greatest body rate, at which a surface is drawn fully deflected
ROLL, PITCH, YAW = range(3)
_AIRFOIL = np.array([(0, 0), (0.06, 0.055), (0.28, 0.09), (0.74, 0.04), (0.74, -0.01), (0.15, -0.03)])  # in chords


@dataclass(frozen=True)
class Hinged:
    """Faces that turn about a unit `axis` through `pivot`: a control surface for one body `rate`, or else a rotor."""

    faces: Array
    pivot: Array
    axis: Array
    rate: int | None = None

    def turned(self, angle: float) -> Array:
        """Return the faces after a turn by Rodrigues's formula."""
        x, y, z = self.axis.tolist()
        cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        matrix = np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
        return moved(self.faces, matrix, self.pivot - matrix @ self.pivot)


class Model:
    """One vehicle in its colour. It has lift rotors if the airframe has any, and a wing if it has a span.

    Attributes:
        radius: the distance from its centre to its farthest tip, m.
        rest_height: the height of its centre when it stands on the ground, m.
        halo: a translucent disc in its colour, by which it is found from afar.
        parcel: the faces of its cargo.
    """

    def __init__(self, airframe: Airframe, colour: str) -> None:
        (params,) = vehicle_params(airframe)
        self.radius, self.rest_height = airframe.radius, airframe.rest_height
        self._full_rates = FULL_RATE_SHARE * np.maximum(params["max_body_rates"], 1e-3)
        self._fixed: list[Array] = []
        self._hinged: list[Hinged] = []
        self._blurs: list[Array] = []
        if params["span"]:
            self._add_aeroplane(params["span"] / 2, colour)
        if params["rotors"]:
            self._add_lift_rotors(params, colour)
        self._fixed = [join(self._fixed)]
        self.halo = make_faces(
            _disc(np.zeros(3), 1.15 * self.radius * np.eye(3)[:2]), colour, VEIL, opacity=HALO_OPACITY
        )
        self.parcel = _parcel(self.radius * (0.08 if params["span"] else 0.17), params["rest_height"])

    def at_rest(self) -> Array:
        """Return its faces with nothing turning, and no parcel."""
        return join([*self._fixed, *(part.faces for part in self._hinged)])

    def posed(self, state: TrueState, frame: int) -> Array:
        """Return its faces in one frame of a video. The surfaces are drawn from the body rates that they cause."""
        is_running = state["current"] > 0 or not state["grounded"]
        deflections = MAX_DEFLECTION * np.clip(state["rates"] / self._full_rates, -1, 1)
        spin = BLADE_STEP * frame if is_running else 0.0
        hinged = [part.turned(spin if part.rate is None else deflections[part.rate]) for part in self._hinged]
        return join([*self._fixed, *hinged, *self._blurs * bool(is_running), *[self.parcel] * bool(state["payload"])])

    def _add_rotor(self, hub: Array, axis: Sequence[float], radius: float, phase: float = 0.0) -> None:
        """Add two blades, and the disc into which they blur."""
        spanwise, chordwise = np.linalg.svd([axis])[2][1:]
        spanwise, chordwise = (
            np.cos(phase) * spanwise + np.sin(phase) * chordwise,
            np.cos(phase) * chordwise - np.sin(phase) * spanwise,
        )
        stations = ((0.0, 0.04), (0.35, 0.11), (0.8, 0.075), (1.0, 0.025))  # the radius and the half chord
        section = np.array([chordwise + 0.3 * np.array(axis), 0.2 * np.array(axis), -chordwise - 0.3 * np.array(axis)])
        blade = radius * loft(np.array([along * spanwise + chord * section for along, chord in stations]))
        opposite = 2 * (blade @ axis)[..., None] * axis - blade
        self._hinged.append(
            Hinged(make_faces(np.concatenate([blade, opposite]) + hub, palette.CARBON), hub, np.array(axis))
        )
        disc = _disc(hub, radius * np.array([spanwise, chordwise]))
        self._blurs.append(make_faces(disc, palette.CARBON, VEIL, opacity=BLUR_OPACITY))

    def _add_lift_rotors(self, params: VehicleParams, colour: str) -> None:
        """Add an arm, a motor and a rotor for each hub, and without a wing, a hull with a camera and two skids."""
        size, feet = params["arm"], -params["rest_height"]
        for index, (x, y) in enumerate(zip(params["rotor_x"][: int(params["rotors"])], params["rotor_y"])):
            self._fixed.append(make_faces(tube((0, 0, 0), (x, y, 0), 0.04 * size), palette.CARBON))
            self._fixed.append(make_faces(tube((x, y, -0.07 * size), (x, y, 0.06 * size), 0.09 * size, 12), colour))
            motor = tube((x, y, 0.06 * size), (x, y, 0.15 * size), 0.07 * size, 12)
            self._fixed.append(make_faces(motor, palette.METAL))
            hub, spin = np.array([x, y, 0.17 * size]), -params["rotor_spin"][index]
            self._add_rotor(hub, (0.0, 0.0, spin), params["rotor_radius"], phase=0.9 * index)
        if params["span"]:
            return
        sections = ((-0.44, 0.1, 0.06), (-0.34, 0.2, 0.13), (0.1, 0.25, 0.16), (0.34, 0.18, 0.12), (0.46, 0.07, 0.04))
        self._fixed.append(make_faces(size * _body(sections, 0.03), colour))
        canopy = ((-0.3, 0.05, 0.02), (-0.2, 0.12, 0.08), (0.12, 0.13, 0.09), (0.32, 0.04, 0.02))
        self._fixed.append(make_faces(size * _body(canopy, 0.13), palette.AIRFRAME))
        parts = [tube((0.3 * size, 0, -0.15 * size), (0.48 * size, 0, -0.17 * size), 0.065 * size)]
        for side in (0.36 * size, -0.36 * size):
            parts.append(tube((-0.4 * size, side, 0.96 * feet), (0.4 * size, side, 0.96 * feet), 0.022 * size, 6))
            parts += [
                tube((x, side / 2.2, 0), (1.2 * x, side, 0.96 * feet), 0.02 * size, 6) for x in (size / 5, -size / 5)
            ]
        self._fixed.append(make_faces(np.concatenate(parts), palette.CARBON))

    def _add_aeroplane(self, size: float, colour: str) -> None:
        """Add a generic aeroplane with a half span of `size`, whatever the shape of the real one."""
        sections = (
            (-0.74, 0.012, 0.014),
            (-0.3, 0.035, 0.04),
            (-0.05, 0.07, 0.075),
            (0.25, 0.07, 0.075),
            (0.42, 0.04, 0.04),
        )
        self._fixed.append(make_faces(size * _body(sections, 0.0), colour))
        self._fixed.append(make_faces(size * _body(((0.42, 0.03, 0.03), (0.49, 0.004, 0.004)), 0.0), palette.METAL))
        canopy = ((0.1, 0.03, 0.02), (0.2, 0.045, 0.04), (0.34, 0.015, 0.01))
        self._fixed.append(make_faces(size * _body(canopy, 0.055), palette.GLASS))
        self._add_rotor(np.array([0.44 * size, 0, 0]), (1.0, 0.0, 0.0), 0.17 * size)
        for side in (1.0, -1.0):
            mirror = size * np.diag([1.0, side, 1.0])
            root, middle, outer, tip = (
                (0.1 - 0.05 * y, y, 0.06 + 0.05 * y, 0.23 - 0.08 * y) for y in (0, 0.45, 0.88, 1)
            )
            self._add_panel(mirror, root, middle, palette.AIRFRAME, palette.AIRFRAME)
            self._add_panel(mirror, middle, outer, palette.AIRFRAME, colour, ROLL, -1.0)
            self._add_panel(mirror, outer, tip, colour, colour)
            tail = (-0.58, 0, 0.01, 0.16), (-0.63, 0.3, 0.01, 0.11)
            self._add_panel(mirror, *tail, palette.AIRFRAME, colour, PITCH, -side)
        upright = size * np.array([[1.0, 0, 0], [0, 0, 1], [0, 1, 0]])
        self._add_panel(upright, (-0.54, 0, 0, 0.2), (-0.65, 0.25, 0, 0.11), colour, palette.AIRFRAME, YAW, -1.0)

    def _add_panel(
        self, matrix: Array, root: Sequence[float], tip: Sequence[float], colour: str, flap_colour: str,
        rate: int | None = None, sign: float = 1.0,
    ) -> None:  # fmt: skip
        """Add a part of a wing or a tail. Its `root` and `tip` are x, y and z of the leading edge, and the chord.

        Its trailing quarter is hinged if it has a `rate`, about an axis from the root to the tip times `sign`.
        """

        def skin(profile: Array) -> Array:
            rings = [[(x - chord * back, y, z + chord * up) for back, up in profile] for x, y, z, chord in (root, tip)]
            return np.array(rings) @ matrix.T

        flap = skin(np.array([_AIRFOIL[3], (1, 0), _AIRFOIL[4]]))
        self._fixed.append(make_faces(loft(skin(_AIRFOIL)), colour))
        faces, hinge = make_faces(loft(flap), flap_colour), flap[1, 0] - flap[0, 0]
        if rate is None:
            self._fixed.append(faces)
        else:
            self._hinged.append(Hinged(faces, flap[0, 0], sign * hinge / np.linalg.norm(hinge), rate))


def _disc(centre: Array, radii: Array) -> Array:
    """Return the triangles of a disc, given two of its radii as vectors at right angles."""
    rim = centre + circle(24) @ radii
    return np.stack([np.broadcast_to(centre, rim.shape), rim, np.roll(rim, 1, axis=0)], axis=1)


def _body(sections: Sequence[tuple[float, float, float]], z: float) -> Array:
    """Return the triangles of a body along the x axis. A section is an ellipse: x, its half width and half height."""
    return loft(np.array([[(x, width * y, z + height * up) for y, up in circle(12)] for x, width, height in sections]))


def _parcel(half: float, rest_height: float) -> Array:
    """Return a taped box of this half width, m, that hangs under the vehicle."""
    top = -0.6 * half
    bottom = top - min(1.7 * half, max(rest_height + top, half))
    carton = make_faces(box((-half, -half, bottom), (half, half, top)), palette.PARCEL)
    tape = box((-1.02 * half, -half / 5, bottom - half / 50), (1.02 * half, half / 5, top))
    return join([carton, make_faces(tape, palette.TAPE)])
