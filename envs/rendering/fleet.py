"""The aircraft of a snapshot as faces in the world, with their shadows."""

import math

import numpy as np

from skyhaul.dynamics.aircraft import Aircraft
from skyhaul.dynamics.airframes import load_airframe
from skyhaul.dynamics.kernel import Array, fill
from skyhaul.dynamics.records import TrueState, blank_state
from skyhaul.dynamics.vectors import from_euler_angles, to_world
from skyhaul.envs.core.snapshot import GONE, Snapshot
from skyhaul.envs.rendering import palette
from skyhaul.envs.rendering.faces import NO_FACES, SHADOW, VEIL, join, moved
from skyhaul.envs.rendering.ground import Ground
from skyhaul.envs.rendering.lens import UP, Lens
from skyhaul.envs.rendering.models import INTRUDER_MODEL, Model
from skyhaul.envs.rendering.painting import point_size
from skyhaul.envs.rendering.scenery import Scenery
from skyhaul.envs.rendering.sight_lines import first_ground_along
from skyhaul.envs.rendering.sunlight import SLANT, SUN

MIN_RADIUS, MIN_OVERVIEW_RADIUS = 7.0, 24.0  # points, to which a far aircraft is enlarged
MIN_HALO_FACTOR = 2.0  # of that enlargement, from which it also gets its halo
CROWD = 12  # vehicles; with more, each is enlarged less
_AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


class FleetFaces:
    """Poses a fleet's models, and those of any intruders. Each is built when it is first seen."""

    def __init__(self, scenery: Scenery, fleet: tuple[Aircraft, ...]) -> None:
        self._scenery, self._fleet = scenery, fleet
        self._models: dict[int | None, Model] = {}  # by the vehicle's index, and an intruder's under None

    def at(self, snapshot: Snapshot, lens: Lens, ground: Ground, frame: int) -> tuple[Array, Array]:
        """Return the faces of the aircraft and of their shadows. One that would be too small to see is enlarged."""
        present = [(i, each.state) for i, each in enumerate(snapshot.vehicles) if each.activity != GONE]
        intruders = [(None, _level_flight(*motion)) for motion in snapshot.intruders]
        least_pixels = (MIN_OVERVIEW_RADIUS if lens.is_far else MIN_RADIUS) * point_size(lens.size)
        least_pixels /= max(len(present) / CROWD, 1.0) ** 0.25
        bodies, shadows = [], []
        for index, state in (*present, *intruders):
            model, position = self._model(index), state["position"]
            pixel, depth = lens.project(position)
            factor = max(least_pixels * abs(depth) / (lens.focal_length * model.radius), 1.0)
            if factor > 1 and (depth < 0 or (np.abs(pixel / lens.size - 0.5) > 0.6).any()):
                continue  # it is far outside the picture
            rotation = np.transpose([to_world(tuple(state["attitude"].tolist()), axis) for axis in _AXES])
            centre = position + (factor - 1) * model.rest_height * UP  # so that its feet stay above the ground
            faces = moved(model.posed(state, frame), factor * rotation, centre)
            shadows.append(self._shadow_of(faces, centre, ground))
            if not np.array_equal(position, lens.eye):  # an onboard camera does not see its own aircraft
                bodies.append(faces)
            if factor > MIN_HALO_FACTOR:
                bodies.append(moved(model.halo, factor * np.eye(3), centre - 0.2 * factor * model.rest_height * UP))
        return join(bodies), join(shadows)

    def _model(self, index: int | None) -> Model:
        if index not in self._models:
            airframe = load_airframe(INTRUDER_MODEL) if index is None else self._fleet[index].airframe
            self._models[index] = Model(airframe, palette.NO_FLY if index is None else palette.of_vehicle(index))
        return self._models[index]

    def _shadow_of(self, faces: Array, centre: Array, ground: Ground) -> Array:
        """Return the faces cast along the sun's rays on to the roof or the ground that they meet."""
        roof = self._scenery.shadows.first_hit(centre)
        if roof > centre[2]:
            return NO_FACES  # it is in a building's shadow itself
        level = max(roof, first_ground_along(self._scenery.world, centre, -np.array(SUN)))
        casting = np.array([[1, 0, -SLANT[0]], [0, 1, -SLANT[1]], [0, 0, 0]])
        shadow = moved(faces[faces["material"] != VEIL], casting, (*level * np.array(SLANT), 0.0))
        fill(shadow, material=SHADOW)
        return moved(shadow, np.eye(3), roof * UP) if level == roof else ground.drape(shadow)


def _level_flight(position: Array, velocity: Array) -> TrueState:
    state = blank_state()
    fill(state, position=position, attitude=from_euler_angles(0.0, 0.0, math.atan2(velocity[1], velocity[0])))
    return state
